//! The layer that checks signed requests and signs their replies.

use std::{
    convert::Infallible,
    sync::Arc,
    task::{Context, Poll},
};

use axum::{
    body::Body,
    extract::{OriginalUri, Request},
    http::{HeaderValue, Method, StatusCode, request::Parts},
    response::{IntoResponse, Response},
};
use bcrypt_session::Verified;
use countersign_service::{Session, SignedRequest};
use futures_util::future::BoxFuture;
use tower::{Layer, Service};

use crate::{Auth, LoggedIn, Refusal, body, config::Settings};

const X_AUTH: &str = "x-auth";
/// A reply is held in memory to be signed.
const MAX_SIGNED_REPLY: usize = 16 << 20;

/// The verdict on a signed request, which the layer leaves for the extractor. The reply to a user who must first set up
/// a second factor is signed too, so it is the extractor that refuses them.
#[derive(Clone)]
pub(crate) struct Signature(pub(crate) Result<Session, countersign_service::Error>);

/// See [`Auth::layer`].
#[derive(Clone, Debug)]
pub struct AuthLayer(Auth);

impl Auth {
    /// The layer to put around your own routes, so that [`LoggedIn`] works in them.
    ///
    /// It also checks signed requests and signs their replies, so put it inside any layer that changes
    /// bodies, such as compression.
    #[must_use = "give it to `Router::layer`"]
    pub fn layer(&self) -> AuthLayer {
        AuthLayer(self.clone())
    }
}

impl<S> Layer<S> for AuthLayer {
    type Service = AuthMiddleware<S>;

    fn layer(&self, inner: S) -> Self::Service {
        AuthMiddleware {
            auth: self.0.clone(),
            inner,
        }
    }
}

/// What [`AuthLayer`] makes of a service.
#[derive(Clone, Debug)]
pub struct AuthMiddleware<S> {
    auth: Auth,
    inner: S,
}

impl<S> Service<Request> for AuthMiddleware<S>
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

    fn call(&mut self, mut request: Request) -> Self::Future {
        let extensions = request.extensions_mut();
        let outer = extensions.insert(self.auth.clone());
        // The router has this layer too, and a counter passes only once. What another `Auth` has found does not count.
        let outer = outer.filter(|outer| outer.service == self.auth.service);
        let is_checked = outer.is_some();
        if !is_checked {
            extensions.remove::<Signature>();
        }
        // Another configuration may have another cookie.
        if !outer.is_some_and(|outer| Arc::ptr_eq(&outer.config, &self.auth.config)) {
            extensions.remove::<LoggedIn>();
        }
        if is_checked || !request.headers().contains_key(X_AUTH) {
            return Box::pin(self.inner.call(request));
        }
        let fresh = self.inner.clone();
        let (ready, auth) = (std::mem::replace(&mut self.inner, fresh), self.auth.clone());
        Box::pin(async move { Ok(serve_signed(auth, ready, request).await.into_response()) })
    }
}

/// A request that fails goes on as anonymous: it may be a login, whose session does not exist yet.
async fn serve_signed(
    auth: Auth,
    mut inner: impl Service<Request, Response = Response, Error = Infallible>,
    request: Request,
) -> Result<Response, Refusal> {
    let (mut parts, body) = request.into_parts();
    let body = body::read(body, &auth.config).await?;
    let (verdict, verified) = match auth
        .service
        .authenticate_signed_for_setup(&signed_request(
            &parts,
            &target(&parts, &auth.config),
            &body,
        ))
        .await
    {
        Ok((session, verified)) => (Ok(session), Some(verified)),
        Err(error) => (Err(error), None),
    };
    parts.extensions.insert(Signature(verdict));
    let is_head = parts.method == Method::HEAD;
    let Ok(response) = inner.call(Request::from_parts(parts, body.into())).await;
    Ok(match verified {
        Some(verified) => sign(response, is_head, &verified).await,
        None => response,
    })
}

/// The path and query as the client sent them, before a proxy or a router took a prefix off.
pub(crate) fn target(parts: &Parts, config: &Settings) -> String {
    let uri = parts
        .extensions
        .get::<OriginalUri>()
        .map_or(&parts.uri, |original| &original.0);
    config.outside_target(uri.path_and_query().map_or("/", |target| target.as_str()))
}

pub(crate) fn signed_request(parts: &Parts, target: &str, body: &[u8]) -> SignedRequest {
    let request = SignedRequest::new(parts.method.as_str(), target, body);
    parts
        .headers
        .iter()
        .fold(request, |request, (name, value)| {
            request.with_header(name.as_str(), value.as_bytes())
        })
}

pub(crate) async fn sign(response: Response, is_head: bool, verified: &Verified) -> Response {
    let (mut parts, body) = response.into_parts();
    let body = match axum::body::to_bytes(body, MAX_SIGNED_REPLY).await {
        Ok(body) => body,
        Err(_) => {
            let refusal =
                Refusal::internal("a reply to a signed request failed, or is over 16 MiB");
            let body = refusal.body().into();
            parts = refusal.into_response().into_parts().0;
            body
        }
    };
    // What is signed is what the client will receive.
    let is_bodiless = is_head
        || matches!(
            parts.status,
            StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED
        );
    let signature =
        verified.sign_reply(parts.status.as_u16(), if is_bodiless { &[] } else { &body });
    parts.headers.insert(
        X_AUTH,
        HeaderValue::try_from(signature.expose()).expect("signatures are hex"),
    );
    Response::from_parts(parts, Body::from(body))
}
