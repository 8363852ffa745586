//! A store that loses writes, and a derivation queue that is full.

use std::{sync::Arc, sync::atomic::Ordering};

use auth_store::Durability;
use countersign_service::{Error, Protocol};
use futures_util::future::{join, join_all};
use serde_json::json;

use crate::{
    disk::Disk,
    harness::{Harness, PASSWORD},
};

#[tokio::test]
async fn a_login_takes_one_flush_and_does_not_pass_without_it() {
    for &protocol in Protocol::EVERY {
        let disk = Arc::new(Disk::default());
        let harness = Harness::on(
            disk.clone(),
            protocol,
            json!({ "throttle": { "per_name_and_address": 1 } }),
        )
        .await;
        disk.is_full.store(true, Ordering::SeqCst);
        assert!(matches!(
            harness.login("alice", PASSWORD).await,
            Err(Error::Store(_))
        ));

        // The fault did not count against the user either.
        disk.is_full.store(false, Ordering::SeqCst);
        disk.commits.lock().unwrap().clear();
        harness.login("alice", PASSWORD).await.unwrap();
        assert_eq!(
            *disk.commits.lock().unwrap(),
            [Durability::Buffered, Durability::Flushed]
        );
    }
}

#[tokio::test]
async fn a_full_queue_turns_away_derivations_but_never_a_phpwd_proof() {
    let overrides = json!({
        "limits": { "derivation_threads": 1, "derivation_queue": 2 },
        "secure-js-login": { "iterations1": 2, "iterations2": 1_000_000 },
    });
    let heavy = Harness::new(Protocol::SecureJsLogin, overrides).await;
    let owed = heavy.under(Protocol::Phpwd);
    owed.add("bob", PASSWORD).await.unwrap();
    let (bobs, (_, proof)) = (
        owed.prove("bob", PASSWORD).await,
        heavy.prove("alice", "wrong").await,
    );
    let mut finishes = Vec::new();
    for _ in 0..8 {
        let (_, started) = heavy.start("alice", "wrong").await.unwrap();
        finishes.push((started.attempt().to_owned(), proof.clone()));
    }

    // On this one thread, all nine ask for a place before any result is collected.
    let (results, bob) = join(
        join_all(finishes.iter().map(|finish| heavy.finish("alice", finish))),
        owed.finish("bob", &bobs),
    )
    .await;
    let turned_away = results
        .iter()
        .filter(|result| matches!(result, Err(Error::Overloaded(_))))
        .count();
    assert!((1..=6).contains(&turned_away), "{results:?}");
    bob.unwrap();
}
