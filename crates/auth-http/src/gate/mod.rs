//! The gate, which a reverse proxy asks about each request to another application.

mod check;
mod headers;
mod notice;
mod original;
mod refusal;
mod rules;

use axum::{
    extract::{Request, State},
    http::request::Parts,
    response::Response,
    routing::{MethodRouter, any},
};

use self::{
    check::Check,
    original::{Original, Proxy},
    rules::Rules,
};
use crate::{Auth, Refusal, peer::Peer};

/// Finds the rules from the last segment of a route's path.
type FindRules = for<'a> fn(&Auth, &'a str) -> Result<Rules<'a>, Refusal>;

pub(crate) fn routes() -> Vec<(String, MethodRouter<Auth>)> {
    let endings: [(&str, FindRules); 3] = [
        ("", |_, _| Ok(Rules::AnyUser)),
        ("/{roles}", |_, roles| Ok(Rules::Roles(roles))),
        ("/site/{name}", find_site),
    ];
    let mut routes = Vec::new();
    for (path, proxy) in [
        ("/gate/nginx", Proxy::Nginx),
        ("/gate/forward", Proxy::Forward),
    ] {
        for (ending, find_rules) in endings {
            let ask = async move |State(auth): State<Auth>, request: Request| {
                let (parts, _) = request.into_parts();
                let last = parts.uri.path().rsplit('/').next().unwrap_or_default();
                answer(&auth, proxy, find_rules(&auth, last)?, &parts).await
            };
            routes.push((format!("{path}{ending}"), any(ask)));
        }
    }
    routes
}

fn find_site<'a>(auth: &Auth, name: &'a str) -> Result<Rules<'a>, Refusal> {
    auth.site(name).map(|site| Rules::Site(name, site)).ok_or_else(|| {
        tracing::warn!(site = ?name, "gate: the proxy asks about a site that is not in [gate.sites]");
        Refusal::UNKNOWN_SITE
    })
}

async fn answer(
    auth: &Auth,
    proxy: Proxy,
    rules: Rules<'_>,
    parts: &Parts,
) -> Result<Response, Refusal> {
    let original = Original::read(proxy, &parts.headers).map_err(|cause| {
        tracing::warn!(
            cause,
            "the gate cannot tell what was asked for: check the proxy's configuration"
        );
        Refusal::malformed(cause)
    })?;
    // Unless the proxy says that it reports the address, `X-Forwarded-For` may be the visitor's own.
    let peer = original
        .proxy_wants("address")
        .then(|| Peer::of(parts, &auth.config));
    let address = peer.and_then(Peer::known_address);
    Ok(Check {
        auth,
        original,
        rules,
        address,
    }
    .answer()
    .await)
}
