//! What ends with time. The clock is paused, so nothing waits.

use std::{sync::Arc, sync::atomic::AtomicI64, sync::atomic::Ordering::SeqCst};

use auth_store::{MemoryStore, Store, Timestamp};
use countersign_service::{Protocol, Reason};
use serde_json::json;
use tokio::task::yield_now;

use crate::harness::{BEGINNING, Harness, PASSWORD, assert_refused, config, pass};

#[tokio::test(start_paused = true)]
async fn an_attempt_lasts_its_lifetime() {
    for &protocol in Protocol::EVERY {
        let harness = Harness::new(protocol, json!({ "attempt_seconds": 60 })).await;
        let timely = harness.prove("alice", PASSWORD).await;
        let late = harness.prove("alice", PASSWORD).await;
        let enrollment = harness.enrollment("bob", PASSWORD, json!({})).await;
        pass(59).await;
        harness.finish("alice", &timely).await.unwrap();
        pass(1).await;
        assert_refused(harness.finish("alice", &late).await, "expired");
        assert_refused(
            harness.complete("bob", &enrollment.unwrap()).await,
            "expired",
        );
    }
}

#[tokio::test(start_paused = true)]
async fn an_attempt_on_a_connection_lasts_as_long() {
    let overrides = json!({ "attempt_seconds": 60 });
    let harness = Harness::new(Protocol::WampCra, overrides).await;
    let answer_after = async |seconds| {
        let (held, proof) = harness.connect().await;
        assert!(held.challenge().expose().contains("2001-09-09T"));
        pass(seconds).await;
        harness.connection_finish(held, proof).await
    };
    answer_after(59).await.unwrap();
    assert_refused(answer_after(60).await, "expired");
}

#[tokio::test(start_paused = true)]
async fn a_session_lasts_its_lifetime() {
    let overrides = json!({ "session_seconds": 3600 });
    let harness = Harness::new(Protocol::Chap, overrides).await;
    let (service, (login, _)) = (&harness.service, harness.session().await);
    assert_eq!(login.expires_at().since(service.now()).as_secs(), 3600);
    pass(3599).await;
    service.authenticate(login.session()).await.unwrap();
    pass(1).await;
    assert_refused(service.authenticate(login.session()).await, "expired");
}

#[tokio::test(start_paused = true)]
async fn an_attempt_is_swept_once_it_has_expired() {
    let store = Arc::new(MemoryStore::new());
    let overrides = json!({ "attempt_seconds": 60, "sweep_seconds": 40 });
    let harness = Harness::on(store.clone(), Protocol::Chap, overrides).await;
    harness.prove("alice", PASSWORD).await;
    for expected in [1, 0] {
        // The sweeper gets a turn to set its timer, and another to sweep.
        yield_now().await;
        pass(40).await;
        yield_now().await;
        // Asked as of the beginning, the store shows the attempt for as long as it holds it.
        let held = store.list("attempt", None, 9, BEGINNING).await.unwrap();
        assert_eq!(held.len(), expected);
    }
}

#[tokio::test]
async fn a_wamp_challenge_that_expires_before_its_attempt_does_so_for_unknown_names_too() {
    let clock = Arc::new([BEGINNING.as_millis(), 0].map(AtomicI64::new));
    let ticking = clock.clone();
    let config = config(json!({})).with_clock(move || {
        let [now, step] = &*ticking;
        Timestamp::from_millis(now.fetch_add(step.load(SeqCst), SeqCst))
    });
    let harness = Harness::open(Arc::new(MemoryStore::new()), Protocol::WampCra, config).await;
    let [now, step] = &*clock;
    harness.add("alice", PASSWORD).await.unwrap();
    for name in ["alice", "nobody"] {
        // Each reading takes a second, so the challenge is that much older than the stored attempt.
        step.store(1000, SeqCst);
        let guess = harness.prove(name, "wrong").await;
        step.store(0, SeqCst);
        now.fetch_add(57_500, SeqCst);
        let refusal = harness.finish(name, &guess).await.unwrap_err();
        assert_eq!(refusal.reason(), Some(Reason::NoAttempt), "{name}");
        assert!(
            !refusal.to_string().contains("spent"),
            "the stored attempt has expired too"
        );
    }
}
