//! The bearer sessions that were checked lately. One is used only while
//! [its revision](auth_store::Store::revision_of) shows that neither it nor its account has been
//! written. So it is never stale.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
};

use auth_store::{Key, Timestamp};

use crate::Session;

const MAX_KEPT: usize = 4096;

#[derive(Debug, Default)]
pub(crate) struct Recent(Mutex<HashMap<Key, Arc<Kept>>>);

#[derive(Debug)]
pub(crate) struct Kept {
    pub(crate) session: Session,
    /// The session's and the account's.
    pub(crate) keys: [Key; 2],
    /// Of `keys`, from before they were read. The first read has none, since it finds the account's key.
    pub(crate) revision: Option<u64>,
}

impl Recent {
    pub(crate) fn get(&self, key: &Key, now: Timestamp) -> Option<Arc<Kept>> {
        let all = self.0.lock().ok()?;
        all.get(key)
            .filter(|kept| now < kept.session.expires_at)
            .cloned()
    }

    pub(crate) fn put(&self, kept: Kept) {
        let Ok(mut all) = self.0.lock() else { return };
        if all.len() >= MAX_KEPT && !all.contains_key(&kept.keys[0]) {
            all.clear();
        }
        all.insert(kept.keys[0].clone(), kept.into());
    }
}
