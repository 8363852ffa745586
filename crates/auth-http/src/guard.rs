//! The layer that lets only some roles through.

use std::{
    convert::Infallible,
    sync::Arc,
    task::{Context, Poll},
};

use axum::{
    extract::{FromRequestParts, Request},
    response::{IntoResponse, Response},
};
use countersign_service::Role;
use futures_util::future::BoxFuture;
use tower::{Layer, Service};

use crate::{LoggedIn, Refusal};

/// Guards routes by role or group. Someone who is not logged in gets 401, and anyone else without it gets 403 with the
/// error `forbidden`.
///
/// ```
/// use auth_http::{Auth, RequireRole};
/// use axum::{Router, routing::get};
///
/// fn app(auth: &Auth) -> Router {
///     Router::new()
///         .route("/admin", get("for admins only"))
///         .route_layer(RequireRole::new("admin"))
///         .route("/", get("for everyone"))
///         .layer(auth.layer())
/// }
/// ```
///
/// Like [`LoggedIn`], it needs [`Auth::layer`](crate::Auth::layer) around it.
#[derive(Clone, Debug)]
#[must_use = "it guards nothing until it is given to `route_layer`"]
pub struct RequireRole(Arc<[String]>);

impl RequireRole {
    /// Lets only those through who have `role`, as their role or as a group.
    pub fn new(role: impl Into<String>) -> Self {
        Self::any_of([role])
    }

    /// Lets each of `roles` through.
    pub fn any_of(roles: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self(roles.into_iter().map(Into::into).collect())
    }

    async fn admit(&self, request: Request) -> Result<Request, Refusal> {
        let (mut parts, body) = request.into_parts();
        let user = LoggedIn::from_request_parts(&mut parts, &()).await?;
        let fits = |held: &Role| self.0.iter().any(|role| held == role.as_str());
        if !user.roles().any(fits) {
            tracing::info!(user = ?user.name(), role = ?user.role(), needed = ?self.0, outcome = %"refused", "guard");
            return Err(Refusal::FORBIDDEN);
        }
        // The handler then sees the user who was admitted, with no second look-up.
        parts.extensions.insert(user);
        Ok(Request::from_parts(parts, body))
    }
}

impl<S> Layer<S> for RequireRole {
    type Service = RoleGuard<S>;

    fn layer(&self, inner: S) -> Self::Service {
        RoleGuard {
            roles: self.clone(),
            inner,
        }
    }
}

/// The service that [`RequireRole`] wraps around a route.
#[derive(Clone, Debug)]
pub struct RoleGuard<S> {
    roles: RequireRole,
    inner: S,
}

impl<S> Service<Request> for RoleGuard<S>
where
    S: Service<Request, Response = Response, Error = Infallible> + Clone + Send + 'static,
    S::Future: Send,
{
    type Response = Response;
    type Error = Infallible;
    type Future = BoxFuture<'static, Result<Response, Infallible>>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, request: Request) -> Self::Future {
        // `poll_ready` was called on this instance, so it is the one that must serve the request.
        let fresh = self.clone();
        let Self { roles, mut inner } = std::mem::replace(self, fresh);
        Box::pin(async move {
            match roles.admit(request).await {
                Ok(request) => inner.call(request).await,
                Err(refusal) => Ok(refusal.into_response()),
            }
        })
    }
}
