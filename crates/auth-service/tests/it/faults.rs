//! A store that loses writes, and a derivation queue that is full.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicBool, Ordering},
};

use auth_service::{Error, Protocol};
use auth_store::{
    Batch, Charge, Counter, Durability, Entry, ErrorKind, Key, MemoryStore, Outcome, Rewrite,
    Store, Timestamp, async_trait,
};
use futures_util::future::{join, join_all};
use serde_json::json;

use crate::harness::{Harness, PASSWORD};

type Stored<T> = Result<T, auth_store::Error>;

/// Notes the durability of each commit, and can fail the flushed ones.
#[derive(Debug, Default)]
struct Disk {
    inner: MemoryStore,
    commits: Mutex<Vec<Durability>>,
    is_full: AtomicBool,
}

#[async_trait]
impl Store for Disk {
    async fn commit(&self, batch: &Batch, now: Timestamp) -> Stored<Outcome> {
        self.commits.lock().unwrap().push(batch.durability());
        if batch.durability() == Durability::Flushed && self.is_full.load(Ordering::SeqCst) {
            return Err(auth_store::Error::new(ErrorKind::Unavailable, "full"));
        }
        self.inner.commit(batch, now).await
    }

    async fn get(&self, key: &Key, now: Timestamp) -> Stored<Option<Entry>> {
        self.inner.get(key, now).await
    }

    async fn list(
        &self,
        space: &str,
        after: Option<&str>,
        limit: usize,
        now: Timestamp,
    ) -> Stored<Vec<(String, Entry)>> {
        self.inner.list(space, after, limit, now).await
    }

    async fn take(&self, key: &Key, now: Timestamp) -> Stored<Option<Entry>> {
        self.inner.take(key, now).await
    }

    async fn charge(&self, counters: &[Counter], now: Timestamp) -> Stored<Charge> {
        self.inner.charge(counters, now).await
    }

    async fn refund(&self, charges: &[(String, Timestamp)]) -> Stored<()> {
        self.inner.refund(charges).await
    }

    async fn sweep(&self, now: Timestamp) -> Stored<u64> {
        self.inner.sweep(now).await
    }

    async fn rewrite(&self, batch: &Batch, rewrite: Rewrite, now: Timestamp) -> Stored<Outcome> {
        self.inner.rewrite(batch, rewrite, now).await
    }
}

#[tokio::test]
async fn a_login_takes_one_flush_and_does_not_pass_without_it() {
    for &protocol in Protocol::ALL {
        let disk = Arc::new(Disk::default());
        let harness = Harness::new(
            protocol,
            disk.clone(),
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
    let heavy = Harness::new(
        Protocol::SecureJsLogin,
        Arc::new(MemoryStore::new()),
        overrides,
    )
    .await;
    let owed = heavy.under(Protocol::Phpwd);
    owed.add("bob", PASSWORD).await.unwrap();
    let (bobs, (_, proof)) = (
        owed.prove("bob", PASSWORD).await,
        heavy.prove("alice", "wrong").await,
    );
    let mut finishes = Vec::new();
    for _ in 0..8 {
        let started = heavy
            .service
            .login_start(&heavy.applicant("alice"), &Default::default())
            .await
            .unwrap();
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
    assert!((1..=5).contains(&turned_away), "{results:?}");
    bob.unwrap();
}
