use std::collections::HashSet;

use super::probe::{NOW, Probe, SPACE, Verdict, create, key, odd_names, remove, swap, text, value};
use crate::{Batch, Durability, Error, ErrorKind, Key, Outcome, SecretBytes, Write};

checks![
    absence_is_no_error,
    create_needs_absence,
    swap_needs_the_version,
    remove_needs_the_version,
    take_gives_once,
    versions_never_repeat,
    batches_are_atomic,
    batches_apply_in_order,
    large_batches_are_atomic,
    several_batches_are_atomic,
    values_are_bytes,
    keys_are_bytes,
    lists_come_in_pages,
];

async fn absence_is_no_error(store: Probe) -> Verdict {
    expect!(store.get(&key("a"), NOW).await?, None, "get of nothing");
    expect!(store.take(&key("a"), NOW).await?, None, "take of nothing");
    expect!(store.sweep(NOW).await?, 0, "sweep of nothing");
    store.refund(&[("a".into(), NOW)]).await?;
    for durability in [Durability::Flushed, Durability::Buffered] {
        store
            .apply(Batch::new().with_durability(durability))
            .await?;
    }
    store.holds("", NOW).await
}

async fn create_needs_absence(store: Probe) -> Verdict {
    store.apply(create("a", "1")).await?;
    let buffered = create("b", "2").with_durability(Durability::Buffered);
    store.apply(buffered).await?;
    let before = store.entry("a").await?;
    expect!(before.expires_at(), None, "a permanent entry's expiry");
    store.conflicts(create("a", "3"), 0, NOW).await?;
    expect!(
        store.entry("a").await?,
        before,
        "a conflict changes nothing"
    );
    store.holds("a=1 b=2", NOW).await
}

async fn swap_needs_the_version(store: Probe) -> Verdict {
    store.apply(create("a", "1")).await?;
    let first = store.version("a").await?;
    store.conflicts(swap("b", first, "2"), 0, NOW).await?;
    store.apply(swap("a", first, "2")).await?;
    store.conflicts(swap("a", first, "3"), 0, NOW).await?;
    store.holds("a=2", NOW).await
}

async fn remove_needs_the_version(store: Probe) -> Verdict {
    store.conflicts(remove("a", None), 0, NOW).await?;
    store.apply(create("a", "1")).await?;
    let first = store.version("a").await?;
    store.apply(swap("a", first, "2")).await?;
    store.conflicts(remove("a", Some(first)), 0, NOW).await?;
    let second = store.version("a").await?;
    store.apply(remove("a", Some(second))).await?;
    store.holds("", NOW).await?;
    store.apply(create("a", "3")).await?;
    store.apply(remove("a", None)).await?;
    store.holds("", NOW).await
}

async fn take_gives_once(store: Probe) -> Verdict {
    let batch = create("a", "1").create(key("b"), value("2"), None);
    store.apply(batch).await?;
    let entry = store.entry("a").await?;
    expect!(store.take(&key("a"), NOW).await?, Some(entry), "first take");
    expect!(store.take(&key("a"), NOW).await?, None, "second take");
    store.holds("b=2", NOW).await
}

async fn versions_never_repeat(store: Probe) -> Verdict {
    let mut seen = HashSet::new();
    store.apply(create("a", "same")).await?;
    for step in 0..12 {
        let version = store.version("a").await?;
        expect!(seen.insert(version), true, "step {step} gave a new version");
        let next = match step % 4 {
            0 => swap("a", version, "same"),
            1 => remove("a", None).create(key("a"), value("same"), None),
            2 => {
                store.apply(remove("a", None)).await?;
                create("a", "same")
            }
            _ => {
                store.take(&key("a"), NOW).await?;
                store.sweep(NOW).await?;
                create("a", "same")
            }
        };
        store.apply(next).await?;
    }
    Ok(())
}

async fn batches_are_atomic(store: Probe) -> Verdict {
    let batch = create("a", "1").create(key("b"), value("2"), None);
    store
        .apply(batch.create(key("z"), value("3"), None))
        .await?;
    let before = store.entry("a").await?;
    let good = swap("a", before.version(), "4")
        .remove(key("b"), None)
        .create(key("c"), value("5"), None);
    // The first to fail is not the first by name.
    let bad = good.clone().create(key("z"), value("6"), None);
    store.conflicts(bad.remove(key("d"), None), 3, NOW).await?;
    store.holds("a=1 b=2 z=3", NOW).await?;
    expect!(
        store.entry("a").await?,
        before,
        "a conflict changes nothing"
    );
    store.apply(good).await?;
    store.holds("a=4 c=5 z=3", NOW).await
}

