use std::{net::IpAddr, sync::Arc};

use auth_store::{Batch, Key, MemoryStore, SqliteStore, Store, Timestamp};
use countersign_service::{Applicant, Error, Fields, Proof, Protocol, Service};
use serde_json::json;
use tokio::{sync::Barrier, task::JoinSet};

use crate::harness::{Harness, PASSWORD, assert_refused, config};

/// Gives how many of the finishes pass; every other must be refused.
async fn race(finishes: Vec<(Harness, (String, Proof))>) -> usize {
    let barrier = Arc::new(Barrier::new(finishes.len()));
    let mut tasks = JoinSet::new();
    for (harness, finish) in finishes {
        let barrier = barrier.clone();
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
            let harness = Harness::new(protocol, store, json!({})).await;
            let finish = harness.prove("alice", PASSWORD).await;
            assert_eq!(
                race(vec![(harness.clone(), finish); 32]).await,
                1,
                "{protocol}, one attempt"
            );

            // With an attempt each, only the swap of the record can stop a chap or phpwd proof.
            let first = harness.prove("alice", PASSWORD).await;
            let mut finishes = vec![(harness.clone(), first.clone())];
            for _ in 1..32 {
                finishes.push((
                    harness.clone(),
                    (harness.prove("alice", PASSWORD).await.0, first.1.clone()),
                ));
            }
            assert_eq!(race(finishes).await, 1, "{protocol}, an attempt each");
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
        assert!(matches!(
            harness.finish("alice", &empty).await,
            Err(Error::Malformed(_))
        ));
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
        let carol = harness.applicant("carol");
        let (_, started) = harness.start_change("carol", "new").await.unwrap();
        let (_, enrollment) = harness.enrollment("carol").await;
        assert_refused(
            harness
                .service
                .register_finish(&carol, started.attempt(), &enrollment)
                .await,
            CAUSE,
        );
    }
}

#[tokio::test]
async fn a_name_under_another_protocol_gets_a_decoy() {
    for harness in Harness::all().await {
        assert_refused(
            harness.other_protocol().login("alice", PASSWORD).await,
            "another protocol",
        );
        assert_refused(harness.login("nobody", PASSWORD).await, "no account");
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
    let _ = store.commit(&secret, Timestamp::now()).await.unwrap();
    let harness = Harness::new(Protocol::WampCra, store, json!({})).await;
    let seed = Algorithm::SHA256.hmac(b"known", &[b"wamp-cra\0nobody"]);
    let mut rng = ChaCha20Rng::from_seed(seed.expose().try_into().unwrap());
    let salt = nonce::alphanumeric(&mut rng, 22);
    let key =
        wamp_cra::Key::new(auth_hash::SecretBytes::from(nonce::bytes(&mut rng, 32)).to_base64());

    let started = harness
        .service
        .login_start(&harness.applicant("nobody"), &Fields::default())
        .await
        .unwrap();
    let challenge: wamp_cra::Challenge = started.fields().parse().unwrap();
    assert_eq!(challenge.salting().unwrap().salt(), salt);
    let proof = Proof::Fields(Fields::new(&key.sign(challenge.text())).unwrap());
    assert_refused(
        harness
            .finish("nobody", &(started.attempt().into(), proof))
            .await,
        "no account",
    );
}

#[tokio::test]
async fn ipv6_is_throttled_by_its_64_and_mapped_ipv4_as_ipv4() {
    let throttled = config(json!({ "throttle": { "per_name_and_address": 1 } }));
    let service = Service::open(Arc::new(MemoryStore::new()), throttled)
        .await
        .unwrap();
    for (address, admitted) in [
        ("2001:db8:0:1::1", true),
        ("2001:db8:0:1:ffff::2", false),
        ("2001:db8:0:2::1", true),
        ("192.0.2.1", true),
        ("::ffff:192.0.2.1", false),
        ("::ffff:192.0.2.2", true),
    ] {
        let applicant = Applicant::new(Protocol::Chap, "alice", address.parse().unwrap()).unwrap();
        // Dropping it fails it, so that the next start need not wait.
        let started = service
            .connection_start(applicant, &Fields::default())
            .await;
        assert!(
            if admitted {
                started.is_ok()
            } else {
                matches!(started, Err(Error::Throttled(_)))
            },
            "{address}: {started:?}"
        );
    }
}

#[tokio::test]
async fn the_throttle_holds_a_bounded_number_of_failures() {
    let service = Service::open(
        Arc::new(MemoryStore::new()),
        config(json!({ "throttle": { "total": 5 } })),
    )
    .await
    .unwrap();
    for host in 1..=7 {
        let applicant =
            Applicant::new(Protocol::Chap, "alice", IpAddr::from([192, 0, 2, host])).unwrap();
        let started = service.login_start(&applicant, &Fields::default()).await;
        assert!(
            if host <= 5 {
                started.is_ok()
            } else {
                matches!(started, Err(Error::Overloaded(_)))
            },
            "{host}: {started:?}"
        );
    }
}

/// With this limit one start in four is counted.
#[tokio::test]
async fn a_large_bound_holds_roughly_and_logins_that_pass_never_fill_it() {
    let store = Arc::new(MemoryStore::new());
    let limits = json!({ "attempt_seconds": 3600, "limits": { "open_attempts": 4000, "open_attempts_per_address": 9999 } });
    let one = Harness::new(Protocol::WampCra, store.clone(), limits.clone()).await;
    let other = Harness {
        service: Service::open(store, config(limits)).await.unwrap(),
        protocol: Protocol::WampCra,
    };
    for _ in 0..5000 {
        other
            .finish("alice", &one.prove("alice", PASSWORD).await)
            .await
            .unwrap();
    }
    let (alice, mut admitted) = (one.applicant("alice"), 0);
    for _ in 0..8000 {
        admitted += u32::from(
            one.service
                .login_start(&alice, &Fields::default())
                .await
                .is_ok(),
        );
    }
    // Seven standard deviations to each side.
    assert!((3200..4800).contains(&admitted), "{admitted}");
}
