//! Format 4 to format 5, for what the released fixtures do not have. The binary's tests have those, and the kills.

use std::sync::Arc;

use auth_hash::Algorithm;
use auth_store::{Batch, Key, MemoryStore, Store};
use countersign_service::{Account, Protocol, Service, Taken};
use serde_json::{Value, json};

use crate::{
    harness::{BEGINNING, DAY, Harness, PASSWORD, assert_refused, config, password},
    names::{assert_taken, name},
};

fn hash(kind: &str, token: &str) -> String {
    let digest = Algorithm::SHA256.digest(&[format!("{kind}:{token}").as_bytes()]);
    digest.to_base64().expose().into()
}

/// A store as format 4 has it. Each user's password, generation and session are the name, and so is the token of each
/// invitation. Each has the token `NAME's`, and Marta a second factor.
pub(crate) async fn old_store(users: &[&str], invited: &[&str]) -> Arc<MemoryStore> {
    let maker = Harness::new(Protocol::Scram, json!({})).await;
    let mut batch = Batch::new();
    let mut put = |space, name: &str, value: Value, lasts: bool| {
        let value = json!({ "format": 4, "value": value })
            .to_string()
            .into_bytes();
        let end = (!lasts).then(|| BEGINNING.after(DAY));
        batch = std::mem::take(&mut batch).create(Key::new(space, name), value.into(), end);
    };
    put("meta", "decoy-secret", "ab".repeat(32).into(), true);
    for &user in users {
        let credential = maker.enroll(Protocol::Scram, &password(user)).unwrap();
        let (record, token) = (credential.record(), hash("bearer", &format!("{user}'s")));
        let mut extras =
            json!({ "tokens": [{ "label": "job", "hash": token, "expires_at": u32::MAX }] });
        if user == "Marta" {
            extras["totp"] =
                json!({ "secret": "A".repeat(32), "digits": 6, "period": 30, "spent": 0 });
        }
        put(
            "account",
            user,
            json!({ "protocol": "scram", "role": "user", "generation": user, "record": record, "extras": extras }),
            true,
        );
        put(
            "session",
            &hash("bearer", user),
            json!({ "name": user, "generation": user }),
            false,
        );
        put(
            "session",
            &token,
            json!({ "name": user, "generation": "", "is_token": true }),
            true,
        );
    }
    for user in invited {
        let generation = users.contains(user).then_some(user);
        put(
            "invitation",
            user,
            json!({ "hash": hash("invitation", user), "generation": generation, "role": "user" }),
            false,
        );
    }
    let store = Arc::new(MemoryStore::new());
    let _ = store.commit(&batch, BEGINNING).await.unwrap();
    store
}

async fn open(store: Arc<MemoryStore>, overrides: Value) -> Harness {
    Harness::open(store, Protocol::Scram, config(overrides)).await
}

async fn holder(harness: &Harness, token: &str) -> Option<String> {
    let session = harness.authenticate(token).await.ok()?;
    Some(session.user().name().to_string())
}

#[tokio::test]
async fn twins_stay_apart_through_an_export_and_a_removal() {
    let users = ["Ivan", "ivan", "Ivan Ivanov", "ivan!", "ÉVA", "Éva"];
    let migrated = open(old_store(&users, &[]).await, json!({})).await;
    let (mut accounts, mut last) = (Vec::<Account>::new(), None);
    while let Some(next) = migrated.accounts(last.as_ref(), 1).await.unwrap().pop() {
        last = Some(next.name().clone());
        accounts.push(next);
    }
    assert!(
        accounts
            .iter()
            .map(|account| account.name().as_str())
            .eq(users)
    );
    for user in users {
        assert_eq!(holder(&migrated, user).await.unwrap(), user);
        assert_eq!(migrated.sessions(Some(&name(user))).await.unwrap().len(), 1);
    }
    let imported = open(Arc::default(), json!({})).await;
    imported.import(accounts, false).await.unwrap();

    for harness in [migrated, imported] {
        for user in users {
            assert_eq!(harness.who(user, user).await.unwrap(), user);
            assert_eq!(holder(&harness, &format!("{user}'s")).await.unwrap(), user);
        }
        assert_eq!(
            harness.who("IVAN IVANOV", "Ivan Ivanov").await.unwrap(),
            "Ivan Ivanov"
        );
        assert_eq!(harness.why_closed("éva").await, Taken::Twins);
        assert_taken(harness.invite(&name("IVAN"), None, DAY).await);

        harness.remove_account(&name("Ivan")).await.unwrap();
        for other in ["Ivan", "IVAN"] {
            assert_refused(harness.login(other, "ivan").await, "unknown name");
        }
        assert_taken(harness.free_name(&name("Ivan")).await);
        harness.forget(&name("ivan")).await;
        harness.register("IVAN").await.unwrap();
        assert_eq!(harness.who("Ivan", PASSWORD).await.unwrap(), "IVAN");
        assert_eq!(harness.accounts(None, 9).await.unwrap().len(), 5);
    }
}

