//! Counts the open connections, in all and per address.

use std::{net::IpAddr, sync::Arc};

use countersign_service::{Place, Places};

use crate::config::Settings;

#[derive(Debug)]
pub(crate) struct Capacity {
    config: Arc<Settings>,
    connections: Arc<Places>,
    /// By the client's address, which behind a proxy is not the connection's.
    anonymous_sockets: Arc<Places>,
    foreign_sockets: Arc<Places>,
}

impl Capacity {
    pub(crate) fn new(config: Arc<Settings>) -> Arc<Self> {
        Arc::new(Self {
            connections: Places::new(config.max_connections.get()),
            anonymous_sockets: Places::new(usize::MAX),
            foreign_sockets: Places::new(usize::MAX),
            config,
        })
    }

    pub(crate) fn connection(&self, address: IpAddr) -> Option<Place> {
        self.connections.take(address, self.share(address))
    }

    /// Another site's pages get half of their visitor's share, and so cannot lock the visitor out.
    pub(crate) fn socket(&self, address: IpAddr, is_foreign: bool) -> Option<Place> {
        let share = self.share(address);
        if is_foreign {
            self.foreign_sockets.take(address, share.div_ceil(2))
        } else {
            self.anonymous_sockets.take(address, share)
        }
    }

    fn share(&self, address: IpAddr) -> usize {
        if self.config.trusts(address) {
            usize::MAX
        } else {
            self.config.max_connections_per_address.get()
        }
    }
}
