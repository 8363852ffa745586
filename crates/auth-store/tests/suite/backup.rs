use std::{fs, path::Path, time::Duration};

use auth_store::{Batch, Charge, Counter, Error, ErrorKind, SqliteStore, Store};

use crate::support::{
    NOW, accounts, apply, assert_fails, create, files, key, read, scratch, sqlite,
};

async fn restore(copy: &Path, path: &Path) -> Result<Option<std::path::PathBuf>, Error> {
    SqliteStore::restore(copy, path, async |_| Ok(())).await
}

#[tokio::test]
async fn a_restore_drops_what_expires_and_keeps_the_replaced_store() {
    let (directory, path) = scratch();
    let (copy, store) = (
        directory.path().join("copy"),
        SqliteStore::open(&path).unwrap(),
    );
    let (counter, later) = (
        [Counter::new("c", 1, Duration::MAX / 2)],
        NOW.after(Duration::from_secs(1 << 40)),
    );
    apply(
        &store,
        create("a", "1").create(key("session"), vec![].into(), Some(later)),
    )
    .await;
    let _ = store.charge(&counter, NOW).await.unwrap();
    store.backup(&copy).unwrap();
    let written = fs::read(&copy).unwrap();
    assert_fails(store.backup(&copy), ErrorKind::Invalid, "already exists");
    apply(&store, create("b", "2")).await;
    assert_fails(
        restore(&copy, &path).await,
        ErrorKind::Unavailable,
        "stop the servers",
    );
    drop(store);

    let kept = restore(&copy, &path).await.unwrap().unwrap();
    assert_eq!(files(directory.path()).len(), 3);
    assert_eq!(fs::read(&copy).unwrap(), written);
    #[cfg(unix)]
    for file in [&copy, &path, &kept] {
        assert_eq!(
            std::os::unix::fs::MetadataExt::mode(&fs::metadata(file).unwrap()) & 0o777,
            0o600
        );
    }
    let store = sqlite(&path);
    assert_eq!(store.list("account", None, 9, NOW).await.unwrap().len(), 1);
    assert!(matches!(
        store.charge(&counter, NOW).await.unwrap(),
        Charge::Accepted(_)
    ));
    assert_eq!(read(&*sqlite(&kept), "b").await.unwrap(), b"2");
}

#[tokio::test]
async fn a_bad_copy_changes_nothing_and_a_bad_store_is_replaced() {
    let (directory, path) = scratch();
    let (copy, store) = (
        directory.path().join("copy"),
        SqliteStore::open(&path).unwrap(),
    );
    apply(&store, accounts(2000)).await;
    store.backup(&copy).unwrap();
    apply(&store, Batch::new().remove(key("1"), None)).await;
    drop(store);
    let (good, before) = (fs::read(&copy).unwrap(), fs::read(&path).unwrap());
    let changed =
        |at: usize, bytes: &[u8]| [&good[..at], bytes, &good[at + bytes.len()..]].concat();
    for (bytes, kind, cause) in [
        (vec![], ErrorKind::Corrupt, "is empty"),
        (
            good[..good.len() / 2].to_vec(),
            ErrorKind::Corrupt,
            "truncated",
        ),
        (
            changed(good.len() - 8192, &[0x55; 4096]),
            ErrorKind::Corrupt,
            "damaged",
        ),
        // The header's `user_version`.
        (
            changed(60, &[0, 0, 0, 2]),
            ErrorKind::NewerFormat,
            "format 2",
        ),
    ] {
        fs::write(&copy, bytes).unwrap();
        assert!(assert_fails(restore(&copy, &path).await, kind, cause).contains("copy"));
        assert!(fs::read(&path).unwrap() == before && files(directory.path()).len() == 2);
    }

    fs::write(&copy, &good).unwrap();
    fs::write(&path, [7; 5000]).unwrap();
    assert_eq!(
        fs::read(restore(&copy, &path).await.unwrap().unwrap()).unwrap(),
        [7; 5000]
    );
    assert_eq!(read(&*sqlite(&path), "1").await.unwrap(), b"secret-1");
}
