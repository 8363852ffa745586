//! The user's key. `simulation` has the faults and the races.

use std::{cell::RefCell, time::Duration};

use auth_hash::encoding::Encoding;
use auth_store::Store;
use base64ct::{Base64UrlUnpadded, Encoding as _};
use countersign_client::{
    ErrorKind, Protocol,
    flow::{Plan, Reply, UserKey},
};
use countersign_service::Grant;
use serde_json::{Value, json};

use crate::{
    people::{guarded, run_with},
    world::*,
};

fn keyed() -> Value {
    json!({ "user_keys": true })
}

fn with_new_costs() -> Value {
    let costs = json!({ "memory_kib": 16, "iterations": 1, "parallelism": 1 });
    json!({ "user_keys": true, "opaque": costs, "upgrade": { "from": ["opaque"] } })
}

fn expecting(key: &UserKey) -> Plan {
    Plan {
        user_key_id: Some(key.id().into()),
        ..plan("alice")
    }
}

async fn key_of(world: &World, text: &str) -> Option<UserKey> {
    world
        .run(plan("alice").login(password(text)))
        .await
        .unwrap()
        .user_key
}

/// Alice has changed her password to `NEW`, so her record has a box.
async fn boxed() -> (World, UserKey) {
    let world = World::new(keyed()).await;
    world
        .run(plan("alice").register(password(OLD)))
        .await
        .unwrap();
    let key = key_of(&world, OLD).await.unwrap();
    let changed = world
        .run(plan("alice").change(password(OLD), password(NEW), None))
        .await;
    assert_eq!(changed.unwrap().user_key_id.as_deref(), Some(key.id()));
    (world, key)
}

async fn reset(world: &World, text: &str) {
    let (alice, hour) = ("alice".parse().unwrap(), Duration::from_hours(1));
    let invitation = world
        .service
        .invite(&alice, Grant::default(), hour)
        .await
        .unwrap();
    let flow = plan("alice").register_invited(password(text), invitation.token().into());
    world.run(flow).await.unwrap();
}

