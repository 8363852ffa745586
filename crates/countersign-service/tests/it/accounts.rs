use std::sync::Arc;

use auth_store::{Batch, ErrorKind, Key, MemoryStore, Store};
use countersign_service::{Account, Credential, Error, Protocol, Role};
use serde_json::json;

use crate::harness::{Harness, PASSWORD, alice, assert_malformed, fields, password};

#[tokio::test]
async fn a_name_belongs_to_one_account_whatever_the_protocol() {
    for harness in Harness::all().await {
        let other = harness.other_protocol();
        let taken = other.register("alice").await;
        assert!(matches!(taken, Err(Error::NameTaken)), "{taken:?}");

        // Both begin while the name is free, and spell it differently.
        let first = harness.enrollment("zo\u{eb}", PASSWORD, json!({})).await;
        let second = other.enrollment("ZOE\u{308}", PASSWORD, json!({})).await;
        harness.complete("zo\u{eb}", &first.unwrap()).await.unwrap();
        let late = other.complete("ZOE\u{308}", &second.unwrap()).await;
        assert!(matches!(late, Err(Error::NameTaken)), "{late:?}");

        let login = harness.login("zoe\u{308}", PASSWORD).await.unwrap();
        assert_eq!(
            (login.user().name().as_str(), login.user().role()),
            ("zo\u{eb}", &Role::default())
        );
    }
}

#[tokio::test]
async fn an_import_skips_what_is_there_and_a_dry_run_writes_nothing() {
    let harness = Harness::new(Protocol::Chap, json!({})).await;
    let credential = harness
        .enroll(Protocol::Chap, &password("imported"))
        .unwrap();
    let account =
        |name: &str| Account::new(name.parse().unwrap(), Role::default(), credential.clone());
    let import = |names: [&str; 3], dry_run| harness.import(names.map(account).into(), dry_run);

    assert_malformed(import(["bob", "carol", "bob"], false).await, "");
    for (dry_run, expected) in [(true, &["alice"][..]), (false, &["alice", "bob", "carol"])] {
        let imported = import(["carol", "alice", "bob"], dry_run).await.unwrap();
        assert_eq!((imported.added(), imported.skipped()), (2, &[alice()][..]));
        let all = harness.accounts(None, 10).await.unwrap();
        assert_eq!(
            Vec::from_iter(all.iter().map(|one| one.name().as_str())),
            expected
        );
    }
    harness.login("alice", PASSWORD).await.unwrap();
    harness.login("bob", "imported").await.unwrap();
}

#[tokio::test]
async fn a_phpwd_record_keeps_its_own_digest_encoding_and_salt_size() {
    let harness = Harness::new(Protocol::Phpwd, json!({})).await;
    let format = phpwd::Format::new(phpwd::Algorithm::RIPEMD160, phpwd::Encoding::Hex);
    let credential = |index| {
        let token =
            phpwd::Token::generate(format, &password(PASSWORD), "00112233445566778899", index)
                .unwrap();
        Credential::new(Protocol::Phpwd, &fields(&token), harness.config())
    };
    assert!(credential(17).unwrap_err().to_string().contains("maxIndex"));
    harness
        .set_credential(&alice(), credential(15).unwrap())
        .await
        .unwrap();
    for _ in 0..10 {
        harness.login("alice", PASSWORD).await.unwrap();
    }
}

#[tokio::test]
async fn a_record_of_a_later_release_is_refused_and_left_untouched() {
    let store = Arc::new(MemoryStore::new());
    let harness = Harness::on(store.clone(), Protocol::Chap, json!({})).await;
    let (key, now) = (Key::new("account", "bob"), harness.now());
    let newer = Batch::new().create(key.clone(), br#"{"format":6,"value":[]}"#[..].into(), None);
    let _ = store.commit(&newer, now).await.unwrap();
    let before = store.get(&key, now).await.unwrap();

    let (service, bob) = (&harness.service, "bob".parse().unwrap());
    for error in [
        harness.start("bob", PASSWORD).await.unwrap_err(),
        harness.set_password("bob", "new").await.unwrap_err(),
        service.remove_account(&bob).await.unwrap_err(),
        service.accounts(None, 10).await.unwrap_err(),
    ] {
        assert!(
            matches!(&error, Error::Store(error) if error.kind() == ErrorKind::NewerFormat),
            "{error:?}"
        );
    }
    assert_eq!(store.get(&key, now).await.unwrap(), before);
}

#[tokio::test]
async fn the_store_never_sees_a_token_and_debug_shows_no_secret() {
    let store = Arc::new(MemoryStore::new());
    let harness = Harness::on(
        store.clone(),
        Protocol::WampCra,
        json!({ "signer": { "secret": "shared with the router" } }),
    )
    .await;
    let login = harness.login("alice", PASSWORD).await.unwrap();
    let stored = store.list("session", None, 9, harness.now()).await.unwrap();
    let [(name, entry)] = &stored[..] else {
        panic!()
    };
    let value = entry.value().expose().escape_ascii();
    assert!(!format!("{name} {value}").contains(login.session()));

    let account = harness.account(login.user().name()).await.unwrap().unwrap();
    let record: wamp_cra::Record = account.credential().record().parse().unwrap();
    let shown = format!("{login:?} {account:?} {:?}", harness.service);
    for secret in [
        login.session(),
        record.key().expose(),
        "shared with the router",
    ] {
        assert!(!shown.contains(secret), "{shown}");
    }
}
