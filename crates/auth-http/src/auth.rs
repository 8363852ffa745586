use std::sync::Arc;

use countersign_service::Service;

use crate::{HttpConfig, config::Settings};

/// A [`Service`] made ready for axum. Cloning is cheap. The [crate's front page](crate) shows how to
/// mount it.
#[derive(Clone, Debug)]
pub struct Auth {
    pub(crate) service: Service,
    pub(crate) config: Arc<Settings>,
}

impl Auth {
    /// With the default [`HttpConfig`].
    pub fn new(service: Service) -> Self {
        Self {
            service,
            config: Arc::default(),
        }
    }

    /// Replaces the settings of the transport.
    #[must_use]
    pub fn with_config(self, config: HttpConfig) -> Self {
        Self {
            config: Arc::new(config.0),
            ..self
        }
    }

    /// The service behind the routes.
    pub fn service(&self) -> &Service {
        &self.service
    }
}
