use std::sync::Arc;

use axum::Router;
use countersign_service::Service;

use crate::{AuthLayer, HttpConfig, config::Settings, routes};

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

    /// Every login route, to merge into an app or to nest under a prefix.
    ///
    /// Serve the app with `into_make_service_with_connect_info::<SocketAddr>()`. Without the
    /// clients' addresses, throttling has to treat all of them as one.
    pub fn router<S: Clone + Send + Sync + 'static>(&self) -> Router<S> {
        self.router_without(&[])
    }

    /// The [`router`](Self::router) without the routes at `paths`. Use it when your app has its own
    /// `/healthz` or `/me`, since axum panics on merging two routes with one path.
    ///
    /// ```
    /// use axum::{Router, routing::get};
    ///
    /// fn app(auth: &auth_http::Auth) -> Router {
    ///     Router::new()
    ///         .route("/healthz", get("mine"))
    ///         .merge(auth.router_without(&["/healthz"]))
    /// }
    /// ```
    pub fn router_without<S: Clone + Send + Sync + 'static>(&self, paths: &[&str]) -> Router<S> {
        routes::router(self, paths)
    }

    /// The service behind the routes.
    pub fn service(&self) -> &Service {
        &self.service
    }

    /// The layer to put around your own routes, so that [`LoggedIn`](crate::LoggedIn) works in them.
    ///
    /// It also checks signed requests and signs their replies, so put it inside any layer that changes
    /// bodies, such as compression.
    #[must_use = "give it to `Router::layer`"]
    pub fn layer(&self) -> AuthLayer {
        AuthLayer::new(self.clone())
    }
}
