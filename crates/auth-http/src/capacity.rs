//! Counts the open connections, in all and per address.

use std::{
    collections::HashMap,
    net::IpAddr,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use crate::HttpConfig;

pub(super) struct Gate {
    config: Arc<HttpConfig>,
    open: Mutex<Open>,
}

#[derive(Default)]
struct Open {
    total: usize,
    by_network: HashMap<IpAddr, usize>,
}

/// One connection's place, given back on drop.
pub(super) struct Pass {
    gate: Arc<Gate>,
    network: IpAddr,
}

impl Gate {
    pub(super) fn new(config: Arc<HttpConfig>) -> Arc<Self> {
        Arc::new(Self {
            config,
            open: Mutex::default(),
        })
    }

    pub(super) fn enter(self: &Arc<Self>, address: IpAddr) -> Option<Pass> {
        let network = auth_service::network(address);
        let mut open = self.open();
        let held = open.by_network.get(&network).copied().unwrap_or(0);
        let has_its_share =
            held >= self.config.max_connections_per_address() && !self.config.trusts(address);
        if has_its_share || open.total >= self.config.max_connections() {
            return None;
        }
        open.total += 1;
        open.by_network.insert(network, held + 1);
        Some(Pass {
            gate: self.clone(),
            network,
        })
    }

    fn open(&self) -> MutexGuard<'_, Open> {
        self.open.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Pass {
    fn drop(&mut self) {
        let mut open = self.gate.open();
        open.total -= 1;
        if let Some(held @ 2..) = open.by_network.remove(&self.network) {
            open.by_network.insert(self.network, held - 1);
        }
    }
}