#[tokio::test]
async fn an_invitation_survives_unless_it_would_make_a_twin() {
    let (kept, cancelled) = (
        ["Ivan", "ivan", "Priya", "Gina"],
        ["priya", "IVAN", "Hal", "hal"],
    );
    let store = old_store(&kept[..3], &[kept, cancelled].concat()).await;
    let harness = open(store, json!({})).await;
    for user in cancelled {
        assert_refused(harness.accept(user, user, "new").await, "bad invitation");
    }
    assert_refused(
        harness.accept("ivan", "Ivan", "new").await,
        "bad invitation",
    );
    for user in kept {
        assert_eq!(harness.invited_name(user).await.unwrap().as_str(), user);
        harness
            .accept(user, user, &format!("new {user}"))
            .await
            .unwrap();
        assert_eq!(
            harness.who(user, &format!("new {user}")).await.unwrap(),
            user
        );
    }
}

#[tokio::test]
async fn only_the_tokens_beside_a_second_factor_go_on_without_a_code() {
    let store = old_store(&["Marta", "otto"], &[]).await;
    let harness = open(store, json!({ "totp": { "required_for": ["*"] } })).await;
    assert_eq!(holder(&harness, "Marta's").await.unwrap(), "Marta");
    assert_refused(harness.authenticate("otto's").await, "--no-code");

    // The same holds for an export.
    for (user, format, expected) in [("marta", 4, true), ("marta", 5, false), ("otto", 4, false)] {
        let account = harness.account(&name(user)).await.unwrap().unwrap();
        let mut line: Value = account.export().unwrap().parse().unwrap();
        (line["format"], line["tokens"][0]["no_code"]) = (format.into(), false.into());
        let read = account
            .with_exported_extras(&crate::harness::fields(line))
            .unwrap();
        assert_eq!(
            read.tokens()[0].needs_no_code(),
            expected,
            "{user} {format}"
        );
    }
}

#[tokio::test]
async fn a_damaged_account_keeps_its_name_and_stops_no_other() {
    let store = old_store(&["otto"], &[]).await;
    let damaged = Batch::new().create(Key::new("account", "Bad"), b"{"[..].into(), None);
    let _ = store.commit(&damaged, BEGINNING).await.unwrap();
    assert!(Service::needs_migration(store.clone()).await.unwrap());
    let harness = open(store.clone(), json!({})).await;
    assert!(!Service::needs_migration(store).await.unwrap());
    assert_eq!(harness.who("Otto", "otto").await.unwrap(), "otto");
    assert!(harness.register("bad").await.unwrap_err().is_unavailable());
}

#[tokio::test]
async fn the_two_parts_of_the_census_still_shape_the_decoys() {
    let store = old_store(&[], &[]).await;
    for (part, protocol) in [("census", "chap"), ("census-opaque", "opaque")] {
        let value = json!({ "format": 1, "value": [{ "protocol": protocol, "accounts": 5, "shapes": [] }] });
        let batch = Batch::new().create(
            Key::new("meta", part),
            value.to_string().into_bytes().into(),
            None,
        );
        let _ = store.commit(&batch, BEGINNING).await.unwrap();
    }
    let (harness, mut drawn) = (
        open(store, json!({})).await,
        std::collections::HashSet::new(),
    );
    for number in 0..20 {
        drawn.insert(
            harness
                .protocol_of(&name(&number.to_string()))
                .await
                .unwrap(),
        );
    }
    assert_eq!(drawn, [Protocol::Chap, Protocol::Opaque].into());
}