#[tokio::test]
async fn neither_the_store_nor_an_export_nor_a_recording_holds_the_key() {
    let (world, key) = boxed().await;
    let (world, mut seen) = (world.beside(with_new_costs()).await, String::new());
    let mut network = async |request: countersign_client::flow::Request| {
        let reply = world.deliver(&request).await;
        seen.extend([request.body.expose(), str::from_utf8(&reply.body).unwrap()]);
        for space in ["account", "attempt", "session", "former", "history"] {
            for (_, entry) in world
                .store
                .list(space, None, 99, world.service.now())
                .await
                .unwrap()
            {
                seen.push_str(str::from_utf8(entry.value().expose()).unwrap());
            }
        }
        Ok(reply)
    };
    let login = run_over(plan("alice").login(password(NEW)), &mut network)
        .await
        .unwrap();
    run_over(
        plan("alice").change(password(NEW), password(OLD), None),
        &mut network,
    )
    .await
    .unwrap();
    let account = world
        .service
        .account(&"alice".parse().unwrap())
        .await
        .unwrap()
        .unwrap();
    let export = account.export().unwrap();
    seen.push_str(&format!("{}{login:?}", export.expose()));
    assert!(export.expose().contains("key_box") && seen.contains(r#""upgrade":"opaque""#));
    // From each offset, since base64 spells bytes by their place.
    for part in key.expose().windows(12) {
        let bytes = format!("{part:?}").replace(['[', ']'], "");
        let spellings = [
            Base64UrlUnpadded::encode_string(part),
            Encoding::Base64.encode(part),
            Encoding::Hex.encode(part),
            bytes,
        ];
        assert!(!spellings.iter().any(|spelt| seen.contains(spelt)));
    }
    assert_eq!(key_of(&world, OLD).await, Some(key));
}

#[tokio::test]
async fn without_the_setting_only_an_account_that_has_a_box_has_a_key() {
    let (world, key) = boxed().await;
    let world = world.beside(json!({})).await;
    let changed = world
        .run(plan("alice").change(password(NEW), password(OLD), None))
        .await;
    assert_eq!(changed.unwrap().user_key_id.as_deref(), Some(key.id()));
    assert_eq!(key_of(&world, OLD).await, Some(key));

    reset(&world, OLD).await;
    let change = plan("alice").change(password(OLD), password(NEW), None);
    let (changed, sent) = record(&world, change, |_, _, _| ()).await;
    assert!(
        sent.iter()
            .all(|(route, body)| route != "/opaque/login/finish" && body["key_box"].is_null())
    );
    assert_eq!(
        (changed.unwrap().user_key_id, key_of(&world, NEW).await),
        (None, None)
    );
}

#[tokio::test]
async fn an_imported_or_older_account_gets_its_key_with_its_first_opaque_record() {
    for protocol in [Protocol::Opaque, Protocol::Scram, Protocol::BcryptSession] {
        let mut before = World::new(json!({})).await;
        before.wraps = true;
        before.add("alice", protocol, OLD).await;
        let world = (before
            .beside(json!({ "user_keys": true, "upgrade": { "from": all_but_opaque() } })))
        .await;
        let unmoved = world.run(in_the_open("alice").login(password(OLD))).await;
        assert_eq!(unmoved.unwrap().user_key, None);
        let first = key_of(&world, OLD).await.unwrap();
        assert_eq!(key_of(&world, OLD).await, Some(first));
    }
}

#[tokio::test]
async fn a_box_that_is_changed_or_left_out_ends_the_call_and_its_session() {
    let (world, key) = boxed().await;
    let world = world.beside(with_new_costs()).await;
    for (sealed, kind) in [
        (Value::Null, ErrorKind::WrongKey),
        ("A".repeat(107).into(), ErrorKind::BadMessage),
        ("".into(), ErrorKind::BadMessage),
        (7.into(), ErrorKind::BadMessage),
    ] {
        let tokens = RefCell::new(Vec::new());
        let edit = |route: &str, _: &mut u16, body: &mut Value| {
            if route == "/opaque/login/finish" {
                body["key_box"] = sealed.clone();
                tokens
                    .borrow_mut()
                    .push(body["session"].as_str().unwrap().to_owned());
            }
        };
        let caller = || {
            if sealed.is_null() {
                expecting(&key)
            } else {
                plan("alice")
            }
        };
        let login = record(&world, caller().login(password(NEW)), edit).await;
        let change = record(
            &world,
            caller().change(password(NEW), password(OLD), None),
            edit,
        )
        .await;
        assert_eq!(
            [login.0.unwrap_err().kind(), change.0.unwrap_err().kind()],
            [kind; 2]
        );
        assert!(
            !([login.1, change.1].concat().iter()).any(|(route, _)| route.contains("password"))
        );
        for token in tokens.take() {
            world.service.authenticate(&token).await.unwrap_err();
        }
    }
    world
        .run(expecting(&key).login(password(NEW)))
        .await
        .unwrap();
}

#[tokio::test]
async fn the_key_is_given_up_only_on_request() {
    let (world, key) = boxed().await;
    let change = |drops_key, to| {
        Plan {
            drops_key,
            ..plan("alice")
        }
        .change(password(NEW), password(NEW), Some(to))
    };
    let refusal = world.run(change(false, Protocol::Scram)).await.unwrap_err();
    assert_eq!(
        (refusal.status(), refusal.code()),
        (Some(409), Some("key_required"))
    );
    assert_eq!(key_of(&world, NEW).await.as_ref(), Some(&key));

    let id = world
        .run(change(true, Protocol::Opaque))
        .await
        .unwrap()
        .user_key_id;
    let next = key_of(&world, NEW).await.unwrap();
    assert!(next != key && id.as_deref() == Some(next.id()));
    world.run(change(true, Protocol::Scram)).await.unwrap();
    let (refusal, sent) = record(&world, expecting(&next).login(password(NEW)), |_, _, _| ()).await;
    assert_eq!(
        (refusal.unwrap_err().kind(), sent.len()),
        (ErrorKind::WrongKey, 1)
    );
}

#[tokio::test]
async fn a_change_does_not_put_an_old_key_over_that_of_a_reset_to_the_same_password() {
    let ((world, old), mut new) = (boxed().await, None);
    let change = plan("alice").change(password(NEW), password(OLD), None);
    let changed = run_over(change, async |request| {
        if request.route == "/opaque/password/start" {
            reset(&world, NEW).await;
            new = key_of(&world, NEW).await;
        }
        Ok(world.deliver(&request).await)
    });
    changed.await.unwrap_err();
    assert!(key_of(&world, NEW).await == new && new != Some(old));
}

#[tokio::test]
async fn the_box_waits_for_the_code_and_one_code_serves_an_upgrade_or_a_change() {
    let world = guarded(json!({}), Protocol::Opaque)
        .await
        .beside(with_new_costs())
        .await;
    let watch = |route: &str, reply: Reply| {
        let has_box = String::from_utf8_lossy(&reply.body).contains("key_box");
        assert!(!has_box || route == "/login/code");
        Ok(reply)
    };
    let key = run_with(
        &world,
        plan("alice").login(password(OLD)),
        &["right"],
        watch,
    )
    .await;
    let key = key.0.unwrap().user_key.unwrap();
    world.dawdle();
    let change = expecting(&key).change(password(OLD), password(NEW), None);
    run_with(&world, change, &["right"], watch).await.0.unwrap();
    world.dawdle();
    let login = run_with(
        &world,
        plan("alice").login(password(NEW)),
        &["right"],
        watch,
    )
    .await;
    assert_eq!(login.0.unwrap().user_key, Some(key));
}
