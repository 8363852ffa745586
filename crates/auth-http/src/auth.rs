use std::sync::Arc;

use auth_service::Service;
use axum::Router;

use crate::{AuthLayer, HttpConfig, routes};

/// A [`Service`] made ready for axum. Cloning is cheap.
#[derive(Clone, Debug)]
pub struct Auth {
    pub(crate) service: Service,
    pub(crate) config: Arc<HttpConfig>,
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
            config: Arc::new(config),
            ..self
        }
    }

    /// Every login route, to merge into an app or to nest under a prefix.
    ///
    /// Serve the app with `into_make_service_with_connect_info::<SocketAddr>()`. Without the
    /// clients' addresses, throttling has to treat all of them as one.
    pub fn router<S: Clone + Send + Sync + 'static>(&self) -> Router<S> {
        routes::router(self)
    }

    /// What [`LoggedIn`](crate::LoggedIn) needs around an app's own routes. It also checks signed
    /// requests and signs their replies, so put it inside any layer that changes bodies.
    pub fn layer(&self) -> AuthLayer {
        AuthLayer::new(self.clone())
    }
}
