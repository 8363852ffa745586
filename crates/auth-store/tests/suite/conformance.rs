use std::{path::PathBuf, sync::Arc, thread};

use auth_store::{Error, SealKey, SqliteOptions, Store, conformance::Suite, open, unlock};
use futures_executor::block_on;

use crate::support::{scratch, sqlite, suite};

#[tokio::test(flavor = "multi_thread")]
async fn memory() {
    suite().run(|| open("memory")).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn sealed_memory() {
    let sealed = || async { unlock(open("memory").await?, Some(SealKey::generate())).await };
    suite().run(sealed).await.unwrap();
}

/// Runs without tokio, giving `open` a new path for each check.
fn on_files<F>(suite: Suite, open: impl Fn(PathBuf) -> F)
where
    F: Future<Output = Result<Arc<dyn Store>, Error>>,
{
    let mut directories = Vec::new();
    block_on(suite.run(|| {
        let (directory, path) = scratch();
        directories.push(directory);
        open(path)
    }))
    .unwrap();
}

fn threaded() -> Suite {
    Suite::new().spawn_with(|task| drop(thread::spawn(|| block_on(task))))
}

#[test]
fn sqlite_on_threads() {
    on_files(threaded(), |path| async move { Ok(sqlite(&path)) });
}

#[test]
fn sqlite_without_group_commit() {
    on_files(threaded(), |path| async move {
        Ok(Arc::new(SqliteOptions::new().max_group(1).open(path)?) as _)
    });
}

#[test]
fn sqlite_unlocked_without_a_key_in_one_task() {
    on_files(Suite::new(), |path| unlock(sqlite(&path), None));
}

#[test]
fn sealed_sqlite() {
    on_files(threaded(), |path| {
        unlock(sqlite(&path), Some(SealKey::generate()))
    });
}
