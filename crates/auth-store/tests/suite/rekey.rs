use std::{collections::HashSet, fs, path::Path, sync::Arc, thread, time::Instant};

use auth_store::{Batch, ErrorKind, SealKey, Store, Timestamp, open, rekey, unlock};
use futures_executor::block_on;

use crate::support::{
    NOW, accounts, apply, assert_fails, child, child_path, create, files, key, read, scratch,
    sqlite,
};

/// The last 8 bytes of each stored account, which are its own whether plain or sealed.
async fn traces(raw: &dyn Store) -> HashSet<[u8; 8]> {
    let entries = raw.list("account", None, usize::MAX, NOW).await.unwrap();
    let tails = entries
        .iter()
        .map(|(_, entry)| *entry.value().expose().last_chunk().unwrap());
    tails.collect()
}

fn has_trace(directory: &Path, traces: &HashSet<[u8; 8]>) -> bool {
    // Spares most positions the hashing.
    let mut starts = vec![false; 1 << 16];
    let start = |bytes: &[u8]| usize::from(bytes[0]) << 8 | usize::from(bytes[1]);
    traces.iter().for_each(|trace| starts[start(trace)] = true);
    files(directory).iter().any(|(_, bytes)| {
        bytes
            .windows(8)
            .any(|part| starts[start(part)] && traces.contains(part))
    })
}

async fn assert_whole(store: &dyn Store, count: usize) {
    let entries = store.list("account", None, usize::MAX, NOW).await.unwrap();
    assert_eq!(entries.len(), count);
    for (name, entry) in entries {
        assert_eq!(entry.value().expose(), format!("secret-{name}").as_bytes());
    }
}

#[tokio::test]
async fn nothing_old_is_left_in_the_files() {
    let (directory, path) = scratch();
    // Stays open, so that closing cannot be what empties the log.
    let raw = sqlite(&path);
    apply(&*raw, accounts(300)).await;
    let mut old = None;
    for _ in 0..2 {
        let store = unlock(raw.clone(), old.clone()).await.unwrap();
        let past = Some(Timestamp::from_millis(2000));
        let doomed = create("large", "overflow".repeat(3000))
            .create(key("small"), b"deleted earlier"[..].into(), None)
            .create(key("expired"), b"never swept"[..].into(), past);
        apply(&*store, doomed).await;
        let traces = traces(&*raw).await;
        apply(
            &*store,
            Batch::new()
                .remove(key("large"), None)
                .remove(key("small"), None),
        )
        .await;
        assert!(has_trace(directory.path(), &traces));

        let new = SealKey::generate();
        assert_eq!(rekey(raw.clone(), old, new.clone()).await.unwrap(), 300);
        assert!(!has_trace(directory.path(), &traces));
        old = Some(new);
        assert_whole(&*unlock(raw.clone(), old.clone()).await.unwrap(), 300).await;
    }
}

#[tokio::test]
async fn running_again_finishes_the_erasing() {
    let (directory, path) = scratch();
    let raw = sqlite(&path);
    apply(&*raw, accounts(50)).await;
    let (traces, new) = (traces(&*raw).await, SealKey::generate());

    let reader = rusqlite::Connection::open(&path).unwrap();
    reader
        .execute_batch("BEGIN; SELECT count(*) FROM entry")
        .unwrap();
    let blocked = rekey(raw.clone(), None, new.clone()).await;
    assert_fails(blocked, ErrorKind::Unavailable, "not erased yet");
    assert!(has_trace(directory.path(), &traces));
    reader.execute_batch("COMMIT").unwrap();

    assert_eq!(rekey(raw.clone(), None, new.clone()).await.unwrap(), 0);
    assert!(!has_trace(directory.path(), &traces));
    assert_whole(&*unlock(raw, Some(new)).await.unwrap(), 50).await;
}

