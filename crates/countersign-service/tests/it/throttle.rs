//! What is counted against whom. `crowds.rs` has the starts that come together.

use std::sync::Arc;

use auth_store::MemoryStore;
use countersign_service::{Applicant, Error, Fields, Protocol};
use serde_json::{Value, json};

use crate::harness::{Current, Harness, PASSWORD, assert_malformed, pass};

async fn limited(throttle: Value) -> Harness {
    Harness::new(Protocol::Chap, json!({ "throttle": throttle })).await
}

#[tokio::test(start_paused = true)]
async fn a_name_gets_ten_guesses_over_all_protocols_and_a_stranger_locks_nobody_out() {
    let harness = limited(json!({})).await;
    let stranger = harness.at(2);
    for name in ["alice", "nobody"] {
        for &protocol in Protocol::EVERY.iter().cycle().take(10) {
            assert!(stranger.under(protocol).guess(name).await);
        }
        assert_eq!(stranger.wait(name).await, Some(900));
    }
    for number in 20..110 {
        assert_eq!(stranger.guess(&number.to_string()).await, number < 100);
    }
    assert!(harness.at(3).guess("alice").await);
    harness.login("alice", PASSWORD).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_pass_does_not_count_and_a_finish_is_never_throttled() {
    let harness = limited(json!({ "per_name_and_address": 2, "per_address": 3 })).await;
    for _ in 0..5 {
        harness.login("alice", PASSWORD).await.unwrap();
    }
    let waiting = harness.prove("alice", PASSWORD).await;
    assert!(harness.guess("alice").await);
    // The attempt stays open for the whole wait, so it looks abandoned.
    assert!(harness.wait("alice").await > Some(800));
    harness.finish("alice", &waiting).await.unwrap();
    // The pass took back its own charge, and not the failure's.
    assert!(harness.guess("alice").await && !harness.guess("alice").await);
}

#[tokio::test(start_paused = true)]
async fn the_wait_is_until_the_end_of_the_last_window_that_is_full() {
    let harness = limited(json!({ "per_name_and_address": 1, "per_address": 2 })).await;
    assert!(harness.guess("first").await);
    pass(600).await;
    // An abandoned attempt stays a failure after it has expired.
    assert_eq!(harness.wait("alice").await, None);
    pass(100).await;
    assert_eq!(harness.wait("alice").await, Some(800));
    assert_eq!(harness.wait("other").await, Some(200));
    pass(800).await;
    harness.login("alice", PASSWORD).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn registrations_are_counted_but_block_no_login() {
    let mut limits = json!({ "registrations_per_address": 2, "per_address": 2 });
    let harness = limited(limits.clone()).await;
    limits["enabled"] = false.into();
    let lifted = limited(limits).await;
    for number in 0..7 {
        let name = number.to_string();
        match harness.register(&name).await {
            Err(Error::Throttled(wait)) => assert!(number >= 2 && wait.as_secs() > 800),
            registered => assert!(number < 2 && registered.is_ok()),
        }
        lifted.register(&name).await.unwrap();
    }
    harness.login("0", PASSWORD).await.unwrap();
    harness.at(2).register("2").await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_taken_name_and_a_failed_password_change_count_against_the_address() {
    let harness = limited(json!({ "per_address": 2 })).await;
    harness.register("alice").await.unwrap_err();
    let unproven = harness.change("alice", Current::Given(json!({})), "new");
    assert_malformed(unproven.await, "");
    assert!(!harness.guess("anyone").await);
}

#[tokio::test(start_paused = true)]
async fn open_attempts_are_bounded_even_without_the_throttle() {
    let limits = json!({ "limits": { "open_attempts": 3, "open_attempts_per_address": 2 } });
    let harness = Harness::new(Protocol::Chap, limits).await;
    let open = harness.prove("alice", "wrong").await;
    assert_eq!(harness.wait("alice").await, None);
    assert_eq!(harness.wait("alice").await, Some(1));
    assert_eq!(harness.at(2).wait("alice").await, None);
    let full = harness.at(2).start("alice", PASSWORD).await;
    assert!(matches!(full, Err(Error::Overloaded(_))), "{full:?}");
    harness.finish("alice", &open).await.unwrap_err();
    assert_eq!(harness.wait("alice").await, None);
}

#[tokio::test]
async fn ipv6_is_throttled_by_its_64_and_mapped_ipv4_as_ipv4() {
    let harness = limited(json!({ "per_name_and_address": 1 })).await;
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
        match harness
            .connection_start(applicant, &Fields::default())
            .await
        {
            Err(Error::Throttled(_)) => assert!(!admitted, "{address}"),
            started => assert!(admitted && started.is_ok(), "{address}"),
        }
    }
}

#[tokio::test]
async fn the_throttle_holds_a_bounded_number_of_failures() {
    let harness = limited(json!({ "total": 5 })).await;
    for host in 1..=7 {
        match harness.at(host).start("alice", PASSWORD).await {
            Err(Error::Overloaded(_)) => assert!(host > 5),
            started => assert!(host <= 5 && started.is_ok()),
        }
    }
}

/// With this limit one start in four is counted.
#[tokio::test]
async fn a_large_bound_holds_roughly_and_logins_that_pass_never_fill_it() {
    let store = Arc::new(MemoryStore::new());
    let limits = json!({ "attempt_seconds": 3600, "limits": { "open_attempts": 4000, "open_attempts_per_address": 9999 } });
    let one = Harness::on(store.clone(), Protocol::WampCra, limits).await;
    let other = Harness::open(store, Protocol::WampCra, one.config().clone()).await;
    for _ in 0..5000 {
        let finish = one.prove("alice", PASSWORD).await;
        other.finish("alice", &finish).await.unwrap();
    }
    let mut admitted = 0;
    for _ in 0..8000 {
        admitted += u32::from(one.start("alice", PASSWORD).await.is_ok());
    }
    // Seven standard deviations to each side.
    assert!((3200..4800).contains(&admitted), "{admitted}");
}
