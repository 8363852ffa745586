use std::ops::Deref;

use axum::{
    extract::{FromRequestParts, OptionalFromRequestParts},
    http::{HeaderMap, header, request::Parts},
};
use countersign_service::{Error, Session, User};

use crate::{Auth, Refusal, cookie, layer::Signature, origin::SameSite};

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

    /// A session that has ended is nobody's. One that cannot be checked is an error.
    fn unless_anonymous(session: Result<Session, Error>) -> Result<Option<Self>, Refusal> {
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
        if let Some(Signature(verdict)) = parts.extensions.get() {
            return Self::unless_anonymous(verdict.clone());
        }
        if let Some(token) = bearer(&parts.headers) {
            return Self::unless_anonymous(auth.service.authenticate(token).await);
        }
        let cookies = cookie::tokens(&parts.headers, &auth.config);
        if !cookies.is_empty()
            && (!parts.method.is_safe() || parts.headers.contains_key(header::UPGRADE))
        {
            SameSite::check(parts, &auth.config)?;
        }
        for token in cookies {
            if let Some(user) = Self::unless_anonymous(auth.service.authenticate(token).await)? {
                return Ok(Some(user));
            }
        }
        Ok(None)
    }
}

pub(crate) fn bearer(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = headers
        .get(header::AUTHORIZATION)?
        .to_str()
        .ok()?
        .split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}
