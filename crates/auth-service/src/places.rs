//! A bounded number of places, of which one address can hold only a share.

use std::{
    collections::HashMap,
    net::IpAddr,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

#[derive(Debug)]
pub(crate) struct Places {
    total: usize,
    share: usize,
    taken: Mutex<Taken>,
}

#[derive(Debug, Default)]
struct Taken {
    total: usize,
    by_network: HashMap<IpAddr, usize>,
}

/// Given back on drop.
pub(crate) struct Place(Arc<Places>, IpAddr);

impl Places {
    pub(crate) fn new(total: usize, share: usize) -> Arc<Self> {
        Arc::new(Self {
            total,
            share,
            taken: Mutex::default(),
        })
    }

    pub(crate) fn take(self: &Arc<Self>, network: IpAddr) -> Option<Place> {
        let mut taken = self.taken();
        let held = taken.by_network.get(&network).copied().unwrap_or(0);
        if held >= self.share || taken.total >= self.total {
            return None;
        }
        taken.total += 1;
        taken.by_network.insert(network, held + 1);
        Some(Place(self.clone(), network))
    }

    fn taken(&self) -> MutexGuard<'_, Taken> {
        self.taken.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        let mut taken = self.0.taken();
        taken.total -= 1;
        if let Some(held @ 2..) = taken.by_network.remove(&self.1) {
            taken.by_network.insert(self.1, held - 1);
        }
    }
}
