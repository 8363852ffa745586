//! The box of the user's key, and the upgrade to new costs. The service takes any text for a box.

use std::sync::Arc;

use auth_store::MemoryStore;
use countersign_service::{Credential, Error, Protocol};
use serde_json::{Value, json};

use crate::harness::{
    Harness, PASSWORD, alice, assert_malformed, assert_refused, config, fields, password,
};

/// Alice's opaque account under the usual settings, and a node with `overrides`.
async fn nodes(overrides: Value) -> [Harness; 2] {
    let store = Arc::new(MemoryStore::new());
    let usual = Harness::on(store.clone(), Protocol::Opaque, json!({})).await;
    [
        usual,
        Harness::open(store, Protocol::Opaque, config(overrides)).await,
    ]
}

async fn change(harness: &Harness, to: Protocol, more: Value) -> Result<(), Error> {
    let current = harness.current("alice", PASSWORD).await;
    harness
        .under(to)
        .change_with("alice", current, PASSWORD, more)
        .await
}

async fn key_box(harness: &Harness) -> Option<String> {
    harness
        .login("alice", PASSWORD)
        .await
        .unwrap()
        .key_box()
        .map(Into::into)
}

#[tokio::test]
async fn a_change_that_would_lose_the_key_is_refused_and_is_no_guess() {
    let [usual, keyed] =
        nodes(json!({ "user_keys": true, "throttle": { "per_name_and_address": 2 } })).await;
    // First for the setting, and then for the box alone.
    for harness in [&keyed, &usual] {
        for more in [
            json!({}),
            json!({ "drop_key": false }),
            json!({ "Key_Box": "x", "dropKey": true }),
        ] {
            for to in [Protocol::Opaque, Protocol::Scram] {
                assert_refused(change(harness, to, more.clone()).await, "key required");
            }
        }
        let credential = usual.enroll(Protocol::Opaque, &password("new")).unwrap();
        assert_malformed(
            harness.set_credential(&alice(), credential).await,
            "`user invite`",
        );
        change(harness, Protocol::Opaque, json!({ "key_box": "kept" }))
            .await
            .unwrap();
    }
    assert_malformed(
        keyed.enroll(Protocol::Scram, &password("new")),
        "`user invite`",
    );
    for (to, more, cause) in [
        (
            Protocol::Opaque,
            json!({ "drop_key": "true" }),
            "`drop_key`",
        ),
        (Protocol::Opaque, json!({ "drop_key": 1 }), "`drop_key`"),
        (Protocol::Opaque, json!({ "key_box": "" }), "1 to 512"),
        (
            Protocol::Opaque,
            json!({ "key_box": "x".repeat(513) }),
            "1 to 512",
        ),
        (
            Protocol::Opaque,
            json!({ "key_box": "x", "drop_key": true }),
            "both",
        ),
        (
            Protocol::Scram,
            json!({ "key_box": "x" }),
            "from opaque to opaque",
        ),
    ] {
        assert_malformed(change(&usual, to, more).await, cause);
    }
    assert_eq!(key_box(&usual).await.as_deref(), Some("kept"));
    change(&keyed, Protocol::Opaque, json!({ "drop_key": true }))
        .await
        .unwrap();
    assert_eq!(key_box(&keyed).await, None);
}

#[tokio::test]
async fn nobody_in_between_can_add_replace_or_remove_either_member() {
    let [_, keyed] = nodes(json!({ "user_keys": true })).await;
    let sealed = || json!({ "key_box": "mine" });
    for (signed, removed, added) in [
        (sealed(), "key_box", json!({ "key_box": "theirs" })),
        (sealed(), "key_box", json!({ "drop_key": true })),
        (json!({}), "", json!({ "drop_key": true })),
        (
            json!({ "drop_key": false }),
            "drop_key",
            json!({ "drop_key": true }),
        ),
    ] {
        let current = keyed.current("alice", PASSWORD).await;
        let (attempt, finish) = keyed
            .prepare_change("alice", current, "new", signed)
            .await
            .unwrap();
        let mut finish: Value = finish.parse().unwrap();
        finish.as_object_mut().unwrap().remove(removed);
        let (finish, applicant) = (
            fields(finish).with(&added).unwrap(),
            keyed.applicant("alice"),
        );
        assert_refused(
            keyed
                .password_finish(&applicant, &attempt, &finish, None)
                .await,
            "wrong proof",
        );
    }
}

#[tokio::test]
async fn whoever_has_an_imported_hash_can_plant_no_box() {
    let [usual, keyed] = nodes(json!({ "user_keys": true })).await;
    let hash = "{SHA}k8ajrPG0ob66JdikWjzNcZchU4s=".parse().unwrap();
    usual
        .set_credential(&alice(), Credential::wrap(&hash).unwrap())
        .await
        .unwrap();
    let current = keyed.current("alice", hash.digest().expose()).await;
    let planted = keyed
        .change_with("alice", current, PASSWORD, json!({ "key_box": "x" }))
        .await;
    assert_malformed(planted, "not from an imported hash");
}

#[tokio::test]
async fn an_upgrade_moves_only_other_costs_and_a_login_gets_the_box_of_its_start() {
    let costs = json!({ "memory_kib": 16, "iterations": 1, "parallelism": 1 });
    let [usual, listed] =
        nodes(json!({ "opaque": costs, "upgrade": { "from": ["opaque"] } })).await;
    let [_, unlisted] = nodes(json!({ "opaque": costs })).await;
    assert_eq!(
        unlisted.login("alice", PASSWORD).await.unwrap().upgrade(),
        None
    );

    change(&usual, Protocol::Opaque, json!({ "key_box": "first" }))
        .await
        .unwrap();
    let before = listed.login("alice", PASSWORD).await.unwrap();
    assert_eq!(before.upgrade(), Some(Protocol::Opaque));
    let upgrade = async |mut more: Value| {
        more["upgrade"] = "opaque".into();
        change(&listed, Protocol::Opaque, more).await
    };
    assert_refused(upgrade(json!({})).await, "key required");
    assert_malformed(upgrade(json!({ "drop_key": true })).await, "an upgrade");
    let open = listed.prove("alice", PASSWORD).await;
    upgrade(json!({ "key_box": "second" })).await.unwrap();
    assert_refused(
        upgrade(json!({ "key_box": "late" })).await,
        "account changed",
    );

    let late = listed.finish("alice", &open).await.unwrap();
    assert_eq!((late.key_box(), late.upgrade()), (Some("first"), None));
    assert_eq!(key_box(&listed).await.as_deref(), Some("second"));
    listed.authenticate(before.session()).await.unwrap();
    let account = listed.account(&alice()).await.unwrap().unwrap();
    assert_eq!(json!(account.credential().costs()), costs);
}
