use std::sync::{Arc, PoisonError, RwLock};

use countersign_service::Service;

use crate::{
    GateSite, HttpConfig,
    config::{Settings, Sites},
};

/// A [`Service`] made ready for axum. Cloning is cheap. The [crate's front page](crate) shows how to
/// mount it.
#[derive(Clone, Debug)]
pub struct Auth {
    pub(crate) service: Service,
    pub(crate) config: Arc<Settings>,
    /// Those of `config`, until they are replaced.
    sites: Arc<RwLock<Sites>>,
}

impl Auth {
    /// With the default [`HttpConfig`].
    pub fn new(service: Service) -> Self {
        Self {
            service,
            config: Arc::default(),
            sites: Arc::default(),
        }
    }

    /// Replaces the settings of the transport.
    #[must_use]
    pub fn with_config(self, config: HttpConfig) -> Self {
        Self {
            sites: Arc::new(config.0.sites().into()),
            config: Arc::new(config.0),
            ..self
        }
    }

    /// Gives the gate the sites of `config`, from the next request on and in all clones. It takes no other setting.
    pub fn replace_gate_sites(&self, config: &HttpConfig) {
        *self.sites.write().unwrap_or_else(PoisonError::into_inner) = config.0.sites();
    }

    pub(crate) fn site(&self, name: &str) -> Option<Arc<GateSite>> {
        let sites = self.sites.read().unwrap_or_else(PoisonError::into_inner);
        sites.get(name).cloned()
    }

    /// The service behind the routes.
    pub fn service(&self) -> &Service {
        &self.service
    }
}
