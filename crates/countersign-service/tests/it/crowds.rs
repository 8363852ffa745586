//! Starts that wait for open attempts. Tokio's clock is paused, so that waiting takes no time.

use std::time::Duration;

use countersign_service::{Error, Protocol, Reason};
use futures_util::future::{join, join_all, try_join_all};
use serde_json::json;
use tokio::time::{Instant, sleep};

use crate::harness::{Harness, PASSWORD, assert_refused};

async fn one_at_a_time(protocol: Protocol) -> Harness {
    let throttle = json!({ "throttle": { "per_name_and_address": 1 } });
    Harness::new(protocol, throttle).await
}

#[tokio::test(start_paused = true)]
async fn a_start_that_waited_sees_the_record_that_the_login_before_it_left() {
    for &protocol in Protocol::EVERY {
        let harness = one_at_a_time(protocol).await;
        let first = harness.prove("alice", PASSWORD).await;
        let (second, first) = join(harness.login("alice", PASSWORD), async {
            sleep(Duration::from_secs(4)).await;
            harness.finish("alice", &first).await
        })
        .await;
        assert!(first.is_ok() && second.is_ok(), "{protocol}: {second:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_proof_that_another_login_overtook_counts_only_if_it_is_wrong() {
    for protocol in [Protocol::Chap, Protocol::Phpwd] {
        let throttle = json!({ "throttle": { "per_name_and_address": 3 } });
        let harness = Harness::new(protocol, throttle).await;
        let reason = async |proof| harness.finish("alice", &proof).await.unwrap_err().reason();
        let right = harness.prove("alice", PASSWORD).await;
        let wrong = harness.prove("alice", "wrong").await;
        harness.login("alice", PASSWORD).await.unwrap();
        assert_eq!(reason(right.clone()).await, Some(Reason::Replayed));
        assert_eq!(reason(wrong).await, Some(Reason::WrongProof));

        // In an attempt that began after it was spent, the right proof is a guess like any other.
        for _ in 0..2 {
            assert_refused(harness.replay(&right).await, "wrong proof");
        }
        assert!(!harness.guess("alice").await, "{protocol}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_wait_and_the_number_of_waiters_are_bounded() {
    let harness = one_at_a_time(Protocol::Chap).await;
    // How many of `count` starts from each of `hosts` wait, while one attempt is open there.
    let waiters = async |hosts: std::ops::Range<u8>, count| {
        let start = async |host| {
            let began = Instant::now();
            (harness.at(host).wait("alice").await, began.elapsed())
        };
        join_all(hosts.clone().map(start)).await;
        let ends = join_all(hosts.flat_map(|host| vec![host; count]).map(start)).await;
        for (wait, waited) in &ends {
            assert!(
                wait.is_some() && [0, 5].contains(&waited.as_secs()),
                "{waited:?}"
            );
        }
        ends.iter().filter(|(_, waited)| !waited.is_zero()).count()
    };
    assert_eq!(waiters(0..1, 1100).await, 1024);
    assert_eq!(waiters(1..6, 1000).await, 4096);
}

#[tokio::test(start_paused = true)]
async fn abandoned_attempts_give_the_end_of_the_window_and_a_moving_line_one_second() {
    let harness = one_at_a_time(Protocol::WampCra).await;
    let wait = || harness.wait("alice");
    let first = harness.prove("alice", PASSWORD).await;
    let (waits, finished) = join(join(wait(), wait()), async {
        sleep(Duration::from_secs(1)).await;
        harness.finish("alice", &first).await
    })
    .await;
    finished.unwrap();
    // The start that got in is never finished.
    assert_eq!(waits, (None, Some(1)));
    assert!(wait().await.is_some_and(|wait| (800..=900).contains(&wait)));
}

#[tokio::test]
async fn one_address_leaves_room_in_the_derivation_queue() {
    let overrides = json!({
        "limits": { "derivation_threads": 1, "derivation_queue": 3 },
        "secure-js-login": { "iterations1": 2, "iterations2": 1_000_000 },
    });
    let harness = Harness::new(Protocol::SecureJsLogin, overrides).await;
    let (_, proof) = harness.prove("alice", "wrong").await;
    let guess = async |host| {
        let client = harness.at(host);
        let (_, started) = client.start("alice", "wrong").await.unwrap();
        let finish = (started.attempt().into(), proof.clone());
        !client
            .finish("alice", &finish)
            .await
            .unwrap_err()
            .is_unavailable()
    };
    let checked = join_all([1, 1, 1, 1, 1, 2].map(guess)).await;
    assert_eq!(checked, [true, true, true, false, false, true]);
}

#[tokio::test(start_paused = true)]
async fn a_crowd_passes_the_limits_but_only_ten_of_its_wrong_guesses_are_checked() {
    let limits = json!({ "throttle": { "per_address": 25 } });
    let harness = Harness::new(Protocol::WampCra, limits).await;
    let names = Vec::from_iter((0..30).map(|number| format!("user{number}")));
    for name in &names {
        harness.add(name, PASSWORD).await.unwrap();
    }
    // Each client takes a moment, so that all the starts come before any finish.
    let passes = async |name: &str, text| {
        let finish = harness.try_to_prove(name, text).await?;
        sleep(Duration::from_millis(10)).await;
        harness.finish(name, &finish).await
    };
    let crowd = names.iter().map(String::as_str).chain(["alice"; 70]);
    try_join_all(crowd.map(|name| passes(name, PASSWORD)))
        .await
        .unwrap();
    for name in ["alice", "nobody"] {
        let ends = join_all((0..50).map(|_| passes(name, "wrong"))).await;
        let is_checked = |end: &&_| matches!(end, Err(Error::Unauthorized(_)));
        assert_eq!(ends.iter().filter(is_checked).count(), 10);
        assert!(harness.wait(name).await > Some(800));
    }
}
