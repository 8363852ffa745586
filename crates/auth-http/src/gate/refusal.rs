//! What a visitor gets who may not pass: the login page, a page that says why, or JSON.

use axum::{
    http::{HeaderValue, Method, StatusCode, header},
    response::{IntoResponse, Response},
};
use countersign_service::User;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};

use super::{
    notice::{self, Notice},
    original::{Original, Proxy},
};
use crate::{Refusal, config::Settings, sender::Sender};

const HTML: &str = "text/html; charset=utf-8";
const TURBO_STREAM: &str = "text/vnd.turbo-stream.html";
const ESCAPED_IN_QUERY: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');
/// Proxies refuse a request line of 8 kB. A longer `next` goes in the fragment, which is not sent.
const MAX_NEXT_IN_QUERY: usize = 7000;
/// Enough for any address of 8 kB, and within the buffer of the nginx recipes.
const MAX_NEXT: usize = 25_000;

pub(super) enum Cause<'a> {
    NoSession,
    OtherOrigin,
    /// The browser sent `Origin: null`, and nothing else that tells whose request it is.
    HiddenOrigin,
    ForgedHeader,
    /// The user, and the roles of which one is needed.
    Role(&'a User, Vec<String>),
    /// Applications disagree on where the path leads, and the user may not go everywhere.
    Ambiguous,
    /// The user must first set up a second factor.
    NoFactor(&'a User),
    /// The visitor has been sent to log in, and has come back to the gate.
    LoginLoop,
    /// The token is a live one, but does not pass here.
    Token(Refusal),
}

impl Cause<'_> {
    /// Why a visitor with no session may not pass.
    pub(super) fn anonymous(config: &Settings, original: &Original<'_>) -> Self {
        if !config.uses_own_page() || !original.is_login_page(&config.base_path) {
            return Self::NoSession;
        }
        tracing::error!(host = ?original.host.as_str(), "gate: the login page is itself behind the gate, so nobody can log in: set `login_url` in [gate]");
        Self::LoginLoop
    }

    /// Why a cookie must not count for the request.
    pub(super) fn foreign(original: &Original<'_>) -> Option<Self> {
        let headers = original.headers;
        original
            .is_foreign()
            .then(|| match headers.get(header::ORIGIN) {
                Some(origin) if origin == "null" && !headers.contains_key("sec-fetch-site") => {
                    Self::HiddenOrigin
                }
                _ => Self::OtherOrigin,
            })
    }

    /// For the log.
    pub(super) fn why_foreign(&self) -> &'static str {
        match self {
            Self::HiddenOrigin => {
                "hidden origin: over plain HTTP, `Referrer-Policy: no-referrer` makes an application's own forms send `Origin: null`. Use HTTPS, or the policy `same-origin`"
            }
            _ => "other origin: neither a cookie nor a Basic password counts for its request",
        }
    }
}

pub(super) fn answer(config: &Settings, original: &Original<'_>, cause: &Cause<'_>) -> Response {
    let refusal = match cause {
        Cause::NoSession | Cause::OtherOrigin | Cause::HiddenOrigin => Refusal::UNAUTHORIZED,
        Cause::ForgedHeader => Refusal::FORGED_HEADER,
        Cause::Role(..) => Refusal::FORBIDDEN,
        Cause::Ambiguous => Refusal::AMBIGUOUS_PATH,
        Cause::NoFactor(_) => Refusal::TOTP_REQUIRED,
        Cause::LoginLoop => Refusal::LOGIN_LOOP,
        Cause::Token(refusal) => refusal.clone(),
    };
    let (sender, wants_body) = (Sender::of(original.headers), original.proxy_wants("body"));
    let login = |flag: &str| login_address(config, original, flag, original.target);
    let notice = |holds_work| match holds_work {
        // A form's own address may not take a `GET`.
        true => Notice::new(cause, true, |flag| {
            login_address(config, original, &format!("resend&{flag}"), b"/")
        }),
        false => Notice::new(cause, false, login),
    };
    let is_anonymous = refusal.status() == StatusCode::UNAUTHORIZED;
    let needs_login = is_anonymous && original.method == Method::GET;
    // An nginx that does not ask for the body redirects on every 401, so it always needs the address.
    let redirects = (needs_login && sender == Sender::Navigation)
        || (is_anonymous && original.proxy == Proxy::Nginx && !wants_body);
    if redirects {
        let location = [(header::LOCATION, login(""))];
        return match original.proxy {
            // nginx would turn a 302 into 500.
            Proxy::Nginx => (location, refusal).into_response(),
            Proxy::Forward => (
                StatusCode::FOUND,
                location,
                [(header::CACHE_CONTROL, "no-store")],
            )
                .into_response(),
        };
    }
    let (media_type, body) = match sender {
        Sender::Navigation => (
            HTML,
            notice(!original.method.is_safe()).page(config.page_title.as_deref()),
        ),
        Sender::TurboPart => (TURBO_STREAM, notice(true).stream()),
        // After JSON, Turbo opens a link by itself, but leaves a search form with no answer.
        Sender::TurboVisit if needs_login => (HTML, notice::leading_to(&login(""))),
        _ => ("application/json", refusal.body()),
    };
    // nginx discards the body of our answer. The recipes send the visitor this copy.
    let copy = HeaderValue::try_from(&body).ok().filter(|_| wants_body);
    let mut response = refusal.into_response().map(|_| body.into());
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(media_type));
    if let Some(copy) = copy {
        headers.insert("countersign-body", copy);
    }
    response
}

/// The login page's address, with `flag` and the way back to `target`.
fn login_address(config: &Settings, original: &Original<'_>, flag: &str, target: &[u8]) -> String {
    let origin = original.origin();
    let page = match (config.gate.as_ref()).and_then(|gate| gate.login_url.as_ref()) {
        Some(page) => {
            if !config.cookie_reaches(page, original.host.host()) {
                tracing::warn!(host = ?original.host.host(), "gate: the cookie cannot reach this host, so nobody will pass: set `cookie_domain` in [http]");
            }
            page.to_string()
        }
        None => format!("{origin}{}/", config.base_path),
    };
    let next_to = |target| {
        percent_encode(&[origin.as_bytes(), target].concat(), ESCAPED_IN_QUERY).to_string()
    };
    let next = Some(next_to(target))
        .filter(|next| next.len() <= MAX_NEXT)
        .unwrap_or_else(|| next_to(b"/"));
    let joint = match (next.len() > MAX_NEXT_IN_QUERY, page.contains('?')) {
        (true, _) => '#',
        (false, true) => '&',
        (false, false) => '?',
    };
    format!("{page}{joint}{flag}next={next}")
}
