use std::ops::Deref;

use axum::{
    extract::{FromRequestParts, OptionalFromRequestParts},
    http::{header, request::Parts},
};
use countersign_service::{Bearer, Session, User};

use crate::{Auth, Refusal, cookie, layer::Signature, origin::SameSite, peer::Peer, shown::Shown};

/// The logged-in user of a request, by signature, token or cookie. It derefs to [`User`].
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
///
/// A user who [must first set up a second factor](User::needs_totp) gets 403 `totp_required`, or is `None`.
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
        let AnySession(session) =
            <AnySession as FromRequestParts<S>>::from_request_parts(parts, state).await?;
        if session.user().needs_totp() {
            tracing::info!(user = ?session.user().name(), outcome = %"refused", cause = "totp required", "session");
        }
        Ok(Self(session.admitted()?))
    }
}

impl<S: Send + Sync> OptionalFromRequestParts<S> for LoggedIn {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Option<Self>, Refusal> {
        unless_anonymous(<Self as FromRequestParts<S>>::from_request_parts(parts, state).await)
    }
}

/// Like [`LoggedIn`], but also for a user who must first set up a second factor.
pub(crate) struct AnySession(pub(crate) Session);

impl<S: Send + Sync> FromRequestParts<S> for AnySession {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Refusal> {
        if let Some(LoggedIn(admitted)) = parts.extensions.get() {
            return Ok(Self(admitted.clone()));
        }
        let auth = parts.extensions.get::<Auth>();
        let auth =
            auth.ok_or_else(|| Refusal::internal("LoggedIn needs Auth::layer around its route"))?;
        let address = Peer::of(parts, &auth.config).known_address();
        let logged = |error| Refusal::logged("session", None, address, error);
        let find = async |bearer: Bearer<'_>| {
            let found = auth
                .service
                .authenticate_for_setup(bearer.with_address(address));
            found.await.map(Self).map_err(logged)
        };
        // The first kind that a request shows decides: a bad signature does not fall back on a cookie.
        if let Some(Signature(verdict)) = parts.extensions.get() {
            return verdict.clone().map(Self).map_err(logged);
        }
        let basic = match Shown::in_headers(&parts.headers) {
            Some(shown) if !shown.is_basic() => {
                return find(shown.bearer()).await.map_err(Refusal::of_token);
            }
            // A password that is no token is meant for someone else, such as a proxy.
            basic => basic.filter(Shown::may_be_ours),
        };
        // A browser adds these two by itself, to any page's request.
        let cookies = cookie::tokens(&parts.headers, &auth.config);
        if (basic.is_some() || !cookies.is_empty())
            && (!parts.method.is_safe() || parts.headers.contains_key(header::UPGRADE))
        {
            SameSite::check(parts, &auth.config)?;
        }
        for token in cookies {
            if let Some(session) = unless_anonymous(find(token.into()).await)? {
                return Ok(session);
            }
        }
        let basic = basic.ok_or(Refusal::UNAUTHORIZED)?;
        find(basic.bearer()).await.map_err(Refusal::of_token)
    }
}

impl<S: Send + Sync> OptionalFromRequestParts<S> for AnySession {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Option<Self>, Refusal> {
        unless_anonymous(<Self as FromRequestParts<S>>::from_request_parts(parts, state).await)
    }
}

/// A session that has ended is nobody's. One that cannot be checked is an error.
fn unless_anonymous<T>(found: Result<T, Refusal>) -> Result<Option<T>, Refusal> {
    match found {
        Err(refusal) if refusal.is_anonymous() => Ok(None),
        found => found.map(Some),
    }
}
