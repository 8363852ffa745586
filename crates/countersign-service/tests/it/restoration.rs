//! Which changes since a backup are revocations.

use std::sync::Arc;

use auth_store::{Batch, MemoryStore, Store};
use countersign_service::{Protocol, Service, Totp};
use serde_json::json;

use crate::{
    harness::{BEGINNING, DAY, Harness, PASSWORD, alice, config},
    migration::old_store,
    names::name,
    people::roles,
};

async fn back_up(store: &MemoryStore) -> Arc<MemoryStore> {
    let (copy, mut batch) = (MemoryStore::new(), Batch::new());
    for space in ["meta", "account"] {
        for (name, entry) in store.list(space, None, 99, BEGINNING).await.unwrap() {
            batch = batch.create(
                auth_store::Key::new(space, name),
                entry.value().clone(),
                None,
            );
        }
    }
    let _ = copy.commit(&batch, BEGINNING).await.unwrap();
    copy.into()
}

async fn undone(backup: Arc<MemoryStore>, present: Arc<MemoryStore>) -> Vec<String> {
    let found = Service::compare_backup(backup, Some(present))
        .await
        .unwrap();
    assert!(!found.is_partial);
    (found.revocations.iter())
        .map(|(name, fate)| format!("{name} {fate}"))
        .collect()
}

async fn act(harness: &Harness, step: &str) {
    let who = &alice();
    match step {
        "login" => harness.login("alice", PASSWORD).await.map(drop),
        "upgrade" => {
            let (current, more) = (
                harness.current("alice", PASSWORD).await,
                json!({ "upgrade": "scram" }),
            );
            harness
                .under(Protocol::Scram)
                .change_with("alice", current, PASSWORD, more)
                .await
        }
        "logout" => harness.end_sessions(who).await,
        "promote" => harness.set_groups(who, &roles(&["admin"])).await,
        "demote" => harness.set_groups(who, &[]).await,
        "role" => harness.set_role(who, Default::default()).await,
        "disable" => harness.disable_account(who).await,
        "enable" => harness.enable_account(who).await,
        "remove" => harness.remove_account(who).await,
        "free" => harness.free_name(who).await.map(drop),
        "add" => harness.add("alice", "other").await,
        "passwd" => harness.set_password("alice", "new").await,
        "change" => {
            harness
                .change("alice", harness.current("alice", PASSWORD).await, "new")
                .await
        }
        "reset" => {
            harness
                .accept("alice", &harness.invitation("alice").await, "new")
                .await
        }
        "token" => harness
            .create_token(who, "job", 36_500 * DAY)
            .await
            .map(drop),
        "brief-token" => harness.create_token(who, "job", DAY).await.map(drop),
        "revoke" => harness.revoke_token(who, "job").await,
        "totp" => {
            let (_, session) = harness.session().await;
            let setup = harness.totp_start(&session, "Test").await.unwrap();
            let code = Totp::from_base32(setup.secret())
                .unwrap()
                .code_at(harness.now());
            harness.totp_finish(&session, code.expose()).await
        }
        "totp-reset" => harness.reset_totp(who).await.map(drop),
        other => panic!("{other}"),
    }
    .unwrap();
}

#[tokio::test]
async fn each_revocation_is_found_and_nothing_else() {
    for (before, after, expected) in [
        ("", "login logout upgrade promote token", ""),
        ("disable", "enable", ""),
        ("remove free", "add", ""),
        ("brief-token", "revoke", ""),
        ("", "remove", "was removed, and would be back"),
        ("", "remove free", "was removed, and would be back"),
        ("remove free", "add remove", "name would be free"),
        ("", "remove free add", "new password"),
        ("", "disable", "was disabled"),
        ("", "role", r#"lost the role "editor""#),
        ("promote", "demote", r#"lost the group "admin""#),
        ("", "passwd", "new password"),
        ("", "change", "new password"),
        ("", "reset", "new password"),
        ("token", "revoke token", r#"revoked token "job""#),
        ("", "totp", "would lose it"),
        ("totp", "totp-reset", "removed or replaced"),
        ("totp", "totp-reset totp", "removed or replaced"),
    ] {
        let (store, upgrading) = (
            Arc::new(MemoryStore::new()),
            json!({ "upgrade": { "from": ["chap"], "to": "scram" } }),
        );
        let harness = Harness::on(store.clone(), Protocol::Chap, upgrading).await;
        for step in before.split_whitespace() {
            act(&harness, step).await;
        }
        let backup = back_up(&store).await;
        for step in after.split_whitespace() {
            act(&harness, step).await;
        }
        let found = undone(backup, store).await;
        let fits = found
            .iter()
            .all(|line| line.starts_with("alice ") && line.contains(expected));
        assert!(
            fits && found.len() == usize::from(!expected.is_empty()),
            "{before}, {after}: {found:?}"
        );
    }
}

#[tokio::test]
async fn a_backup_from_before_the_migration_is_compared_too() {
    let store = old_store(&["Ivan", "ivan", "Marta", "otto"], &[]).await;
    let backup = back_up(&store).await;
    let harness = Harness::open(store.clone(), Protocol::Scram, config(json!({}))).await;
    assert_eq!(undone(backup.clone(), store.clone()).await, [""; 0]);
    harness.remove_account(&name("ivan")).await.unwrap();
    harness.set_password("marta", "new").await.unwrap();
    assert_eq!(
        undone(backup.clone(), store).await,
        [
            "Marta may have a new password, and would have the old one",
            "ivan was removed, and would be back"
        ]
    );
    assert!(Service::needs_migration(backup.clone()).await.unwrap());

    let unrelated = Arc::new(MemoryStore::new());
    Harness::on(unrelated.clone(), Protocol::Chap, json!({})).await;
    assert_eq!(undone(backup, unrelated).await, [""; 0]);
}

#[tokio::test]
async fn a_store_whose_origin_cannot_be_read_may_hide_removals() {
    let (present, secret) = (
        Arc::new(MemoryStore::new()),
        auth_store::Key::new("meta", "decoy-secret"),
    );
    let damaged = Batch::new().create(secret, b"{"[..].into(), None);
    let _ = present.commit(&damaged, BEGINNING).await.unwrap();
    let found = Service::compare_backup(old_store(&["otto"], &[]).await, Some(present));
    assert!(found.await.unwrap().is_partial);
}
