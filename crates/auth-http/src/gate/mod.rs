//! The gate, which a reverse proxy asks about each request to another application.

mod headers;
mod original;
mod refusal;

use std::sync::Arc;

use axum::{
    extract::{Request, State},
    http::{HeaderMap, header},
    response::{IntoResponse, Response},
    routing::{MethodRouter, any},
};
use countersign_service::{Error, Reason, Session, User};
use percent_encoding::percent_decode_str;

use self::{
    original::{Original, Proxy},
    refusal::Cause,
};
use crate::{Auth, GateSite, Refusal, config::Settings, cookie, extract::bearer, site::Reach};

/// Who may pass, as the route says.
enum Rules<'a> {
    AnyUser,
    /// Percent-encoded, with commas between them.
    Roles(&'a str),
    Site(Arc<GateSite>),
}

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
                answer(&auth, proxy, find_rules(&auth, last)?, &parts.headers).await
            };
            routes.push((format!("{path}{ending}"), any(ask)));
        }
    }
    routes
}

fn find_site<'a>(auth: &Auth, name: &'a str) -> Result<Rules<'a>, Refusal> {
    auth.site(name).map(Rules::Site).ok_or_else(|| {
        tracing::warn!(site = ?name, "gate: the proxy asks about a site that is not in [gate.sites]");
        Refusal::UNKNOWN_SITE
    })
}

async fn answer(
    auth: &Auth,
    proxy: Proxy,
    rules: Rules<'_>,
    headers: &HeaderMap,
) -> Result<Response, Refusal> {
    let original = Original::read(proxy, headers).map_err(|cause| {
        tracing::warn!(
            cause,
            "the gate cannot tell what was asked for: check the proxy's configuration"
        );
        Refusal::malformed(cause)
    })?;
    let refuse = |cause| Ok(refusal::answer(&auth.config, &original, &cause));
    if let Some(name) = headers::forged(proxy, headers) {
        tracing::info!(header = ?name, outcome = %"refused", "gate: the proxy would pass this header on to the application");
        return refuse(Cause::ForgedHeader);
    }
    let reach = Reach::new(&original.method, original.path(), headers);
    if let Rules::Site(site) = &rules
        && site.is_public(&reach, original.is_preflight())
    {
        return Ok(pass(&auth.config, &original, None));
    }
    let foreign = Cause::foreign(&original);
    let Some(session) = find_session(auth, &original, foreign.as_ref()).await? else {
        return refuse(foreign.unwrap_or_else(|| Cause::anonymous(&auth.config, &original)));
    };
    let user = session.user();
    if user.needs_totp() {
        tracing::info!(user = ?user.name(), needs_factor = true, outcome = %"refused", "gate");
        return refuse(Cause::NoFactor(user));
    }
    if let Some(needed) = rules.lacking(&reach, user) {
        tracing::info!(user = ?user.name(), role = ?user.role(), ?needed, outcome = %"refused", "gate");
        return refuse(Cause::Role(user, needed));
    }
    Ok(pass(&auth.config, &original, Some(user)))
}

impl Rules<'_> {
    /// The roles of which `user` would need one, if they have none of them.
    fn lacking(&self, request: &Reach<'_>, user: &User) -> Option<Vec<String>> {
        let held = user.roles();
        match self {
            Self::AnyUser => None,
            Self::Roles(list) => {
                let roles = || list.split(',').map(percent_decode_str);
                let has_one = roles()
                    .flat_map(|role| role.decode_utf8())
                    .any(|role| held.clone().any(|held| held == &*role));
                (!has_one).then(|| {
                    roles()
                        .map(|role| role.decode_utf8_lossy().into())
                        .collect()
                })
            }
            Self::Site(site) => {
                let roles = site.lacking(request, held)?;
                Some(roles.iter().map(|role| role.as_str().into()).collect())
            }
        }
    }
}

/// The cookie decides first, since the application may have a use of its own for `Authorization`.
/// It does not count if the request is `foreign`.
async fn find_session(
    auth: &Auth,
    original: &Original<'_>,
    foreign: Option<&Cause<'_>>,
) -> Result<Option<Session>, Refusal> {
    let mut tokens = cookie::tokens(original.headers, &auth.config);
    if let Some(cause) = foreign.filter(|_| !tokens.is_empty()) {
        let request = match cause {
            Cause::HiddenOrigin => {
                "with `Origin: null`. Over plain HTTP, `Referrer-Policy: no-referrer` makes an application's own forms send that: use HTTPS, or the policy `same-origin`"
            }
            _ => "from another origin",
        };
        tracing::info!(host = ?original.host.as_str(), outcome = %"refused", "gate: a cookie does not count for a request {request}");
        tokens.clear();
    }
    for token in tokens.into_iter().chain(bearer(original.headers)) {
        match auth.service.authenticate_for_setup(token).await {
            Ok(session) => return Ok(Some(session)),
            Err(error @ Error::Unauthorized(_))
                if error.reason() != Some(Reason::TokenWithoutMark) => {}
            Err(error) => return Err(Refusal::logged("gate", error)),
        }
    }
    Ok(None)
}

fn pass(config: &Settings, original: &Original<'_>, user: Option<&User>) -> Response {
    let mut response = headers::naming(user).into_response();
    // Traefik cannot take one cookie out of a request, but it can replace the whole header.
    if original.proxy_wants("cookie")
        && let Some(others) = cookie::others(original.headers, config)
    {
        response.headers_mut().insert(header::COOKIE, others);
    }
    response
}
