use super::probe::{NOW, Probe, SPACE, Verdict, at, create, create_until, key, swap, text, value};
use crate::{Batch, Entry, Error, ErrorKind, Key, Migrated, Migration, Outcome, Rewrite};

checks![
    rewrite_changes_what_it_is_told_to,
    rewrite_reaches_each_entry_once,
    rewrite_is_atomic,
    migration_reaches_each_entry_and_is_atomic,
];

/// Appends the entry's name to its value. It keeps `keep`, and fails at `poison`.
fn append_name() -> Rewrite {
    Box::new(|key, value| match key.name() {
        "keep" => Ok(None),
        "poison" => Err(Error::new(ErrorKind::Key, "poisoned")),
        name => Ok(Some([value.expose(), name.as_bytes()].concat().into())),
    })
}

async fn rewrite_changes_what_it_is_told_to(store: Probe) -> Verdict {
    store.apply(create("a", "1")).await?;
    store.apply(create_until("b", "2", 10)).await?;
    store.apply(create_until("ended", "3", 5)).await?;
    store.apply(create("keep", "4")).await?;
    store.room("counter", 1, NOW).await?;
    let old = store.version("a").await?;

    let batch = create("new", "5");
    let outcome = store.rewrite(&batch, append_name(), at(5)).await?;
    expect!(outcome, Outcome::Applied, "the rewrite");
    store.holds("a=1a b=2b keep=4 new=5new", at(9)).await?;
    store.holds("a=1a keep=4 new=5new", at(10)).await?;
    store.conflicts(swap("a", old, "6"), 0, at(5)).await?;
    let ended = store.get(&key("ended"), NOW).await?.as_ref().map(text);
    let is_gone = matches!(ended.as_deref(), None | Some("3ended"));
    expect!(is_gone, true, "an expired value is dropped or rewritten");
    expect!(store.room("counter", 1, at(5)).await?, 0, "counters stay");
    Ok(())
}

fn many(spaces: &[&str], count: usize) -> Batch {
    let names = (0..count).map(|number| number.to_string());
    let keys = names.flat_map(|name| spaces.iter().map(move |space| Key::new(*space, &name)));
    keys.fold(Batch::new(), |batch, key| {
        batch.create(key, value("v"), None)
    })
}

async fn rewrite_reaches_each_entry_once(store: Probe) -> Verdict {
    let spaces = ["", SPACE, "z"];
    store.apply(many(&spaces, 800)).await?;
    let outcome = store.rewrite(&Batch::new(), append_name(), NOW).await?;
    expect!(outcome, Outcome::Applied, "the rewrite");
    for space in spaces {
        let entries = store.list(space, None, usize::MAX, NOW).await?;
        expect!(entries.len(), 800, "entries in {space:?}");
        for (name, entry) in entries {
            expect!(text(&entry), format!("v{name}"), "a value in {space:?}");
        }
    }
    Ok(())
}

async fn rewrite_is_atomic(store: Probe) -> Verdict {
    store.apply(many(&[SPACE], 1200)).await?;
    let before = store.list(SPACE, None, usize::MAX, NOW).await?;

    let taken = create("new", "v").create(key("7"), value("v"), None);
    let outcome = store.rewrite(&taken, append_name(), NOW).await?;
    expect!(outcome, Outcome::Conflict(1), "a rewrite with a conflict");
    let poisoned = create("poison", "v");
    let failed = store.rewrite(&poisoned, append_name(), NOW).await;
    let failed = failed.map_err(|error| error.kind());
    expect!(failed, Err(ErrorKind::Key), "the rewrite's own error");

    let after = store.list(SPACE, None, usize::MAX, NOW).await?;
    expect!(after == before, true, "a failed rewrite changes nothing");
    Ok(())
}

/// Appends each entry's name to its value, and at the end creates the entry of this name.
struct AppendName(&'static str);

impl Migration for AppendName {
    fn spaces(&self) -> &'static [&'static str] {
        &["empty", SPACE]
    }

    fn step(&mut self, space: &str, page: Vec<(String, Entry)>) -> Result<Batch, Error> {
        if space == SPACE && page.is_empty() {
            return Ok(create(self.0, &format!("v{}", self.0)));
        }
        Ok(page.iter().fold(Batch::new(), |batch, (name, entry)| {
            batch.swap(key(name), entry.version(), value(&(text(entry) + name)))
        }))
    }
}

async fn migration_reaches_each_entry_and_is_atomic(store: Probe) -> Verdict {
    store.apply(many(&[SPACE], 1200)).await?;
    let before = store.list(SPACE, None, usize::MAX, NOW).await?;
    let outcome = store.migrate(Box::new(AppendName("7")), NOW).await?;
    expect!(outcome, Migrated::Conflict, "a migration with a conflict");
    let after = store.list(SPACE, None, usize::MAX, NOW).await?;
    expect!(after == before, true, "a failed migration changes nothing");

    let outcome = store.migrate(Box::new(AppendName("end")), NOW).await?;
    expect!(outcome != Migrated::Conflict, true, "the migration");
    store.apply(create("later", "vlater")).await?;
    let entries = store.list(SPACE, None, usize::MAX, NOW).await?;
    expect!(entries.len(), 1202, "the entries");
    for (name, entry) in entries {
        expect!(text(&entry), format!("v{name}"), "a migrated value");
    }
    Ok(())
}
