//! What was read from the store, kept only while [its revision](auth_store::Store::revision) shows that
//! nothing has been written. So it is never stale.

use std::{collections::HashMap, sync::Mutex};

use auth_store::{Key, Timestamp};

const MAX_KEPT: usize = 4096;

#[derive(Debug)]
pub(crate) struct Recent<T>(Mutex<Kept<T>>);

#[derive(Debug)]
struct Kept<T> {
    revision: u64,
    /// Each with its expiry.
    values: HashMap<Key, (T, Timestamp)>,
}

impl<T: Clone> Recent<T> {
    pub(crate) fn new() -> Self {
        Self(Mutex::new(Kept {
            revision: 0,
            values: HashMap::new(),
        }))
    }

    pub(crate) fn get(&self, revision: u64, key: &Key, now: Timestamp) -> Option<T> {
        let kept = self.0.lock().ok()?;
        let (value, expires_at) = kept.values.get(key)?;
        (kept.revision == revision && now < *expires_at).then(|| value.clone())
    }

    /// `revision` must have been taken before `value` was read.
    pub(crate) fn put(&self, revision: u64, key: Key, value: T, expires_at: Timestamp) {
        let Ok(mut kept) = self.0.lock() else { return };
        if kept.revision != revision || kept.values.len() >= MAX_KEPT {
            kept.values.clear();
            kept.revision = revision;
        }
        kept.values.insert(key, (value, expires_at));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_lasts_until_its_expiry_or_another_revision_and_their_number_is_bounded() {
        let (recent, at) = (Recent::new(), Timestamp::from_millis);
        let key = |n: usize| Key::new("session", n.to_string());
        recent.put(7, key(1), "one", at(100));
        assert_eq!(recent.get(7, &key(1), at(99)), Some("one"));
        assert_eq!(recent.get(7, &key(1), at(100)), None);
        assert_eq!(recent.get(8, &key(1), at(0)), None);

        // A slow reader comes back after a faster one has seen a commit.
        recent.put(8, key(2), "two", at(100));
        assert_eq!(recent.get(8, &key(1), at(0)), None);
        recent.put(7, key(1), "one", at(100));
        assert_eq!(recent.get(8, &key(1), at(0)), None);

        (0..2 * MAX_KEPT).for_each(|n| recent.put(8, key(n), "many", at(100)));
        assert!(recent.0.lock().unwrap().values.len() <= MAX_KEPT);
    }
}
