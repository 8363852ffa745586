//! What a visitor gets who may not pass: the login page, a page that says why, or JSON.

use std::fmt::Write;

use axum::{
    http::{HeaderValue, Method, StatusCode, header},
    response::{IntoResponse, Response},
};
use countersign_service::User;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};

use super::original::{Original, Proxy};
use crate::{Refusal, config::Settings, reply::accepts_html};

const HEAD: &str = include_str!("refusal.html");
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
        Cause::NoFactor(_) => Refusal::TOTP_REQUIRED,
        Cause::LoginLoop => Refusal::LOGIN_LOOP,
        Cause::Token(refusal) => refusal.clone(),
    };
    let (is_nginx, is_html) = (
        original.proxy == Proxy::Nginx,
        accepts_html(original.headers),
    );
    let wants_body = original.proxy_wants("body");
    // An nginx that does not ask for the body redirects on every 401, so it always needs the address.
    let redirects = refusal.status() == StatusCode::UNAUTHORIZED
        && ((is_html && original.method == Method::GET) || (is_nginx && !wants_body));
    if redirects {
        let location = [(header::LOCATION, login_address(config, original, ""))];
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
    let (media_type, body) = if is_html {
        ("text/html; charset=utf-8", page(config, original, cause))
    } else {
        ("application/json", refusal.body())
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

/// One line of ASCII, so that it fits in a header.
fn page(config: &Settings, original: &Original<'_>, cause: &Cause<'_>) -> String {
    const NOT_SENT: &str = "Your form was not sent";
    let link = |label: &str, flag: &str| {
        let address = escape(&login_address(config, original, flag));
        format!("<a href=\"{address}\">{label}</a>")
    };
    let name = |text: &str| format!("<bdi>{}</bdi>", escape(text));
    let unless_form = |title| {
        if original.method.is_safe() {
            title
        } else {
            NOT_SENT
        }
    };
    let (title, text) = match cause {
        Cause::NoSession => (NOT_SENT, format!(
            "<p>You are not logged in. Your session may have ended.</p>{}\
             <p>To keep what you typed, open that link in a new tab and log in there. Then reload this tab, which sends the form again.</p>",
            link("Log in and go back", "")
        )),
        Cause::OtherOrigin => (NOT_SENT,
            "<p>It came from a page of another site. This site takes forms only from its own pages.</p>".into()
        ),
        Cause::HiddenOrigin => (NOT_SENT,
            "<p>Your browser did not say which site the form came from, so it could be a forgery.</p>\
             <p>This happens over plain HTTP when a page has <code>Referrer-Policy: no-referrer</code>. \
             If the form is this site's own, its operator can use HTTPS, or the policy <code>same-origin</code>.</p>".into()
        ),
        Cause::ForgedHeader => ("This request was refused",
            "<p>It has a <code>Remote-</code> header of its own, which the application could take for your name or role.</p>".into()
        ),
        Cause::Role(user, needed) => {
            let needed: Vec<_> = needed.iter().map(|role| name(role)).collect();
            (unless_form("You do not have access"), format!(
                "<p>You are logged in as {}, with the role {}. This address needs the role {}.</p>{}",
                name(user.name().as_str()),
                name(user.role().as_str()),
                needed.join(" or "),
                link("Switch account", "switch&"),
            ))
        }
        Cause::Token(_) => (unless_form("You do not have access"),
            "<p>The request came with a token that does not pass here.</p>".into()
        ),
        Cause::LoginLoop => ("You cannot log in here",
            "<p>The address of the login page itself needs a login. The site's operator must set <code>login_url</code> in <code>[gate]</code>.</p>".into()
        ),
        Cause::NoFactor(user) => (unless_form("You need a second factor"), format!(
            "<p>You are logged in as {}. Your access begins once you have set up a second factor: \
             an app on your phone that gives you a code for each login.</p>{}",
            name(user.name().as_str()),
            link("Set up a second factor", "totp&"),
        )),
    };
    let site =
        (config.page_title.as_deref()).map_or(String::new(), |site| escape(&format!(" · {site}")));
    let head: String = HEAD.lines().collect();
    format!("{head}<title>{title}{site}</title><main><h1>{title}</h1>{text}</main>")
}

fn escape(text: &str) -> String {
    text.chars().fold(String::new(), |mut html, c| {
        if matches!(c, ' '..='~') && !"&<>\"'".contains(c) {
            html.push(c);
        } else {
            write!(html, "&#{};", u32::from(c)).expect("a String takes any text");
        }
        html
    })
}

/// The login page's address, with `flag` and the way back.
fn login_address(config: &Settings, original: &Original<'_>, flag: &str) -> String {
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
    let next = Some(next_to(original.way_back()))
        .filter(|next| next.len() <= MAX_NEXT)
        .unwrap_or_else(|| next_to(b"/"));
    let joint = match (next.len() > MAX_NEXT_IN_QUERY, page.contains('?')) {
        (true, _) => '#',
        (false, true) => '&',
        (false, false) => '?',
    };
    format!("{page}{joint}{flag}next={next}")
}
