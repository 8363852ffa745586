//! Telling a page's own requests from those that another site makes a browser send.

use axum::{
    extract::FromRequestParts,
    http::{HeaderName, Method, Uri, header, request::Parts},
};
use tower_http::cors::{AllowHeaders, CorsLayer};

use crate::{Auth, HttpConfig, Refusal, peer::Peer};

/// Refuses a cross-site request. A client that is no browser says nothing of its origin, and passes.
pub(crate) struct SameSite;

impl SameSite {
    pub(crate) fn check(parts: &Parts, config: &HttpConfig) -> Result<Self, Refusal> {
        let headers = &parts.headers;
        let origin = headers.get(header::ORIGIN);
        if origin.is_some_and(|origin| {
            config
                .allowed_origins
                .iter()
                .any(|allowed| allowed.0 == origin)
        }) {
            return Ok(Self);
        }
        // Browsers send Sec-Fetch-Site only to secure origins. It stays right when a proxy rewrites Host.
        let own = match (
            headers.get("sec-fetch-site"),
            origin.or(headers.get(header::REFERER)),
        ) {
            (Some(site), _) => site == "same-origin" || (site == "none" && origin.is_none()),
            (None, Some(source)) => {
                Uri::try_from(source.as_bytes()).is_ok_and(|source| is_own(&source, parts, config))
            }
            (None, None) => true,
        };
        if own {
            Ok(Self)
        } else {
            Err(Refusal::CROSS_SITE)
        }
    }
}

fn is_own(source: &Uri, parts: &Parts, config: &HttpConfig) -> bool {
    let host = parts.uri.authority().map(|host| host.as_str().as_bytes());
    let host = host.or(parts.headers.get(header::HOST).map(|host| host.as_bytes()));
    let downgraded = source.scheme_str() != Some("https") && Peer::of(parts, config).secure;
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
pub(crate) fn cors(config: &HttpConfig) -> Option<CorsLayer> {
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
                ["retry-after", "x-auth", "x-r2", "x-salt", "x-session"]
                    .map(HeaderName::from_static),
            )
    })
}
