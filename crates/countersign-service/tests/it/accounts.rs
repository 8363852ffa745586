use std::sync::Arc;

use auth_store::{Batch, ErrorKind, Key, MemoryStore, Store, Timestamp};
use countersign_service::{Account, Credential, Error, Fields, Protocol, Role};
use serde_json::json;

use crate::harness::{Harness, PASSWORD, config, password};

#[tokio::test]
async fn a_name_belongs_to_one_account_whatever_the_protocol() {
    for harness in Harness::all().await {
        let other = harness.other_protocol();
        assert!(matches!(
            other
                .service
                .register_start(&other.applicant("alice"), &Fields::default())
                .await,
            Err(Error::NameTaken)
        ));

        // Both begin while the name is free, and spell it differently.
        let (first, second) = (
            harness.enrollment("zo\u{eb}").await,
            other.enrollment("zoe\u{308}").await,
        );
        harness
            .service
            .register_finish(&harness.applicant("zo\u{eb}"), &first.0, &first.1)
            .await
            .unwrap();
        let late = other
            .service
            .register_finish(&other.applicant("zoe\u{308}"), &second.0, &second.1)
            .await;
        assert!(matches!(late, Err(Error::NameTaken)), "{late:?}");

        let login = harness.login("zoe\u{308}", PASSWORD).await.unwrap();
        assert_eq!(
            (login.user().name().as_str(), login.user().role()),
            ("zo\u{eb}", &Role::default())
        );
        harness.add("Alice", PASSWORD).await.unwrap();
    }
}

#[tokio::test]
async fn an_import_skips_what_is_there_and_a_dry_run_writes_nothing() {
    let harness = Harness::new(Protocol::Chap, Arc::new(MemoryStore::new()), json!({})).await;
    let credential = harness
        .service
        .enroll(Protocol::Chap, &password("imported"))
        .unwrap();
    let accounts = |names: &[&str]| {
        names
            .iter()
            .map(|name| Account::new(name.parse().unwrap(), Role::default(), credential.clone()))
            .collect()
    };
    let names = async || {
        harness
            .service
            .accounts(None, 10)
            .await
            .unwrap()
            .iter()
            .map(|account| account.name().to_string())
            .collect::<Vec<_>>()
    };

    assert!(matches!(
        harness
            .service
            .import(accounts(&["bob", "carol", "bob"]), false)
            .await,
        Err(Error::Malformed(_))
    ));
    for (dry_run, expected) in [(true, &["alice"][..]), (false, &["alice", "bob", "carol"])] {
        let imported = harness
            .service
            .import(accounts(&["carol", "alice", "bob"]), dry_run)
            .await
            .unwrap();
        assert_eq!(
            (imported.added(), imported.skipped()),
            (2, &["alice".parse().unwrap()][..])
        );
        assert_eq!(names().await, expected);
    }
    harness.login("alice", PASSWORD).await.unwrap();
    harness.login("bob", "imported").await.unwrap();
}

#[tokio::test]
async fn a_phpwd_record_keeps_its_own_digest_encoding_and_salt_size() {
    let harness = Harness::new(Protocol::Phpwd, Arc::new(MemoryStore::new()), json!({})).await;
    let format = phpwd::Format::new(phpwd::Algorithm::RIPEMD160, phpwd::Encoding::Hex);
    let credential = |index| {
        let token =
            phpwd::Token::generate(format, &password(PASSWORD), "00112233445566778899", index)
                .unwrap();
        Credential::new(
            Protocol::Phpwd,
            &Fields::new(&token).unwrap(),
            &config(json!({})),
        )
    };
    assert!(credential(17).unwrap_err().to_string().contains("maxIndex"));
    harness
        .service
        .add_account(Account::new(
            "bob".parse().unwrap(),
            Role::default(),
            credential(15).unwrap(),
        ))
        .await
        .unwrap();
    for _ in 0..10 {
        harness.login("bob", PASSWORD).await.unwrap();
    }
}

#[tokio::test]
async fn a_record_of_a_later_release_is_refused_and_left_untouched() {
    let store = Arc::new(MemoryStore::new());
    let harness = Harness::new(Protocol::Chap, store.clone(), json!({})).await;
    let (key, now) = (Key::new("account", "bob"), Timestamp::now());
    let _ = store
        .commit(
            &Batch::new().create(key.clone(), br#"{"format":5,"value":[]}"#[..].into(), None),
            now,
        )
        .await
        .unwrap();
    let before = store.get(&key, now).await.unwrap();

    let (service, bob) = (&harness.service, "bob".parse().unwrap());
    for error in [
        service
            .login_start(&harness.applicant("bob"), &Fields::default())
            .await
            .unwrap_err(),
        service
            .set_credential(
                &bob,
                service.enroll(Protocol::Chap, &password("new")).unwrap(),
            )
            .await
            .unwrap_err(),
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
    let harness = Harness::new(
        Protocol::WampCra,
        store.clone(),
        json!({ "signer": { "secret": "shared with the router" } }),
    )
    .await;
    let login = harness.login("alice", PASSWORD).await.unwrap();
    let [(name, entry)] = &store
        .list("session", None, 9, Timestamp::now())
        .await
        .unwrap()[..]
    else {
        panic!()
    };
    assert!(
        !name.contains(login.session())
            && !entry
                .value()
                .expose()
                .escape_ascii()
                .to_string()
                .contains(login.session())
    );

    let account = harness
        .service
        .account(login.user().name())
        .await
        .unwrap()
        .unwrap();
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