async fn batches_apply_in_order(store: Probe) -> Verdict {
    let twice = create("a", "1").create(key("a"), value("2"), None);
    store.conflicts(twice, 1, NOW).await?;
    let undone = create("a", "1").remove(key("a"), None);
    store.apply(undone.clone()).await?;
    let removed_twice = undone.clone().remove(key("a"), None);
    store.conflicts(removed_twice, 2, NOW).await?;
    store.holds("", NOW).await?;
    let redone = undone.clone().create(key("a"), value("3"), None);
    store.apply(redone).await?;
    store.conflicts(undone, 0, NOW).await?;

    let version = store.version("a").await?;
    let replaced = remove("a", None).create(key("a"), value("4"), None);
    for (first, index) in [(swap("a", version, "4"), 1), (replaced, 2)] {
        let stale = first.swap(key("a"), version, value("5"));
        store.conflicts(stale, index, NOW).await?;
    }
    store.holds("a=3", NOW).await?;
    let swapped = swap("a", version, "6").remove(key("a"), None);
    store.apply(swapped).await?;
    store.holds("", NOW).await
}

async fn large_batches_are_atomic(store: Probe) -> Verdict {
    const COUNT: usize = 2500;
    let mut batch = Batch::new();
    for number in (0..COUNT).rev() {
        batch.push(Write::Create {
            key: key(&format!("{number:04}")),
            value: value("v"),
            expires_at: None,
        });
    }
    let repeated = batch.clone().create(key("2000"), value("v"), None);
    let outcome = store.commit(&repeated, NOW).await?;
    expect!(outcome, Outcome::Conflict(COUNT), "a repeated name");
    let taken = create("0001", "old").create(key("2400"), value("old"), None);
    store.apply(taken).await?;
    let outcome = store.commit(&batch, NOW).await?;
    expect!(outcome, Outcome::Conflict(99), "two taken names");
    store.holds("0001=old 2400=old", NOW).await?;
    let freed = remove("0001", None).remove(key("2400"), None);
    store.apply(freed).await?;
    store.apply(batch).await?;
    let listed = store.list(SPACE, None, usize::MAX, NOW).await?;
    expect!(listed.len(), COUNT, "entries after a large batch");
    Ok(())
}

async fn several_batches_are_atomic(store: Probe) -> Verdict {
    let commit = |last| {
        let batches = [
            Ok(create("a", "1").create(key("b"), value("2"), None)),
            last,
        ];
        store.commit_all(Box::new(batches.into_iter()), NOW)
    };
    let repeated = create("c", "3").create(key("a"), value("4"), None);
    expect!(
        commit(Ok(repeated)).await?,
        Outcome::Conflict(1),
        "a name of an earlier batch"
    );
    let failure = Err(Error::new(ErrorKind::Invalid, "the caller's"));
    expect!(
        commit(failure).await.is_err(),
        true,
        "an error among the batches"
    );
    store.holds("", NOW).await?;
    expect!(
        commit(Ok(create("c", "3"))).await?,
        Outcome::Applied,
        "two batches"
    );
    store.holds("a=1 b=2 c=3", NOW).await
}

async fn values_are_bytes(store: Probe) -> Verdict {
    for length in [0, 1, 256, 100_000] {
        let bytes: Vec<_> = (0..=u8::MAX).cycle().take(length).collect();
        let bytes = SecretBytes::from(bytes);
        let batch = Batch::new().create(key("a"), bytes.clone(), None);
        store.apply(batch).await?;
        let taken = store.take(&key("a"), NOW).await?;
        let taken = taken.as_ref().map(|entry| entry.value());
        expect!(taken, Some(&bytes), "a value of {length} bytes");
    }
    Ok(())
}

async fn keys_are_bytes(store: Probe) -> Verdict {
    let mut names = odd_names();
    let mut keys = vec![Key::new("ab", "c"), Key::new("a", "bc")];
    for name in &names {
        keys.extend([key(name), Key::new(name, name)]);
    }
    let mut batch = Batch::new();
    for key in &keys {
        batch = batch.create(key.clone(), value(&format!("{key:?}")), None);
    }
    store.apply(batch).await?;
    for key in &keys {
        let got = store.get(key, NOW).await?.as_ref().map(text);
        expect!(got, Some(format!("{key:?}")), "each key has its own value");
    }
    names.sort();
    let mut after = None;
    for name in &names {
        let page = store.list(SPACE, after, 1, NOW).await?;
        let listed: Vec<_> = page.iter().map(|(name, _)| name).collect();
        expect!(listed, [name], "the name after {after:?} in byte order");
        after = Some(name);
    }
    expect!(store.list(SPACE, after, 1, NOW).await?, [], "past the end");
    Ok(())
}

async fn lists_come_in_pages(store: Probe) -> Verdict {
    let mut batch = Batch::new();
    for name in ["d", "b", "f"] {
        for space in ["tes", SPACE, "test2"] {
            batch = batch.create(Key::new(space, name), value(space), None);
        }
    }
    store.apply(batch).await?;
    for (after, limit, expected) in [
        (None, 0, ""),
        (None, 2, "bd"),
        (None, 9, "bdf"),
        (Some("b"), 1, "d"),
        (Some("c"), 9, "df"),
        (Some("f"), 9, ""),
    ] {
        let page = store.list(SPACE, after, limit, NOW).await?;
        let names: String = page.into_iter().map(|(name, _)| name).collect();
        expect!(names, expected, "up to {limit} names after {after:?}");
    }
    store.holds("b=test d=test f=test", NOW).await
}
