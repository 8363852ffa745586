//! The suite must notice stores that break the contract.

use std::{slice, sync::Arc};

use auth_store::{
    Batch, Charge, Counter, Entry, Error, Key, MemoryStore, Outcome, Rewrite, Store, Timestamp,
    Version, Write, async_trait, conformance::Suite,
};
use tokio::task::yield_now;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Flaw {
    None,
    ConstantVersion,
    LateExpiry,
    FoldedCase,
    SortsByLocale,
    PartialBatch,
    RacySwap,
    RacyTake,
    PartialCharge,
    RacyCharge,
    NoRefund,
    NoSweep,
    PartialRewrite,
}

#[derive(Debug)]
struct Broken(MemoryStore, Flaw);

impl Broken {
    /// Checks versions, lets others run, and then writes whatever the version has become.
    async fn check_then_write(&self, batch: &Batch, now: Timestamp) -> Result<Outcome, Error> {
        let mut unchecked = Batch::new();
        for (index, write) in batch.writes().iter().enumerate() {
            let Write::Swap {
                key,
                version,
                value,
            } = write.clone()
            else {
                unchecked.push(write.clone());
                continue;
            };
            let Some(old) = self
                .0
                .get(&key, now)
                .await?
                .filter(|old| old.version() == version)
            else {
                return Ok(Outcome::Conflict(index));
            };
            unchecked = unchecked
                .remove(key.clone(), None)
                .create(key, value, old.expires_at());
        }
        yield_now().await;
        self.0.commit(&unchecked, now).await
    }
}

#[async_trait]
impl Store for Broken {
    async fn get(&self, key: &Key, now: Timestamp) -> Result<Option<Entry>, Error> {
        match self.1 {
            Flaw::ConstantVersion => Ok(self.0.get(key, now).await?.map(|entry| {
                Entry::new(entry.value().clone(), Version::new(1), entry.expires_at())
            })),
            Flaw::LateExpiry => {
                let earlier = Timestamp::from_millis(now.as_millis().saturating_sub(1));
                self.0.get(key, earlier).await
            }
            Flaw::FoldedCase => {
                let folded = Key::new(key.space(), key.name().to_lowercase());
                self.0.get(&folded, now).await
            }
            _ => self.0.get(key, now).await,
        }
    }

    async fn list(
        &self,
        space: &str,
        after: Option<&str>,
        limit: usize,
        now: Timestamp,
    ) -> Result<Vec<(String, Entry)>, Error> {
        if self.1 != Flaw::SortsByLocale {
            return self.0.list(space, after, limit, now).await;
        }
        let mut all = self.0.list(space, after, usize::MAX, now).await?;
        all.sort_by_key(|(name, _)| name.to_lowercase());
        all.truncate(limit);
        Ok(all)
    }

    async fn commit(&self, batch: &Batch, now: Timestamp) -> Result<Outcome, Error> {
        if self.1 == Flaw::RacySwap {
            return self.check_then_write(batch, now).await;
        }
        let outcome = self.0.commit(batch, now).await?;
        if let (Flaw::PartialBatch, Outcome::Conflict(index)) = (self.1, outcome) {
            let mut start = Batch::new();
            batch.writes()[..index]
                .iter()
                .for_each(|write| start.push(write.clone()));
            let _ = self.0.commit(&start, now).await?;
        }
        Ok(outcome)
    }

    async fn take(&self, key: &Key, now: Timestamp) -> Result<Option<Entry>, Error> {
        if self.1 != Flaw::RacyTake {
            return self.0.take(key, now).await;
        }
        let seen = self.0.get(key, now).await;
        yield_now().await;
        self.0.take(key, now).await.and(seen)
    }

    async fn charge(&self, counters: &[Counter], now: Timestamp) -> Result<Charge, Error> {
        let charge = self.0.charge(counters, now).await?;
        match (self.1, &charge) {
            (Flaw::PartialCharge, Charge::Refused { index, .. }) => {
                let _ = self.0.charge(&counters[..*index], now).await?;
            }
            // Leaves a gap between the check and the count.
            (Flaw::RacyCharge, Charge::Accepted(ends)) => {
                for (counter, end) in counters.iter().zip(ends) {
                    self.0.refund(&[(counter.name().into(), *end)]).await?;
                }
                yield_now().await;
                for counter in counters {
                    let _ = self.0.charge(slice::from_ref(counter), now).await?;
                }
            }
            _ => {}
        }
        Ok(charge)
    }

    async fn refund(&self, charges: &[(String, Timestamp)]) -> Result<(), Error> {
        match self.1 {
            Flaw::NoRefund => Ok(()),
            _ => self.0.refund(charges).await,
        }
    }

    async fn sweep(&self, now: Timestamp) -> Result<u64, Error> {
        match self.1 {
            Flaw::NoSweep => Ok(0),
            _ => self.0.sweep(now).await,
        }
    }

    async fn rewrite(
        &self,
        batch: &Batch,
        rewrite: Rewrite,
        now: Timestamp,
    ) -> Result<Outcome, Error> {
        if self.1 != Flaw::PartialRewrite {
            return self.0.rewrite(batch, rewrite, now).await;
        }
        match self.0.commit(batch, now).await? {
            Outcome::Applied => self.0.rewrite(&Batch::new(), rewrite, now).await,
            conflict => Ok(conflict),
        }
    }
}

async fn failed_checks(flaw: Flaw) -> Vec<String> {
    let broken = || async { Ok(Arc::new(Broken(MemoryStore::new(), flaw)) as _) };
    match Suite::new().run(broken).await {
        Ok(()) => Vec::new(),
        Err(failures) => failures.checks().map(String::from).collect(),
    }
}

#[tokio::test]
async fn each_flaw_fails_its_check() {
    assert_eq!(failed_checks(Flaw::None).await, [""; 0]);
    for (flaw, check) in [
        (Flaw::ConstantVersion, "versions_never_repeat"),
        (Flaw::LateExpiry, "entries_end_at_their_expiry"),
        (Flaw::FoldedCase, "keys_are_bytes"),
        (Flaw::SortsByLocale, "keys_are_bytes"),
        (Flaw::PartialBatch, "batches_are_atomic"),
        (Flaw::RacySwap, "one_swap_wins"),
        (Flaw::RacyTake, "one_take_or_remove_wins"),
        (Flaw::PartialCharge, "charges_are_atomic"),
        (Flaw::RacyCharge, "charges_fill_the_limit_exactly"),
        (Flaw::NoRefund, "refunds_give_room_back"),
        (Flaw::NoSweep, "sweep_deletes_the_expired"),
        (Flaw::PartialRewrite, "rewrite_is_atomic"),
    ] {
        let failed = failed_checks(flaw).await;
        assert!(failed.contains(&check.into()), "{flaw:?} failed {failed:?}");
    }
}
