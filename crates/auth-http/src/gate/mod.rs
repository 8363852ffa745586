//! The gate, which a reverse proxy asks about each request to another application.

mod original;

use auth_service::{Error, Session, User};
use axum::{
    extract::{Request, State},
    http::{HeaderMap, HeaderValue, Method, StatusCode, header},
    response::{IntoResponse, Response},
    routing::{MethodRouter, any},
};
use percent_encoding::{
    AsciiSet, CONTROLS, NON_ALPHANUMERIC, percent_decode_str, percent_encode, utf8_percent_encode,
};

use self::original::Original;
use crate::{Auth, Refusal, config::Settings, cookie, extract::bearer, reply::accepts_html};

/// Besides all that is not ASCII.
const ESCAPED_IN_HEADERS: &AsciiSet = &CONTROLS.add(b'%').add(b',');
const ESCAPED_IN_QUERY: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');
/// nginx can replace or drop a header only by its name. Our recipes do that for these.
const NAMED_IN_RECIPES: [&str; 4] = [
    "remote-user",
    "remote-groups",
    "remote-name",
    "remote-email",
];

#[derive(Clone, Copy, PartialEq)]
enum Proxy {
    Nginx,
    Forward,
}

pub(crate) fn routes() -> Vec<(String, MethodRouter<Auth>)> {
    let mut routes = Vec::new();
    for (path, proxy) in [
        ("/gate/nginx", Proxy::Nginx),
        ("/gate/forward", Proxy::Forward),
    ] {
        for (rest, has_roles) in [("", false), ("/{roles}", true)] {
            let ask = async move |State(auth): State<Auth>, request: Request| {
                let (parts, _) = request.into_parts();
                let roles = parts.uri.path().rsplit('/').next().filter(|_| has_roles);
                answer(&auth, proxy, roles, &parts.headers).await
            };
            routes.push((format!("{path}{rest}"), any(ask)));
        }
    }
    routes
}

/// `roles` is a path segment, with commas between them.
async fn answer(
    auth: &Auth,
    proxy: Proxy,
    roles: Option<&str>,
    headers: &HeaderMap,
) -> Result<Response, Refusal> {
    let original = match proxy {
        Proxy::Nginx => Original::of_nginx(headers),
        Proxy::Forward => Original::of_forward(headers),
    };
    let original = original.map_err(|cause| {
        tracing::warn!(
            cause,
            "the gate cannot tell what was asked for: check the proxy's configuration"
        );
        Refusal::malformed(cause)
    })?;
    if proxy == Proxy::Nginx
        && let Some(name) = headers
            .keys()
            .map(|name| name.as_str())
            .find(|name| name.starts_with("remote-") && !NAMED_IN_RECIPES.contains(name))
    {
        tracing::info!(header = ?name, outcome = %"refused", "gate: nginx would pass this header on to the application");
        return Err(Refusal::FORGED_HEADER);
    }
    let Some(session) = find_session(auth, &original, headers).await? else {
        return Ok(send_to_login(&auth.config, proxy, &original, headers));
    };
    let user = session.user();
    let has = |role: &str| {
        percent_decode_str(role)
            .decode_utf8()
            .is_ok_and(|role| user.role() == &*role)
    };
    if roles.is_some_and(|roles| !roles.split(',').any(has)) {
        tracing::info!(user = ?user.name(), role = ?user.role(), needed = ?roles, outcome = %"refused", "gate");
        return Err(Refusal::FORBIDDEN);
    }
    Ok(pass(user))
}

/// The cookie decides first, since the application may have a use of its own for `Authorization`.
async fn find_session(
    auth: &Auth,
    original: &Original<'_>,
    headers: &HeaderMap,
) -> Result<Option<Session>, Refusal> {
    let mut tokens = cookie::tokens(headers, &auth.config);
    if !tokens.is_empty() && original.acts_from_another_origin(headers) {
        tracing::info!(host = ?original.host.as_str(), outcome = %"refused", "gate: a cookie does not count for a request from another origin");
        tokens.clear();
    }
    for token in tokens.into_iter().chain(bearer(headers)) {
        match auth.service.authenticate(token).await {
            Ok(session) => return Ok(Some(session)),
            Err(Error::Unauthorized(_)) => {}
            Err(error) => return Err(Refusal::logged("gate", error)),
        }
    }
    Ok(None)
}

fn pass(user: &User) -> Response {
    let headers = [
        ("remote-user", header_text(user.name().as_str())),
        ("remote-groups", header_text(user.role().as_str())),
        ("cache-control", "no-store".into()),
    ];
    headers.into_response()
}

/// Proxies trim a header, and `"alice "` must not become `alice`.
fn header_text(text: &str) -> String {
    let mut text = utf8_percent_encode(text, ESCAPED_IN_HEADERS).to_string();
    if text.ends_with(' ') {
        text.replace_range(text.len() - 1.., "%20");
    }
    if text.starts_with(' ') {
        text.replace_range(..1, "%20");
    }
    text
}

fn send_to_login(
    config: &Settings,
    proxy: Proxy,
    original: &Original<'_>,
    headers: &HeaderMap,
) -> Response {
    let is_page = original.method == Method::GET && accepts_html(headers);
    let mut response = match proxy {
        // nginx would turn a 302 into 500.
        Proxy::Nginx => Refusal::UNAUTHORIZED.into_response(),
        Proxy::Forward if is_page => {
            (StatusCode::FOUND, [(header::CACHE_CONTROL, "no-store")]).into_response()
        }
        Proxy::Forward => return Refusal::UNAUTHORIZED.into_response(),
    };
    let origin = original.origin();
    let page = match config
        .gate
        .as_ref()
        .and_then(|gate| gate.login_url.as_ref())
    {
        Some(page) => {
            if !config.cookie_reaches(page, original.host.host()) {
                tracing::warn!(host = ?original.host.host(), "gate: the cookie cannot reach this host, so nobody will pass: set `cookie_domain` in [http]");
            }
            page.to_string()
        }
        None => format!("{origin}{}/", config.base_path),
    };
    let next = [origin.as_bytes(), original.target].concat();
    let joint = if page.contains('?') { '&' } else { '?' };
    let location = format!(
        "{page}{joint}next={}",
        percent_encode(&next, ESCAPED_IN_QUERY)
    );
    response
        .headers_mut()
        .extend(HeaderValue::try_from(location).map(|location| (header::LOCATION, location)));
    response
}
