use std::sync::Arc;

use auth_store::{Batch, Key, MemoryStore, SqliteStore, Store};
use countersign_service::{Fields, Proof, Protocol};
use serde_json::json;
use tokio::{sync::Barrier, task::JoinSet};

use crate::harness::{BEGINNING, Harness, PASSWORD, assert_malformed, assert_refused, fields};

/// Gives how many of the finishes pass; every other must be refused.
async fn race(harness: &Harness, finishes: Vec<(String, Proof)>) -> usize {
    let barrier = Arc::new(Barrier::new(finishes.len()));
    let mut tasks = JoinSet::new();
    for finish in finishes {
        let (harness, barrier) = (harness.clone(), barrier.clone());
        tasks.spawn(async move {
            barrier.wait().await;
            harness.finish("alice", &finish).await
        });
    }
    let (passed, refused): (Vec<_>, Vec<_>) =
        tasks.join_all().await.into_iter().partition(Result::is_ok);
    refused
        .into_iter()
        .for_each(|result| assert_refused(result, ""));
    passed.len()
}

#[tokio::test(flavor = "multi_thread", worker_threads = 8)]
async fn one_of_32_simultaneous_finishes_wins() {
    let directory = tempfile::tempdir().unwrap();
    for &protocol in Protocol::EVERY {
        let sqlite = SqliteStore::open(directory.path().join(protocol.name())).unwrap();
        for store in [
            Arc::new(MemoryStore::new()) as Arc<dyn Store>,
            Arc::new(sqlite),
        ] {
            let harness = Harness::on(store, protocol, json!({})).await;
            let finish = harness.prove("alice", PASSWORD).await;
            assert_eq!(
                race(&harness, vec![finish; 32]).await,
                1,
                "{protocol}, one attempt"
            );

            // With an attempt each, only the swap of the record can stop a chap or phpwd proof.
            let first = harness.prove("alice", PASSWORD).await;
            let mut finishes = vec![first.clone()];
            for _ in 1..32 {
                let (attempt, _) = harness.prove("alice", PASSWORD).await;
                finishes.push((attempt, first.1.clone()));
            }
            assert_eq!(
                race(&harness, finishes).await,
                1,
                "{protocol}, an attempt each"
            );
            harness.login("alice", PASSWORD).await.unwrap();
        }
    }
}

#[tokio::test]
async fn logins_go_on_across_rotations_and_salt_renewals() {
    for harness in Harness::all().await {
        for _ in 0..12 {
            let login = harness.login("alice", PASSWORD).await.unwrap();
            assert_eq!(
                (login.user().role().as_str(), login.user().protocol()),
                ("editor", harness.protocol)
            );
            assert_refused(harness.login("alice", "wrong").await, "");
        }
    }
}

#[tokio::test]
async fn a_failed_finish_spends_the_attempt() {
    for harness in Harness::all().await {
        let right = harness.prove("alice", PASSWORD).await;
        let (_, wrong) = harness.prove("alice", "wrong").await;
        assert_refused(harness.finish("alice", &(right.0.clone(), wrong)).await, "");
        assert_refused(harness.finish("alice", &right).await, "spent");

        let right = harness.prove("alice", PASSWORD).await;
        let empty = (right.0.clone(), Proof::Fields(Fields::default()));
        assert_malformed(harness.finish("alice", &empty).await, "");
        assert_refused(harness.finish("alice", &right).await, "spent");
    }
}

#[tokio::test]
async fn an_attempt_serves_one_name_protocol_and_purpose() {
    const CAUSE: &str = "another name, protocol or purpose";
    for harness in Harness::all().await {
        harness.add("bob", PASSWORD).await.unwrap();
        let (attempt, _) = harness.prove("bob", PASSWORD).await;
        let (_, proof) = harness.prove("alice", PASSWORD).await;
        assert_refused(
            harness.finish("alice", &(attempt, proof.clone())).await,
            CAUSE,
        );

        let (attempt, _) = harness.other_protocol().prove("alice", PASSWORD).await;
        assert_refused(
            harness.finish("alice", &(attempt, proof.clone())).await,
            CAUSE,
        );

        let (_, started) = harness.start_change("alice", "new").await.unwrap();
        assert_refused(
            harness
                .finish("alice", &(started.attempt().into(), proof))
                .await,
            CAUSE,
        );

        // A password change is open to all, so it must not do for a registration.

        let (_, started) = harness.start_change("carol", "new").await.unwrap();
        let (_, enrollment) = harness.enrollment("carol", "new", json!({})).await.unwrap();
        let finish = (started.attempt().into(), enrollment);
        assert_refused(harness.complete("carol", &finish).await, CAUSE);
    }
}

#[tokio::test]
async fn a_decoy_is_refused_even_if_its_check_passes() {
    use auth_hash::{Algorithm, nonce};
    use rand_chacha::{ChaCha20Rng, rand_core::SeedableRng};

    // Whoever has the server's secret can work out a decoy's key.
    let store = Arc::new(MemoryStore::new());
    let secret = Batch::new().create(
        Key::new("meta", "decoy-secret"),
        br#"{"format":1,"value":"known"}"#[..].into(),
        None,
    );
    let _ = store.commit(&secret, BEGINNING).await.unwrap();
    let harness = Harness::on(store, Protocol::WampCra, json!({})).await;
    let seed = Algorithm::SHA256.hmac(b"known", &[b"wamp-cra\0nobody"]);
    let mut rng = ChaCha20Rng::from_seed(seed.expose().try_into().unwrap());
    let salt = nonce::alphanumeric(&mut rng, 22);
    let key =
        wamp_cra::Key::new(auth_hash::SecretBytes::from(nonce::bytes(&mut rng, 32)).to_base64());

    let (_, started) = harness.start("nobody", PASSWORD).await.unwrap();
    let challenge: wamp_cra::Challenge = started.fields().parse().unwrap();
    assert_eq!(challenge.salting().unwrap().salt(), salt);
    let proof = Proof::Fields(fields(key.sign(challenge.text())));
    assert_refused(
        harness
            .finish("nobody", &(started.attempt().into(), proof))
            .await,
        "no account",
    );
}
