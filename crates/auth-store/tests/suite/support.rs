use std::{
    env, fs,
    path::{Path, PathBuf},
    process::{Command, Stdio},
    sync::Arc,
};

use auth_store::{
    Batch, Error, ErrorKind, Key, Outcome, SqliteStore, Store, Timestamp, conformance::Suite,
};
use tempfile::TempDir;

pub(crate) const NOW: Timestamp = Timestamp::from_millis(1000);

/// Races on tokio's threads.
pub(crate) fn suite() -> Suite {
    Suite::new().spawn_with(|task| drop(tokio::spawn(task)))
}

/// A path in a directory that lasts as long as the first value.
pub(crate) fn scratch() -> (TempDir, PathBuf) {
    let directory = TempDir::new().unwrap();
    let path = directory.path().join("store.db");
    (directory, path)
}

pub(crate) fn sqlite(path: &Path) -> Arc<dyn Store> {
    Arc::new(SqliteStore::open(path).unwrap())
}

pub(crate) fn key(name: &str) -> Key {
    Key::new("account", name)
}

pub(crate) fn create(name: &str, value: impl AsRef<[u8]>) -> Batch {
    Batch::new().create(key(name), value.as_ref().into(), None)
}

/// The names `0` to `count - 1`, each with the value `secret-NAME`.
pub(crate) fn accounts(count: usize) -> Batch {
    (0..count).fold(Batch::new(), |batch, number| {
        let value = format!("secret-{number}").into_bytes();
        batch.create(key(&number.to_string()), value.into(), None)
    })
}

pub(crate) async fn apply(store: &dyn Store, batch: Batch) {
    assert_eq!(store.commit(&batch, NOW).await.unwrap(), Outcome::Applied);
}

pub(crate) async fn read(store: &dyn Store, name: &str) -> Option<Vec<u8>> {
    let entry = store.get(&key(name), NOW).await.unwrap();
    entry.map(|entry| entry.value().expose().to_vec())
}

#[track_caller]
pub(crate) fn assert_fails<T>(result: Result<T, Error>, kind: ErrorKind, words: &str) -> String {
    let error = result.err().expect("an error");
    let message = error.to_string();
    assert!(error.kind() == kind && message.contains(words), "{error:?}");
    message
}

/// Every file in `directory`, in order of name, but for SQLite's shared memory.
pub(crate) fn files(directory: &Path) -> Vec<(PathBuf, Vec<u8>)> {
    let mut files: Vec<_> = fs::read_dir(directory)
        .unwrap()
        .map(|file| file.unwrap().path())
        .filter(|path| !path.to_string_lossy().ends_with("-shm"))
        .map(|path| (path.clone(), fs::read(path).unwrap()))
        .collect();
    files.sort();
    files
}

const CHILD: &str = "AUTH_STORE_TEST_CHILD";

/// Runs the calling test again in another process, in which [`child_path`] gives `path`.
pub(crate) fn child(path: &Path) -> Command {
    let mut command = Command::new(env::current_exe().unwrap());
    command
        .args([
            std::thread::current().name().unwrap(),
            "--exact",
            "--nocapture",
        ])
        .env(CHILD, path)
        .stdout(Stdio::null())
        .stderr(Stdio::piped());
    command
}

pub(crate) fn child_path() -> Option<PathBuf> {
    env::var_os(CHILD).map(PathBuf::from)
}
