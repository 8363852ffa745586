use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    fmt,
    ops::Bound,
    sync::{Mutex, MutexGuard, PoisonError},
};

use async_trait::async_trait;

use crate::{
    Batch, Charge, Counter, Entry, Error, Key, Outcome, Rewrite, Store, Timestamp, Version, Write,
    rules,
};

/// A store that lasts as long as the value does.
#[derive(Default)]
pub struct MemoryStore(Mutex<State>);

#[derive(Default)]
struct State {
    entries: BTreeMap<Key, Entry>,
    /// Lets a sweep pass over permanent entries.
    expiries: BTreeSet<(Timestamp, Key)>,
    /// The count and the end of the window.
    counters: HashMap<String, (u32, Timestamp)>,
    last_version: i64,
}

fn is_live(entry: &Entry, now: Timestamp) -> bool {
    entry.expires_at().is_none_or(|end| now < end)
}

impl State {
    fn live(&self, key: &Key, now: Timestamp) -> Option<&Entry> {
        self.entries.get(key).filter(|entry| is_live(entry, now))
    }

    fn next_version(&mut self) -> Version {
        self.last_version += 1;
        Version::new(self.last_version)
    }

    /// Stores or deletes an entry, and returns the one that was there.
    fn set(&mut self, key: &Key, entry: Option<Entry>) -> Option<Entry> {
        let expiry = entry.as_ref().and_then(Entry::expires_at);
        let old = match entry {
            Some(entry) => self.entries.insert(key.clone(), entry),
            None => self.entries.remove(key),
        };
        if let Some(end) = old.as_ref().and_then(Entry::expires_at) {
            self.expiries.remove(&(end, key.clone()));
        }
        if let Some(end) = expiry {
            self.expiries.insert((end, key.clone()));
        }
        old
    }

    /// Applies `batch`, then `finish`, and takes the batch back unless both succeed.
    fn apply(
        &mut self,
        batch: &Batch,
        now: Timestamp,
        finish: impl FnOnce(&mut Self) -> Result<(), Error>,
    ) -> Result<Outcome, Error> {
        rules::check_batch(batch)?;
        let mut undo = Vec::new();
        for write in batch.writes() {
            let next = self.next_version();
            let entry = match (write, self.live(write.key(), now)) {
                (
                    Write::Create {
                        value, expires_at, ..
                    },
                    None,
                ) => Some(Entry::new(value.clone(), next, *expires_at)),
                (Write::Swap { version, value, .. }, Some(old)) if old.version() == *version => {
                    Some(Entry::new(value.clone(), next, old.expires_at()))
                }
                (Write::Remove { version, .. }, Some(old))
                    if version.is_none_or(|version| version == old.version()) =>
                {
                    None
                }
                _ => break,
            };
            undo.push((write.key(), self.set(write.key(), entry)));
        }
        let result = if undo.len() == batch.writes().len() {
            finish(self).map(|()| Outcome::Applied)
        } else {
            Ok(Outcome::Conflict(undo.len()))
        };
        if !matches!(result, Ok(Outcome::Applied)) {
            for (key, old) in undo.into_iter().rev() {
                self.set(key, old);
            }
        }
        result
    }

    fn rewrite(&mut self, rewrite: &Rewrite, now: Timestamp) -> Result<(), Error> {
        let version = self.next_version();
        let mut changes = Vec::new();
        for (key, entry) in &self.entries {
            if !is_live(entry, now) {
                changes.push((key.clone(), None));
            } else if let Some(value) = rules::call(rewrite, key, entry.value())? {
                let entry = Entry::new(value, version, entry.expires_at());
                changes.push((key.clone(), Some(entry)));
            }
        }
        for (key, entry) in changes {
            self.set(&key, entry);
        }
        Ok(())
    }
}

impl MemoryStore {
    /// An empty store.
    pub fn new() -> Self {
        Self::default()
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for MemoryStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemoryStore").finish_non_exhaustive()
    }
}

#[async_trait]
impl Store for MemoryStore {
    async fn get(&self, key: &Key, now: Timestamp) -> Result<Option<Entry>, Error> {
        Ok(self.state().live(key, now).cloned())
    }

    async fn list(
        &self,
        space: &str,
        after: Option<&str>,
        limit: usize,
        now: Timestamp,
    ) -> Result<Vec<(String, Entry)>, Error> {
        let start = match after {
            Some(name) => Bound::Excluded(Key::new(space, name)),
            None => Bound::Included(Key::new(space, "")),
        };
        Ok(self
            .state()
            .entries
            .range((start, Bound::Unbounded))
            .take_while(|(key, _)| key.space() == space)
            .filter(|(_, entry)| is_live(entry, now))
            .take(limit)
            .map(|(key, entry)| (key.name().to_owned(), entry.clone()))
            .collect())
    }

    async fn commit(&self, batch: &Batch, now: Timestamp) -> Result<Outcome, Error> {
        self.state().apply(batch, now, |_| Ok(()))
    }

    async fn take(&self, key: &Key, now: Timestamp) -> Result<Option<Entry>, Error> {
        let mut state = self.state();
        let live = state.live(key, now).is_some();
        Ok(live.then(|| state.set(key, None)).flatten())
    }

    async fn charge(&self, counters: &[Counter], now: Timestamp) -> Result<Charge, Error> {
        rules::check_counters(counters)?;
        let mut state = self.state();
        let mut charged = Vec::with_capacity(counters.len());
        for (index, counter) in counters.iter().enumerate() {
            let (count, until) = match state.counters.get(counter.name()) {
                Some(&(count, until)) if now < until => (count, until),
                _ => (0, now.after(counter.window())),
            };
            if count >= counter.limit() {
                return Ok(Charge::Refused { index, until });
            }
            charged.push((count + 1, until));
        }
        let ends = charged.iter().map(|&(_, until)| until).collect();
        let names = counters.iter().map(|counter| counter.name().to_owned());
        state.counters.extend(names.zip(charged));
        Ok(Charge::Accepted(ends))
    }

    async fn refund(&self, charges: &[(String, Timestamp)]) -> Result<(), Error> {
        let mut state = self.state();
        for (name, window) in charges {
            match state.counters.get_mut(name) {
                Some((1, until)) if until == window => drop(state.counters.remove(name)),
                Some((count, until)) if until == window => *count -= 1,
                _ => {}
            }
        }
        Ok(())
    }

    async fn sweep(&self, now: Timestamp) -> Result<u64, Error> {
        let mut state = self.state();
        let before = state.entries.len() + state.counters.len();
        while let Some((_, key)) = state.expiries.first().filter(|(end, _)| *end <= now) {
            let key = key.clone();
            state.set(&key, None);
        }
        state.counters.retain(|_, (_, until)| now < *until);
        Ok((before - state.entries.len() - state.counters.len()) as u64)
    }

    async fn rewrite(
        &self,
        batch: &Batch,
        rewrite: Rewrite,
        now: Timestamp,
    ) -> Result<Outcome, Error> {
        self.state()
            .apply(batch, now, |state| state.rewrite(&rewrite, now))
    }
}
