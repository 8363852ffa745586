//! The adapter of each protocol, with the configured parameters.

pub(crate) mod adapter;
mod bcrypt;
mod chap;
pub(crate) mod client;
pub(crate) mod erased;
pub(crate) mod lookalike;
mod opaque;
mod phpwd;
mod scram;
mod secure_js;
mod wamp;

use std::{collections::HashMap, sync::Arc};

use self::erased::ServerHalf;
use crate::{Config, Credential, Error, Fields, Protocol};

#[derive(Debug)]
pub(crate) struct Protocols {
    adapters: HashMap<Protocol, Arc<dyn ServerHalf>>,
    config: Arc<Config>,
}

impl Protocols {
    pub(crate) fn new(config: Arc<Config>) -> Self {
        let adapters = Protocol::EVERY
            .iter()
            .map(|&protocol| (protocol, server(protocol, &config)));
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

fn server(protocol: Protocol, config: &Config) -> Arc<dyn ServerHalf> {
    match protocol {
        Protocol::Chap => Arc::new(chap_core::Server::default()),
        Protocol::Phpwd => Arc::new(config.phpwd),
        Protocol::SecureJsLogin => Arc::new(secure_js_login::Server::new(config.secure_js_login)),
        Protocol::BcryptSession => Arc::new(bcrypt_session::Server::new(config.bcrypt_session)),
        Protocol::WampCra => Arc::new(wamp::Servers::new(config)),
        Protocol::Scram => Arc::new(scram_core::Server::new(config.scram)),
        Protocol::Opaque => Arc::new(opaque_core::Server::new(config.opaque)),
    }
}

impl Credential {
    /// Takes an existing record, in its protocol crate's `serde` form.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it does not parse, or could not log in to a service with `config`.
    pub fn new(protocol: Protocol, record: &Fields, config: &Config) -> Result<Self, Error> {
        let record = server(protocol, config).check_record(record)?;
        Ok(Self::checked(protocol, record))
    }
}
