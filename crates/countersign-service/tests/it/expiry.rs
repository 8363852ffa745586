//! What ends with time. The service's clock follows Tokio's, which is paused, so nothing waits.

use std::{
    sync::{
        Arc,
        atomic::{AtomicI64, Ordering::SeqCst},
    },
    time::Duration,
};

use auth_store::{MemoryStore, Store, Timestamp};
use countersign_service::{Error, Fields, Proof, Protocol, Reason, Service};
use serde_json::{Value, json};
use tokio::{
    task::yield_now,
    time::{Instant, advance},
};

use crate::harness::{Harness, PASSWORD, assert_refused, config};

/// In 2001, so that a step which read the system clock instead would find everything expired.
const BEGINNING: Timestamp = Timestamp::from_millis(1_000_000_000_000);

pub(crate) async fn harness(
    protocol: Protocol,
    store: Arc<MemoryStore>,
    overrides: Value,
) -> Harness {
    let began = Instant::now();
    let config = config(overrides).with_clock(move || BEGINNING.after(began.elapsed()));
    let service = Service::open(store, config).await.unwrap();
    let harness = Harness { service, protocol };
    harness.add("alice", PASSWORD).await.unwrap();
    harness
}

pub(crate) async fn pass(seconds: u64) {
    advance(Duration::from_secs(seconds)).await;
}

#[tokio::test(start_paused = true)]
async fn an_attempt_lasts_its_lifetime() {
    for &protocol in Protocol::EVERY {
        let harness = harness(protocol, Arc::default(), json!({ "attempt_seconds": 60 })).await;
        let timely = harness.prove("alice", PASSWORD).await;
        let late = harness.prove("alice", PASSWORD).await;
        pass(59).await;
        harness.finish("alice", &timely).await.unwrap();
        pass(1).await;
        assert_refused(harness.finish("alice", &late).await, "expired");
    }
}

#[tokio::test(start_paused = true)]
async fn an_attempt_on_a_connection_lasts_as_long() {
    let overrides = json!({ "attempt_seconds": 60 });
    let harness = harness(Protocol::WampCra, Arc::default(), overrides).await;
    let (service, hello) = (&harness.service, Fields::default());
    let answer_after = async |seconds| {
        let held = service
            .connection_start(harness.applicant("alice"), &hello)
            .await?;
        let challenge: wamp_cra::Challenge = held.challenge().parse()?;
        assert!(held.challenge().expose().contains("2001-09-09T"));
        let client =
            wamp_cra::Client::default().with_limits(wamp_cra::Limits::default().without_floors());
        let proof = client
            .login(&challenge, &PASSWORD.parse().unwrap())
            .unwrap();
        pass(seconds).await;
        service
            .connection_finish(held, Proof::Fields(Fields::new(&proof)?))
            .await
    };
    answer_after(59).await.unwrap();
    assert_refused(answer_after(60).await, "expired");
}

#[tokio::test(start_paused = true)]
async fn a_session_lasts_its_lifetime() {
    let overrides = json!({ "session_seconds": 3600 });
    let harness = harness(Protocol::Chap, Arc::default(), overrides).await;
    let (service, login) = (
        &harness.service,
        harness.login("alice", PASSWORD).await.unwrap(),
    );
    assert_eq!(login.expires_at().since(service.now()).as_secs(), 3600);
    pass(3599).await;
    service.authenticate(login.session()).await.unwrap();
    pass(1).await;
    assert_refused(service.authenticate(login.session()).await, "expired");
}

#[tokio::test(start_paused = true)]
async fn the_throttle_opens_at_the_end_of_its_window() {
    let throttle = json!({ "throttle": { "per_name_and_address": 1, "window_seconds": 900 } });
    let harness = harness(Protocol::Chap, Arc::default(), throttle).await;
    assert_refused(harness.login("alice", "wrong").await, "wrong proof");
    pass(600).await;
    let (alice, hello) = (harness.applicant("alice"), Fields::default());
    let refusal = harness.service.login_start(&alice, &hello).await;
    assert!(matches!(refusal, Err(Error::Throttled(wait)) if wait.as_secs() == 300));
    pass(300).await;
    harness.login("alice", PASSWORD).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn an_attempt_is_swept_once_it_has_expired() {
    let store = Arc::new(MemoryStore::new());
    let overrides = json!({ "attempt_seconds": 60, "sweep_seconds": 40 });
    let harness = harness(Protocol::Chap, store.clone(), overrides).await;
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
    let service = Service::open(Arc::new(MemoryStore::new()), config)
        .await
        .unwrap();
    let (harness, [now, step]) = (
        Harness {
            service,
            protocol: Protocol::WampCra,
        },
        &*clock,
    );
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
