//! A bounded number of places, of which one address can hold only a share.

use std::{
    collections::HashMap,
    net::{IpAddr, Ipv6Addr},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

/// Counts the places that are taken, in all and by [`network`].
#[derive(Debug)]
pub struct Places {
    total: usize,
    taken: Mutex<Taken>,
}

#[derive(Debug, Default)]
struct Taken {
    total: usize,
    by_network: HashMap<IpAddr, usize>,
}

/// Given back on drop.
#[derive(Debug)]
pub struct Place {
    places: Arc<Places>,
    network: IpAddr,
    is_crowded: bool,
}

impl Places {
    /// `total` free places.
    pub fn new(total: usize) -> Arc<Self> {
        Arc::new(Self {
            total,
            taken: Mutex::default(),
        })
    }

    /// A place, unless all are taken or the network of `address` holds `share` of them.
    pub fn take(self: &Arc<Self>, address: IpAddr, share: usize) -> Option<Place> {
        let (network, mut taken) = (network(address), self.taken());
        let held = taken.by_network.get(&network).copied().unwrap_or(0);
        if held >= share || taken.total >= self.total {
            return None;
        }
        let is_crowded = held >= share.div_ceil(2) || taken.total >= self.total.div_ceil(2);
        taken.total += 1;
        taken.by_network.insert(network, held + 1);
        Some(Place {
            places: self.clone(),
            network,
            is_crowded,
        })
    }

    fn taken(&self) -> MutexGuard<'_, Taken> {
        self.taken.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Place {
    /// Whether half of the places, or of the share, were taken before this one.
    pub fn is_crowded(&self) -> bool {
        self.is_crowded
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        let mut taken = self.places.taken();
        taken.total -= 1;
        if let Some(held @ 2..) = taken.by_network.remove(&self.network) {
            taken.by_network.insert(self.network, held - 1);
        }
    }
}

/// The key under which an address is rate-limited. IPv6 addresses are grouped by /64, since one
/// subscriber usually owns a whole /64.
pub fn network(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        v4 @ IpAddr::V4(_) => v4,
        IpAddr::V6(v6) => Ipv6Addr::from_bits(v6.to_bits() & (u128::MAX << 64)).into(),
    }
}
