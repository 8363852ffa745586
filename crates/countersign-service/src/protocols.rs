//! The adapter of each protocol, with the configured parameters.

use std::{collections::HashMap, sync::Arc};

use crate::{
    Config, Error, Protocol,
    adapter::{self, ServerHalf},
};

#[derive(Debug)]
pub(crate) struct Protocols {
    adapters: HashMap<Protocol, Arc<dyn ServerHalf>>,
    config: Arc<Config>,
}

impl Protocols {
    pub(crate) fn new(config: Arc<Config>) -> Self {
        let adapters = Protocol::EVERY
            .iter()
            .map(|&protocol| (protocol, adapter::server(protocol, &config)));
        Self {
            adapters: adapters.collect(),
            config,
        }
    }

    /// For administration, which also handles protocols that are not served.
    pub(crate) fn any(&self, protocol: Protocol) -> &Arc<dyn ServerHalf> {
        &self.adapters[&protocol]
    }

    pub(crate) fn served(&self, protocol: Protocol) -> Result<&Arc<dyn ServerHalf>, Error> {
        if self.config.protocols().contains(&protocol) {
            Ok(self.any(protocol))
        } else {
            Err(Error::NotServed(protocol))
        }
    }

    /// Where an account should move to. A wrapped one needs no `[upgrade]`.
    pub(crate) fn upgrade_of(&self, protocol: Protocol, is_wrapped: bool) -> Option<Protocol> {
        is_wrapped
            .then_some(protocol)
            .or(self.config.upgrade_of(protocol))
    }
}