#[test]
fn a_killed_rekey_leaves_one_key_and_can_be_completed() {
    const COUNT: usize = 1000;
    const KILLS: u32 = 8;
    let keys = |path: &Path| {
        ["old", "new"].map(|name| SealKey::read_file(path.with_extension(name)).unwrap())
    };
    let run = |path: &Path| {
        let [old, new] = keys(path);
        block_on(rekey(sqlite(path), Some(old), new)).unwrap()
    };
    if let Some(path) = child_path() {
        run(&path);
        return;
    }
    let (directory, path) = scratch();
    let [old, _] =
        ["old", "new"].map(|name| SealKey::create_file(path.with_extension(name)).unwrap());
    let traces = block_on(async {
        let raw = sqlite(&path);
        apply(
            &*unlock(raw.clone(), Some(old)).await.unwrap(),
            accounts(COUNT),
        )
        .await;
        traces(&*raw).await
    });
    let original = fs::read(&path).unwrap();
    let started = Instant::now();
    assert!(child(&path).output().unwrap().status.success());
    let whole_run = started.elapsed();

    for step in 1..=KILLS {
        fs::write(&path, &original).unwrap();
        let mut process = child(&path).spawn().unwrap();
        // Closer together towards the end, where the commit and the erasing are.
        thread::sleep(whole_run - whole_run / step.pow(2));
        process.kill().unwrap();
        process.wait().unwrap();

        let [old, new] = keys(&path).map(|seal| block_on(unlock(sqlite(&path), Some(seal))));
        let left = if old.is_ok() { COUNT } else { 0 };
        assert_ne!(old.is_ok(), new.is_ok());
        block_on(assert_whole(&*old.or(new).unwrap(), COUNT));
        assert_eq!(run(&path), left as u64);
        assert!(!has_trace(directory.path(), &traces));
    }
}

#[tokio::test]
async fn a_refused_rekey_changes_nothing() {
    let raw = open("memory").await.unwrap();
    let [old, new, wrong] = [(); 3].map(|()| SealKey::generate());
    let attempt = |old: Option<&SealKey>| rekey(raw.clone(), old.cloned(), new.clone());
    assert_fails(attempt(Some(&old)).await, ErrorKind::Key, "not sealed");
    let store = unlock(raw.clone(), Some(old.clone())).await.unwrap();
    apply(&*store, accounts(3)).await;
    assert_fails(attempt(None).await, ErrorKind::Key, "no key");
    assert_fails(attempt(Some(&wrong)).await, ErrorKind::Key, "wrong key");
    apply(&*raw, create("planted", "plain")).await;
    assert_fails(attempt(Some(&old)).await, ErrorKind::Corrupt, "not sealed");
    apply(&*store, Batch::new().remove(key("planted"), None)).await;
    assert_whole(&*store, 3).await;
}

/// Rekeys twice while a server writes: first one with no key, then one with the old key.
pub(crate) async fn outdated_servers_are_shut_out(server: Arc<dyn Store>, tool: Arc<dyn Store>) {
    let (mut old, mut count) = (None, 0);
    for _ in 0..2 {
        let outdated = unlock(server.clone(), old.clone()).await.unwrap();
        let account = |number: usize| create(&number.to_string(), format!("secret-{number}"));
        apply(&*outdated, account(count)).await;
        let store = outdated.clone();
        let writer = tokio::spawn(async move {
            for number in count + 1..count + 100_000 {
                let result = store.commit(&account(number), NOW).await;
                if result.is_err() {
                    assert_fails(result, ErrorKind::Key, "restart");
                    return number;
                }
                tokio::task::yield_now().await;
            }
            panic!("the outdated server is still writing");
        });
        let new = SealKey::generate();
        rekey(tool.clone(), old, new.clone()).await.unwrap();
        count = writer.await.unwrap();
        assert_fails(
            outdated.commit(&accounts(1500), NOW).await,
            ErrorKind::Key,
            "restart",
        );
        assert_fails(
            outdated.get(&key("0"), NOW).await,
            ErrorKind::Key,
            "restart",
        );

        old = Some(new);
        let current = unlock(server.clone(), old.clone()).await.unwrap();
        assert_whole(&*current, count).await;
        assert_eq!(read(&*current, &count.to_string()).await, None);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn outdated_servers_cannot_write() {
    let (_directory, path) = scratch();
    outdated_servers_are_shut_out(sqlite(&path), sqlite(&path)).await;
    let memory = open("memory").await.unwrap();
    outdated_servers_are_shut_out(memory.clone(), memory).await;
}
