//! What the service does for opaque alone.

use std::sync::Arc;

use auth_store::{Batch, Key, MemoryStore, Outcome, Store};
use countersign_service::{Error, Proof, Protocol, Reason};
use futures_util::future::join_all;
use serde_json::{Value, json};

use crate::harness::{Harness, PASSWORD, config, fields, password};

fn sent(proof: &Proof) -> Value {
    match proof {
        Proof::Fields(fields) => fields.parse().unwrap(),
        other => panic!("{other:?}"),
    }
}

#[tokio::test(start_paused = true)]
async fn a_start_is_a_guess_whether_it_is_abandoned_or_ended_in_any_way_but_a_pass() {
    let endings = [
        None,
        Some(json!({ "message": "" })),
        Some(json!({ "message": "!" })),
        Some(json!({})),
    ];
    for ending in endings {
        let harness = Harness::new(
            Protocol::Opaque,
            json!({ "throttle": { "per_name_and_address": 3 } }),
        )
        .await;
        for _ in 0..3 {
            harness.login("alice", PASSWORD).await.unwrap();
            let (attempt, _) = harness.prove("alice", "a guess").await;
            if let Some(ending) = &ending {
                harness
                    .finish("alice", &(attempt, Proof::Fields(fields(ending))))
                    .await
                    .unwrap_err();
            }
        }
        let fourth = harness.start("alice", PASSWORD).await;
        assert!(matches!(fourth, Err(Error::Throttled(_))), "{ending:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_fault_of_the_store_at_the_finish_does_not_take_the_guess_back() {
    let store = Arc::new(MemoryStore::new());
    let throttle = json!({ "throttle": { "per_name_and_address": 1 } });
    let harness = Harness::on(store.clone(), Protocol::Opaque, throttle).await;
    let finish = harness.prove("alice", "a guess").await;
    let (key, now) = (Key::new("account", "alice"), harness.now());
    let version = store.get(&key, now).await.unwrap().unwrap().version();
    let damage = Batch::new().swap(key, version, b"damaged".to_vec().into());
    assert_eq!(store.commit(&damage, now).await.unwrap(), Outcome::Applied);
    assert!(matches!(
        harness.finish("alice", &finish).await,
        Err(Error::Store(_))
    ));
    assert!(harness.wait("alice").await.is_some());
}

#[tokio::test]
async fn a_disabled_account_tells_no_password_and_looks_as_before() {
    let harness = Harness::new(Protocol::Opaque, json!({})).await;
    let (service, alice) = (&harness.service, harness.applicant("alice"));
    let probe = harness
        .client()
        .begin_login("alice", &password("probe"))
        .unwrap();
    let look = async || {
        let started = service.login_start(&alice, probe.fields()).await.unwrap();
        let challenge: opaque_core::Challenge = started.fields().parse().unwrap();
        (challenge.ksf(), challenge.as_bytes()[..32].to_vec())
    };
    let before = look().await;
    service.disable_account(alice.name()).await.unwrap();
    assert_eq!(look().await, before);

    let finish = harness.prove("alice", PASSWORD).await;
    assert_eq!(sent(&finish.1), json!({ "message": "" }));
    service.enable_account(alice.name()).await.unwrap();
    let refusal = harness.finish("alice", &finish).await.unwrap_err();
    assert_eq!(refusal.reason(), Some(Reason::Disabled));
}

#[tokio::test]
async fn the_start_of_a_change_tells_nothing_about_the_present_password() {
    let harness = Harness::new(Protocol::Opaque, json!({})).await;
    let (service, alice) = (&harness.service, harness.applicant("alice"));
    let request = harness
        .client()
        .begin_registration(&password(PASSWORD))
        .unwrap();
    let mut keys = Vec::new();
    for _ in 0..2 {
        let started = service
            .password_start(&alice, request.fields())
            .await
            .unwrap();
        let offer: opaque_core::Offer = started.fields().parse().unwrap();
        keys.extend(offer.as_bytes().chunks(32).map(Vec::from));
    }
    keys.sort();
    keys.dedup();
    assert_eq!(keys.len(), 4);
}

/// On this test's one thread, a start that did its arithmetic in place would never find the pool full.
#[tokio::test]
async fn starts_wait_for_the_bounded_pool_and_one_that_is_turned_away_is_no_guess() {
    let limits = json!({ "derivation_threads": 1, "derivation_queue": 0 });
    let harness = Harness::new(
        Protocol::Opaque,
        json!({ "limits": limits, "throttle": { "per_name_and_address": 50 } }),
    )
    .await;
    let (service, alice) = (&harness.service, harness.applicant("alice"));
    let hello = harness
        .client()
        .begin_login("alice", &password("x"))
        .unwrap();
    let request = harness.client().begin_registration(&password("x")).unwrap();
    let logins = join_all((0..50).map(|_| service.login_start(&alice, hello.fields()))).await;
    let changes = join_all((0..40).map(|_| service.password_start(&alice, request.fields()))).await;
    for starts in [logins, changes] {
        assert!(starts[0].is_ok());
        assert!(
            starts
                .iter()
                .any(|start| matches!(start, Err(Error::Overloaded(_))))
        );
    }
    harness.login("alice", PASSWORD).await.unwrap();
}

#[tokio::test]
async fn decoys_take_the_accounts_costs_from_the_census() {
    let store = Arc::new(MemoryStore::new());
    let harness = Harness::on(store.clone(), Protocol::Opaque, json!({})).await;
    harness
        .under(Protocol::Chap)
        .add("bob", PASSWORD)
        .await
        .unwrap();
    let costlier = config(json!({ "opaque": { "memory_kib": 64 } }));
    let harness = Harness::open(store.clone(), Protocol::Opaque, costlier).await;
    let memory = async |name| {
        let (_, started) = harness.start(name, "x").await.unwrap();
        started.fields().parse::<Value>().unwrap()["ksf"]["memory_kib"].clone()
    };
    assert_eq!([memory("alice").await, memory("nobody").await], [8, 64]);
    harness.refresh_census().await.unwrap();
    assert_eq!([memory("nobody").await, memory("bob").await], [8, 8]);
}
