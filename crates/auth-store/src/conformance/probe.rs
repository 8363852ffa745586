//! The words that the checks are written in.

use std::{ops::Deref, sync::Arc, time::Duration};

use futures_channel::oneshot;
use futures_util::future::join_all;

use super::Spawn;
use crate::{Batch, Charge, Counter, Entry, Key, Outcome, SecretBytes, Store, Timestamp, Version};

pub(super) type Verdict<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

pub(super) const SPACE: &str = "test";
pub(super) const NOW: Timestamp = at(0);

/// Long past, so that a store which asks a clock of its own is found out.
pub(super) const fn at(millis: i64) -> Timestamp {
    Timestamp::from_millis(1_000_000_000_000 + millis)
}

pub(super) fn key(name: &str) -> Key {
    Key::new(SPACE, name)
}

pub(super) fn value(text: &str) -> SecretBytes {
    text.as_bytes().into()
}

pub(super) fn text(entry: &Entry) -> String {
    String::from_utf8_lossy(entry.value().expose()).into_owned()
}

pub(super) fn create(name: &str, text: &str) -> Batch {
    Batch::new().create(key(name), value(text), None)
}

pub(super) fn create_until(name: &str, text: &str, end: i64) -> Batch {
    Batch::new().create(key(name), value(text), Some(at(end)))
}

pub(super) fn swap(name: &str, version: Version, text: &str) -> Batch {
    Batch::new().swap(key(name), version, value(text))
}

pub(super) fn remove(name: &str, version: Option<Version>) -> Batch {
    Batch::new().remove(key(name), version)
}

/// With a window of 100 ms.
pub(super) fn counter(name: &str, limit: u32) -> Counter {
    Counter::new(name, limit, Duration::from_millis(100))
}

/// Texts that a careless store would confuse, cut short or misplace.
pub(super) fn odd_names() -> Vec<String> {
    let short = [
        "",
        " ",
        "a",
        "A",
        "a ",
        "B",
        "a\0",
        "a\0b",
        "a\0c",
        "\0",
        "%",
        "_",
        "a%",
        "'",
        "\"",
        "\\",
        "\\x61",
        "'; --",
        "1",
        "01",
        "1.0",
        "10",
        "9",
        "NULL",
        "\n",
        "\u{e9}",
        "e\u{301}",
        "\u{df}",
        "ss",
        "\u{ff5e}",
        "\u{1f511}",
        "\u{10ffff}",
    ];
    // Hard to compress, and alike but for the last byte.
    let long: String = (1..1024_u64)
        .map(|i| char::from(b'!' + (i.pow(5) % 7919 % 90) as u8))
        .collect();
    let long = ["x", "y"].map(|end| format!("{long}{end}"));
    short.map(String::from).into_iter().chain(long).collect()
}

#[derive(Clone)]
pub(super) struct Probe {
    store: Arc<dyn Store>,
    spawn: Option<Spawn>,
}

impl Deref for Probe {
    type Target = dyn Store;

    fn deref(&self) -> &Self::Target {
        &*self.store
    }
}

impl Probe {
    pub(super) fn new(store: Arc<dyn Store>, spawn: Option<Spawn>) -> Self {
        Self { store, spawn }
    }

    pub(super) async fn apply(&self, batch: Batch) -> Verdict {
        let outcome = self.commit(&batch, NOW).await?;
        expect!(outcome, Outcome::Applied, "{:?}", batch.writes().first());
        Ok(())
    }

    pub(super) async fn conflicts(&self, batch: Batch, index: usize, now: Timestamp) -> Verdict {
        let outcome = self.commit(&batch, now).await?;
        expect!(outcome, Outcome::Conflict(index), "{batch:?} at {now:?}");
        Ok(())
    }

    pub(super) async fn entry(&self, name: &str) -> Verdict<Entry> {
        let entry = self.get(&key(name), NOW).await?;
        Ok(entry.ok_or_else(|| format!("the entry {name:?} is missing"))?)
    }

    pub(super) async fn version(&self, name: &str) -> Verdict<Version> {
        Ok(self.entry(name).await?.version())
    }

    /// Checks the whole space, as `name=value` words, through both `list` and `get`.
    pub(super) async fn holds(&self, expected: &str, now: Timestamp) -> Verdict {
        let mut words = Vec::new();
        for (name, entry) in self.list(SPACE, None, usize::MAX, now).await? {
            words.push(format!("{name}={}", text(&entry)));
            let got = self.get(&key(&name), now).await?;
            expect!(got, Some(entry), "get agrees with list on {name:?}");
        }
        expect!(words.join(" "), expected, "the entries at {now:?}");
        Ok(())
    }

    /// Charges a counter up to `limit`, and says how many charges that took.
    pub(super) async fn room(&self, name: &str, limit: u32, now: Timestamp) -> Verdict<u32> {
        for accepted in 0..=limit {
            if let Charge::Refused { .. } = self.charge(&[counter(name, limit)], now).await? {
                return Ok(accepted);
            }
        }
        Err(format!("the counter {name:?} went past its limit").into())
    }

    /// Runs `count` contestants at once, and returns their results in order.
    pub(super) async fn race<T, F>(
        &self,
        count: usize,
        contestant: impl Fn(Self, usize) -> F,
    ) -> Verdict<Vec<T>>
    where
        T: Send + 'static,
        F: Future<Output = Verdict<T>> + Send + 'static,
    {
        let runs = (0..count).map(|number| {
            let run = contestant(self.clone(), number);
            async move {
                let Some(spawn) = &self.spawn else {
                    return run.await;
                };
                let (sender, receiver) = oneshot::channel();
                spawn(Box::pin(async move { drop(sender.send(run.await)) }));
                receiver.await.map_err(|_| "a task panicked or never ran")?
            }
        });
        let runs: Vec<_> = runs.collect();
        join_all(runs).await.into_iter().collect()
    }
}
