use std::{fs, sync::Arc};

use auth_hash::encoding::Encoding;
use auth_store::{Batch, ErrorKind, Key, SealKey, Store, open, rekey, unlock};

use crate::support::{NOW, apply, assert_fails, create, key, read, scratch, sqlite};

async fn sealed(seal: &SealKey) -> [Arc<dyn Store>; 2] {
    let raw = open("memory").await.unwrap();
    let store = unlock(raw.clone(), Some(seal.clone())).await.unwrap();
    [raw, store]
}

#[tokio::test]
async fn key_files_round_trip_and_are_never_overwritten() {
    let (_directory, path) = scratch();
    let [raw, _] = sealed(&SealKey::create_file(&path).unwrap()).await;
    assert_fails(
        SealKey::create_file(&path),
        ErrorKind::Invalid,
        "already exists",
    );
    #[cfg(unix)]
    {
        use std::os::unix::fs::PermissionsExt;
        assert_eq!(
            fs::metadata(&path).unwrap().permissions().mode() & 0o777,
            0o600
        );
    }
    let text = fs::read_to_string(&path).unwrap();
    for saved in [text.clone(), format!("\u{feff}{}\r\n", text.trim())] {
        fs::write(&path, saved).unwrap();
        let seal = SealKey::read_file(&path).unwrap();
        assert_eq!(format!("{seal:?}"), "SealKey(..)");
        unlock(raw.clone(), Some(seal)).await.unwrap();
    }
    for bad in ["", "hunter2", &text[..text.len() - 3], &text.repeat(99)] {
        fs::write(&path, bad).unwrap();
        assert_fails(
            SealKey::read_file(&path),
            ErrorKind::Key,
            "does not hold a key",
        );
    }
    fs::write(&path, text.replace("-1:", "-2:")).unwrap();
    assert_fails(
        SealKey::read_file(&path),
        ErrorKind::NewerFormat,
        "newer release",
    );
    assert_fails(
        SealKey::read_file(path.join("x")),
        ErrorKind::Key,
        "cannot be read",
    );
}

/// The value was sealed by libsodium, following the documented format.
#[tokio::test]
async fn format_1_opens() {
    let (_directory, path) = scratch();
    let bytes: Vec<u8> = (0..32).collect();
    fs::write(
        &path,
        format!("countersign-key-1:{}\n", Encoding::Hex.encode(&bytes)),
    )
    .unwrap();
    let [raw, store] = sealed(&SealKey::read_file(&path).unwrap()).await;
    let value = "ff43535301404142434445464748494a4b4c4d4e4f5051525354555657\
                 a75c6602b594856cc520b065cee63cf3fc3485f9e926";
    apply(&*raw, create("alice", Encoding::Hex.decode(value).unwrap())).await;
    assert_eq!(read(&*store, "alice").await.unwrap(), b"secret");
}

#[tokio::test]
async fn the_key_must_fit_the_store() {
    let seal = SealKey::generate();
    let [raw, store] = sealed(&seal).await;
    assert_fails(
        unlock(raw.clone(), None).await,
        ErrorKind::Key,
        "no key was given",
    );
    assert_fails(
        unlock(raw, Some(SealKey::generate())).await,
        ErrorKind::Key,
        "wrong key",
    );
    assert_fails(
        rekey(store, None, seal.clone()).await,
        ErrorKind::Invalid,
        "not been unlocked",
    );

    let plain = open("memory").await.unwrap();
    apply(
        &*plain,
        Batch::new().create(Key::new("any", "a"), vec![1].into(), None),
    )
    .await;
    assert_fails(
        unlock(plain.clone(), Some(seal)).await,
        ErrorKind::Key,
        "countersign rekey",
    );
    unlock(plain, None).await.unwrap();
}

#[tokio::test]
async fn only_values_sealed_for_their_place_are_accepted() {
    let [raw, store] = sealed(&SealKey::generate()).await;
    apply(&*store, create("alice", "secret")).await;
    let good = read(&*raw, "alice").await.unwrap();
    assert!(!good.windows(6).any(|part| part == b"secret"));
    store.take(&key("alice"), NOW).await.unwrap();
    apply(&*store, create("alice", "secret")).await;
    assert_ne!(read(&*raw, "alice").await.unwrap(), good, "a fresh nonce");
    store.take(&key("alice"), NOW).await.unwrap();

    let mut bad = vec![(key("alice"), b"secret".to_vec())];
    for place in [
        key("bob"),
        Key::new("session", "alice"),
        Key::new("accounta", "lice"),
    ] {
        bad.push((place, good.clone()));
    }
    for index in 0..good.len() {
        let mut flipped = good.clone();
        flipped[index] ^= 1;
        bad.extend([
            (key("alice"), flipped),
            (key("alice"), good[..index].to_vec()),
        ]);
    }
    for (place, value) in bad {
        apply(
            &*raw,
            Batch::new().create(place.clone(), value.into(), None),
        )
        .await;
        assert_fails(store.get(&place, NOW).await, ErrorKind::Corrupt, "a value");
        assert_fails(
            store.list(place.space(), None, 9, NOW).await,
            ErrorKind::Corrupt,
            "a value",
        );
        assert_fails(store.take(&place, NOW).await, ErrorKind::Corrupt, "a value");
    }

    let mut newer = good;
    newer[4] = 2;
    apply(&*raw, create("alice", newer)).await;
    assert_fails(
        store.get(&key("alice"), NOW).await,
        ErrorKind::NewerFormat,
        "newer release",
    );
}

/// Starts four nodes at once on a new store, two with each of two keys.
pub(crate) async fn one_key_wins_a_new_store(location: &str) {
    let keys = [SealKey::generate(), SealKey::generate()];
    let nodes = [0, 1, 0, 1].map(|index| {
        let (location, seal) = (location.to_owned(), keys[index].clone());
        tokio::spawn(async move { unlock(open(&location).await?, Some(seal)).await })
    });
    let mut started = Vec::new();
    for node in nodes {
        let result = node.await.unwrap();
        started.push(result.is_ok());
        if result.is_err() {
            assert_fails(result, ErrorKind::Key, "wrong key");
        }
    }
    assert!(
        started[0] != started[1] && started[..2] == started[2..],
        "{started:?}"
    );
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn nodes_that_start_together_agree_on_a_key() {
    for _ in 0..10 {
        let (_directory, path) = scratch();
        one_key_wins_a_new_store(path.to_str().unwrap()).await;
        assert_fails(unlock(sqlite(&path), None).await, ErrorKind::Key, "sealed");
    }
}
