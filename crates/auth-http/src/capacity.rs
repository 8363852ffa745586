//! Counts the open connections, in all and per address.

use std::{
    collections::HashMap,
    net::IpAddr,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use crate::config::Settings;

#[derive(Debug)]
pub(crate) struct Capacity {
    config: Arc<Settings>,
    open: Mutex<HashMap<Count, usize>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Count {
    All,
    Connections(IpAddr),
    /// By the client's address, which behind a proxy is not the connection's.
    AnonymousSockets(IpAddr),
    ForeignSockets(IpAddr),
}

/// A place in some counts, given back on drop.
pub(crate) struct Pass {
    capacity: Arc<Capacity>,
    counts: Vec<Count>,
    /// Whether one of them was half used already.
    pub(crate) is_crowded: bool,
}

impl Capacity {
    pub(crate) fn new(config: Arc<Settings>) -> Arc<Self> {
        Arc::new(Self {
            config,
            open: Mutex::default(),
        })
    }

    pub(crate) fn connection(self: &Arc<Self>, address: IpAddr) -> Option<Pass> {
        self.enter(&[
            (Count::All, self.config.max_connections.get()),
            (
                Count::Connections(auth_service::network(address)),
                self.share(address),
            ),
        ])
    }

    /// Another site's pages get half of their visitor's share, and so cannot lock the visitor out.
    pub(crate) fn socket(self: &Arc<Self>, address: IpAddr, is_foreign: bool) -> Option<Pass> {
        let (network, share) = (auth_service::network(address), self.share(address));
        self.enter(&[if is_foreign {
            (Count::ForeignSockets(network), share.div_ceil(2))
        } else {
            (Count::AnonymousSockets(network), share)
        }])
    }

    fn share(&self, address: IpAddr) -> usize {
        if self.config.trusts(address) {
            usize::MAX
        } else {
            self.config.max_connections_per_address.get()
        }
    }

    fn enter(self: &Arc<Self>, limits: &[(Count, usize)]) -> Option<Pass> {
        let mut open = self.open();
        let reached = |parts: usize| {
            let held = |count| open.get(count).copied().unwrap_or(0);
            limits
                .iter()
                .any(|(count, limit)| held(count) >= limit.div_ceil(parts))
        };
        if reached(1) {
            return None;
        }
        let is_crowded = reached(2);
        let counts: Vec<_> = limits.iter().map(|(count, _)| *count).collect();
        for &count in &counts {
            *open.entry(count).or_default() += 1;
        }
        Some(Pass {
            capacity: self.clone(),
            counts,
            is_crowded,
        })
    }

    fn open(&self) -> MutexGuard<'_, HashMap<Count, usize>> {
        self.open.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Pass {
    fn drop(&mut self) {
        let mut open = self.capacity.open();
        for &count in &self.counts {
            if let Some(held @ 2..) = open.remove(&count) {
                open.insert(count, held - 1);
            }
        }
    }
}
