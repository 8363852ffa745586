//! The verdict on one request.

use std::{fmt::Display, net::IpAddr};

use axum::{
    http::{HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use countersign_service::{Bearer, Error, Reason, Session, Token, User};
use percent_encoding::{CONTROLS, percent_encode};

use super::{
    headers,
    original::Original,
    refusal::{self, Cause},
    rules::Rules,
};
use crate::{
    Auth, Refusal, cookie,
    error::challenge,
    shown::{self, Shown, Way},
    site::Reach,
};

/// Of a visitor's host, method and path, the log gets so many bytes each.
const MAX_LOGGED: usize = 200;
/// Each word of an `Authorization` that we ask the store about costs a look-up.
const MAX_SUSPECTS: usize = 4;

pub(super) struct Check<'a> {
    pub(super) auth: &'a Auth,
    pub(super) original: Original<'a>,
    pub(super) rules: Rules<'a>,
    /// The visitor's, if the proxy reports it.
    pub(super) address: Option<IpAddr>,
}

impl Check<'_> {
    pub(super) async fn answer(&self) -> Response {
        let original = &self.original;
        if let Some(name) = headers::forged(original.proxy, original.headers) {
            self.log(
                None,
                format!("forged header: the proxy would pass {name:?} on"),
            );
            return self.refuse(&Cause::ForgedHeader);
        }
        let reach = Reach::new(&original.method, original.path(), original.headers);
        if let Rules::Site(_, site) = &self.rules
            && site.is_public(&reach, original.is_preflight())
        {
            return self.pass(None).await;
        }
        let session = match self.session().await {
            Ok(session) => session,
            Err(refusal) => return refusal,
        };
        let user = session.user();
        if user.needs_totp() {
            self.log(
                Some(user),
                "totp required: the account has no second factor",
            );
            return self.refuse(&Cause::NoFactor(user));
        }
        if let Some(needed) = self.rules.lacking(&reach, user) {
            if matches!(self.rules, Rules::Site(..)) && reach.is_doubtful() {
                self.log(Some(user), "ambiguous path: it must meet every role rule");
                return self.refuse(&Cause::Ambiguous);
            }
            self.log(Some(user), format!("missing role: {}", needed.join(" or ")));
            return self.refuse(&Cause::Role(user, needed));
        }
        self.pass(Some(user)).await
    }

    /// The cookie decides first, since the application may have a use of its own for `Authorization`.
    async fn session(&self) -> Result<Session, Response> {
        let (headers, foreign) = (self.original.headers, Cause::foreign(&self.original));
        let cookies = cookie::tokens(headers, &self.auth.config);
        for &token in cookies.iter().filter(|_| foreign.is_none()) {
            match self.authenticate(token.into()).await {
                Err(Error::Unauthorized(_)) => {}
                found => return found.map_err(|error| self.unavailable(error)),
            }
        }
        let shown = Shown::in_headers(headers);
        let is_basic = shown.as_ref().map(Shown::is_basic);
        let shown = shown.filter(|shown| self.takes(shown, foreign.is_some()));
        if let Some(shown) = &shown
            && let Some(session) = self.try_token(shown).await?
        {
            return Ok(session);
        }
        if let Some(cause) = &foreign
            && (is_basic == Some(true) || !cookies.is_empty())
        {
            self.log(None, cause.why_foreign());
        }
        let cause = foreign.unwrap_or_else(|| Cause::anonymous(&self.auth.config, &self.original));
        let mut refusal = self.refuse(&cause);
        if refusal.status() == StatusCode::UNAUTHORIZED {
            let challenge = challenge(
                is_basic != Some(false) && self.offers_basic(),
                shown.is_some(),
            );
            (refusal.headers_mut()).insert(header::WWW_AUTHENTICATE, challenge);
        }
        Err(refusal)
    }

    /// Whether a token counts that has come in this way. A browser adds a Basic password to any page's request, as it does a cookie.
    fn takes(&self, shown: &Shown, is_foreign: bool) -> bool {
        let is_taken = matches!(shown.way, Way::Bearer) || self.is_stripped();
        if !is_taken && shown.may_be_ours() {
            self.log(None, "old recipe: the proxy would pass this token on");
        }
        is_taken && !(is_foreign && shown.is_basic())
    }

    /// `None` if the token is wrong.
    async fn try_token(&self, shown: &Shown) -> Result<Option<Session>, Response> {
        if !shown.may_be_ours() {
            self.log(
                None,
                "wrong token: it is none of ours, and no password passes",
            );
            return Ok(None);
        }
        let error = match self.authenticate(shown.bearer()).await {
            Ok(session) => return Ok(Some(session)),
            Err(error) => error,
        };
        match (&error, error.reason()) {
            (Error::Unauthorized(cause), Some(Reason::WrongSite | Reason::TokenWithoutMark)) => {
                self.log(None, cause);
                Err(self.refuse(&Cause::Token(error.into())))
            }
            (Error::Unauthorized(cause), _) => {
                self.log(None, format!("wrong token: {cause}"));
                Ok(None)
            }
            _ => Err(self.unavailable(error)),
        }
    }

    async fn authenticate(&self, bearer: Bearer<'_>) -> Result<Session, Error> {
        let bearer = bearer.with_address(self.address);
        (self.auth.service)
            .authenticate_for_setup(bearer.with_site(self.rules.site_name()))
            .await
    }

    /// Whether the proxy keeps our header from the application, and gives it only the `Authorization` that we repeat.
    fn is_stripped(&self) -> bool {
        self.original.proxy_wants("authorization")
    }

    /// A browser would ask its user for a password, and remember the answer past any logout.
    fn offers_basic(&self) -> bool {
        let is_asked_for = matches!(&self.rules, Rules::Site(_, site) if site.has_basic());
        if is_asked_for && !self.is_stripped() {
            tracing::warn!(site = ?self.rules.site_name().unwrap_or_default(), "gate: `basic` has no effect until the proxy strips tokens, as the recipes do");
        }
        is_asked_for && self.is_stripped() && !self.original.is_browser()
    }

    async fn pass(&self, user: Option<&User>) -> Response {
        let (mut response, sent) = (headers::naming(user).into_response(), self.original.headers);
        // Traefik cannot take one cookie out of a request, but it can replace the whole header.
        if self.original.proxy_wants("cookie")
            && let Some(others) = cookie::others(sent, &self.auth.config)
        {
            response.headers_mut().insert(header::COOKIE, others);
        }
        for value in sent.get_all(header::AUTHORIZATION) {
            if self.is_stripped() && !self.holds_ours(value).await {
                (response.headers_mut()).append(header::AUTHORIZATION, value.clone());
            }
        }
        response
    }

    /// In doubt, it does.
    async fn holds_ours(&self, authorization: &HeaderValue) -> bool {
        let suspects = shown::suspects(authorization);
        let is_marked = (suspects.iter()).any(|word| word.expose().starts_with(Token::PREFIX));
        if is_marked || suspects.len() > MAX_SUSPECTS {
            return true;
        }
        for word in suspects {
            let found = self.authenticate(word.expose().into()).await;
            if !found.is_err_and(|error| error.reason() == Some(Reason::NoSession)) {
                return true;
            }
        }
        false
    }

    fn refuse(&self, cause: &Cause<'_>) -> Response {
        refusal::answer(&self.auth.config, &self.original, cause)
    }

    fn unavailable(&self, error: Error) -> Response {
        Refusal::logged("gate", None, self.address, error).into_response()
    }

    /// What the visitor chooses comes last and has no spaces, so that a reader of the log can tell it from the rest.
    fn log(&self, user: Option<&User>, cause: impl Display) {
        let original = &self.original;
        let text = |bytes: &[u8]| {
            let start = &bytes[..bytes.len().min(MAX_LOGGED)];
            percent_encode(start, const { &CONTROLS.add(b' ') }).to_string()
        };
        tracing::info!(
            site = self.rules.site_name(),
            user = user.map(|user| debug(user.name())),
            address = self.address.map(display),
            browser = original.is_browser().then_some(true),
            outcome = %"refused",
            cause = ?cause.to_string(),
            host = ?text(original.host.as_str().as_bytes()),
            method = %text(original.method.as_str().as_bytes()),
            path = ?text(original.path()),
            "gate"
        );
    }
}
