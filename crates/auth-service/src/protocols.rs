//! The adapter of each protocol, with the configured parameters.

use std::{collections::HashMap, sync::Arc};

use crate::{
    Config, Credential, Error, Fields, Protocol,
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
}

impl Credential {
    /// Takes an existing record, in its protocol crate's `serde` form.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it does not parse, or could not log in to a service with `config`.
    pub fn new(protocol: Protocol, record: &Fields, config: &Config) -> Result<Self, Error> {
        Ok(Self {
            protocol,
            record: adapter::server(protocol, config).check_record(record)?,
        })
    }
}
