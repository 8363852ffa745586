use std::ops::Deref;

use auth_service::{Error, Session, User};
use axum::{
    extract::{FromRequestParts, OptionalFromRequestParts},
    http::{HeaderMap, header, request::Parts},
};

use crate::{Auth, Refusal, layer::Signature, origin::SameSite, reply};

/// The logged-in user of a request, by signature, bearer token or cookie. It derefs to [`User`].
///
/// ```
/// use auth_http::LoggedIn;
///
/// async fn home(user: Option<LoggedIn>) -> String {
///     match user {
///         Some(user) if user.role() == "admin" => format!("Hello, {}. You run this.", user.name()),
///         Some(user) => format!("Hello, {}.", user.name()),
///         None => "Please log in.".into(),
///     }
/// }
/// ```
///
/// A handler that takes a plain `LoggedIn` answers 401 to a request with no live session. A cookie
/// does not count for a request that another site sent, unless its method is safe, as `GET` is.
#[derive(Clone, Debug)]
pub struct LoggedIn(pub(crate) Session);

impl LoggedIn {
    /// The request's session, which [`Service::logout`](crate::Service::logout) takes.
    pub fn session(&self) -> &Session {
        &self.0
    }
}

impl Deref for LoggedIn {
    type Target = User;

    fn deref(&self) -> &User {
        self.0.user()
    }
}

impl<S: Send + Sync> FromRequestParts<S> for LoggedIn {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Refusal> {
        <Self as OptionalFromRequestParts<S>>::from_request_parts(parts, state)
            .await?
            .ok_or(Refusal::UNAUTHORIZED)
    }
}

impl<S: Send + Sync> OptionalFromRequestParts<S> for LoggedIn {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Option<Self>, Refusal> {
        if let Some(admitted) = parts.extensions.get::<Self>() {
            return Ok(Some(admitted.clone()));
        }
        let auth = parts.extensions.get::<Auth>();
        let auth =
            auth.ok_or_else(|| Refusal::internal("LoggedIn needs Auth::layer around its route"))?;
        // The first kind that a request shows decides: a bad signature does not fall back on a cookie.
        let session = if let Some(Signature(verdict)) = parts.extensions.get() {
            verdict.clone()
        } else if let Some(token) = bearer(&parts.headers) {
            auth.service.authenticate(token).await
        } else if let Some(token) = reply::find_cookie(&parts.headers) {
            if !parts.method.is_safe() || parts.headers.contains_key(header::UPGRADE) {
                SameSite::check(parts, &auth.config)?;
            }
            auth.service.authenticate(token).await
        } else {
            return Ok(None);
        };
        match session {
            Ok(session) => Ok(Some(Self(session))),
            Err(error) => {
                let is_anonymous = matches!(error, Error::Unauthorized(_));
                let refusal = Refusal::logged("session", error);
                if is_anonymous { Ok(None) } else { Err(refusal) }
            }
        }
    }
}

fn bearer(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = headers
        .get(header::AUTHORIZATION)?
        .to_str()
        .ok()?
        .split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}
