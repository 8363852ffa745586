//! Telling a page's own requests from those that another site makes a browser send.

use axum::{
    extract::FromRequestParts,
    http::{HeaderMap, HeaderName, HeaderValue, Method, Uri, header, request::Parts},
};
use tower_http::cors::{AllowHeaders, CorsLayer};

use crate::{Auth, Refusal, config::Settings, peer::Peer};

/// Refuses a cross-site request. A client that is no browser says nothing of its origin, and passes.
pub(crate) struct SameSite;

impl SameSite {
    pub(crate) fn check(parts: &Parts, config: &Settings) -> Result<Self, Refusal> {
        if !is_foreign(parts, config) {
            return Ok(Self);
        }
        let Peer { address, secure } = Peer::of(parts, config);
        let text =
            |value: Option<&[u8]>| String::from_utf8_lossy(value.unwrap_or_default()).into_owned();
        let source = text(source(&parts.headers));
        // A Referer's path and query may hold secrets.
        let origin: Vec<_> = source.splitn(4, ['/', '?', '#']).take(3).collect();
        tracing::info!(
            %address,
            outcome = %"refused",
            origin = ?origin.join("/"),
            host = ?text(host(parts)),
            https = secure,
            sec_fetch_site = ?text(parts.headers.get("sec-fetch-site").map(HeaderValue::as_bytes)),
            "cross_site: to let this origin in, add it to `allowed_origins` in [http]; if it is ours, have the proxy pass `Host` on"
        );
        Err(Refusal::CROSS_SITE)
    }
}

/// Whether a browser sent the request for a page that is neither ours nor allowed.
pub(crate) fn is_foreign(parts: &Parts, config: &Settings) -> bool {
    let origin = parts.headers.get(header::ORIGIN);
    let is_allowed = config
        .allowed_origins
        .iter()
        .any(|allowed| origin == Some(&allowed.0));
    !is_allowed
        && is_other_than(&parts.headers, host(parts), || {
            Peer::of(parts, config).secure
        })
}

/// Whether a browser sent the request for a page of another origin than that of `host`.
pub(crate) fn is_other_than(
    headers: &HeaderMap,
    host: Option<&[u8]>,
    is_secure: impl FnOnce() -> bool,
) -> bool {
    // Browsers send Sec-Fetch-Site only to secure origins. It stays right when a proxy rewrites Host.
    match (headers.get("sec-fetch-site"), source(headers)) {
        (Some(site), _) => {
            !(site == "same-origin" || (site == "none" && !headers.contains_key(header::ORIGIN)))
        }
        (None, Some(source)) => {
            !Uri::try_from(source).is_ok_and(|source| is_own(&source, host, is_secure()))
        }
        (None, None) => false,
    }
}

fn source(headers: &HeaderMap) -> Option<&[u8]> {
    let source = headers.get(header::ORIGIN).or(headers.get(header::REFERER));
    source.map(HeaderValue::as_bytes)
}

fn host(parts: &Parts) -> Option<&[u8]> {
    let host = parts.uri.authority().map(|host| host.as_str().as_bytes());
    host.or(parts.headers.get(header::HOST).map(HeaderValue::as_bytes))
}

fn is_own(source: &Uri, host: Option<&[u8]>, is_secure: bool) -> bool {
    let downgraded = source.scheme_str() != Some("https") && is_secure;
    let same_host = source
        .authority()
        .zip(host)
        .is_some_and(|(source, host)| source.as_str().as_bytes().eq_ignore_ascii_case(host));
    source.scheme().is_some() && same_host && !downgraded
}

impl FromRequestParts<Auth> for SameSite {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, auth: &Auth) -> Result<Self, Refusal> {
        Self::check(parts, &auth.config)
    }
}

/// Lets the pages of the allowed origins read our replies.
pub(crate) fn cors(config: &Settings) -> Option<CorsLayer> {
    let origins: Vec<_> = config
        .allowed_origins
        .iter()
        .map(|origin| origin.0.clone())
        .collect();
    (!origins.is_empty()).then(|| {
        CorsLayer::new()
            .allow_origin(origins)
            .allow_credentials(true)
            .allow_methods([Method::GET, Method::POST])
            .allow_headers(AllowHeaders::mirror_request())
            .expose_headers(
                [
                    "retry-after",
                    "x-attempt",
                    "x-auth",
                    "x-r2",
                    "x-salt",
                    "x-session",
                ]
                .map(HeaderName::from_static),
            )
    })
}
