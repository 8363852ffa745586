//! The table of routes.

mod finish;
mod flow;
mod handshake;
mod session;
mod totp;

use axum::{
    Router,
    extract::{Request, State},
    http::StatusCode,
    middleware::map_request_with_state,
    response::Response,
    routing::{MethodRouter, get, post},
};
use countersign_service::Protocol;
use serde_json::json;

use crate::{Auth, Refusal, body, gate, origin, reply, wamp};

type Table = Vec<(String, MethodRouter<Auth>)>;

impl Auth {
    /// Every login route, to merge into an app or to nest under a prefix.
    ///
    /// Serve the app with `into_make_service_with_connect_info::<SocketAddr>()`. Without the
    /// clients' addresses it cannot throttle them apart, and refuses every login.
    pub fn router<S: Clone + Send + Sync + 'static>(&self) -> Router<S> {
        self.router_without(&[])
    }

    /// The [`router`](Self::router) without the routes at `paths`. Use it when your app has its own
    /// `/healthz` or `/me`, since axum panics on merging two routes with one path.
    ///
    /// ```
    /// use axum::{Router, routing::get};
    ///
    /// fn app(auth: &auth_http::Auth) -> Router {
    ///     Router::new()
    ///         .route("/healthz", get("mine"))
    ///         .merge(auth.router_without(&["/healthz"]))
    /// }
    /// ```
    pub fn router_without<S: Clone + Send + Sync + 'static>(&self, paths: &[&str]) -> Router<S> {
        let mount = |table: Table| {
            let kept = table
                .into_iter()
                .filter(|(path, _)| !paths.contains(&path.as_str()));
            kept.fold(Router::new(), |router, (path, route)| {
                router.route(&path, route)
            })
        };
        let strict = table(self)
            .into_iter()
            .map(|(path, route)| (path, route.fallback(Refusal::WRONG_METHOD)));
        let mut router = mount(strict.collect());
        // axum panics on a layer for no routes.
        if router.has_routes() {
            router = router
                .route_layer(map_request_with_state(self.clone(), refuse_large))
                .route_layer(self.layer());
            if let Some(cors) = origin::cors(&self.config) {
                router = router.route_layer(cors);
            }
        }
        // Outside the layers: the gate's headers describe another request, and a 200 to a preflight would be a pass.
        router
            .merge(mount(gate_table(self)))
            .with_state(self.clone())
    }
}

fn gate_table(auth: &Auth) -> Table {
    if auth.config.gate.is_none() {
        return Table::new();
    }
    if auth.service.config().open_registration() {
        tracing::warn!(
            "registration is open, so anyone can pass a gate that names no role, or the role `user`"
        );
    }
    gate::routes()
}

/// Before anything else, and also on the routes that read no body.
async fn refuse_large(State(auth): State<Auth>, request: Request) -> Result<Request, Refusal> {
    body::check_length(request.body(), &auth.config).map(|()| request)
}

fn table(auth: &Auth) -> Table {
    let config = auth.service.config();
    let mut table = vec![
        ("/healthz".into(), get(async || ok())),
        ("/info".into(), get(info)),
        ("/login/protocol".into(), post(flow::protocol)),
        ("/login/code".into(), post(totp::login_code)),
        ("/totp/start".into(), post(totp::start)),
        ("/totp/finish".into(), post(totp::finish)),
        ("/me".into(), get(session::me)),
        ("/logout".into(), post(session::logout)),
    ];
    for &protocol in Protocol::EVERY
        .iter()
        .filter(|protocol| config.protocols().contains(protocol))
    {
        let mut steps = vec![
            ("register/start", post(flow::register_start)),
            ("register/finish", post(flow::register_finish)),
            ("password/start", post(flow::password_start)),
            ("password/finish", post(flow::password_finish)),
        ];
        if protocol == Protocol::BcryptSession {
            table.push((
                "/auth/{id}".into(),
                get(handshake::start).post(handshake::finish),
            ));
        } else {
            steps.extend([
                ("login/start", post(flow::login_start)),
                ("login/finish", post(flow::login_finish)),
            ]);
        }
        let at_path = |(step, route)| (format!("/{protocol}/{step}"), route);
        table.extend(steps.into_iter().map(at_path));
    }
    if config.protocols().contains(&Protocol::WampCra) {
        table.push((auth.config.websocket_path.clone(), get(wamp::upgrade)));
    }
    if auth.config.gate.is_some() {
        table.push(("/session/cookie".into(), post(session::open_cookie)));
    }
    if config.has_signer() {
        table.push(("/wamp-cra/sign".into(), post(session::sign)));
    }
    table
}

fn ok() -> Response {
    reply::json(StatusCode::OK, &json!({ "status": "ok" }))
}

/// Only our own listener serves it: an application that merges the router may have a `/readyz` already.
#[cfg(feature = "server")]
pub(crate) async fn ready(State(auth): State<Auth>) -> Result<Response, Refusal> {
    let checked = auth.service.check_store().await;
    checked
        .map(|()| ok())
        .map_err(|error| Refusal::logged("readiness", None, None, error))
}

async fn info(State(auth): State<Auth>) -> Response {
    let config = auth.service.config();
    let mut info = json!({
        "protocols": config.protocols(),
        "preferred_protocol": config.preferred_protocol(),
        "open_registration": config.open_registration(),
    });
    if let Some(length) = config.min_password_length() {
        info["min_password_length"] = length.into();
    }
    if config.user_keys() {
        info["user_keys"] = true.into();
    }
    if let Some(title) = &auth.config.page_title {
        info["title"] = title.as_str().into();
    }
    if let Some(url) = auth.config.home() {
        info["home_url"] = url.into();
    }
    if let Some(domain) = &auth.config.cookie_domain {
        info["cookie_domain"] = domain.as_str().into();
    }
    if auth.config.gate.is_some() {
        info["gate"] = true.into();
    }
    reply::json(StatusCode::OK, &info)
}

#[cfg(test)]
mod tests {
    use std::{collections::BTreeSet, sync::Arc};

    use countersign_service::Service;
    use serde_json::Value;

    use super::*;

    /// `tests/it/openapi.rs` holds the methods, fields and statuses against the same file.
    #[tokio::test]
    async fn the_openapi_file_has_exactly_the_routed_paths() {
        let config = serde_json::from_value(json!({ "signer": { "secret": "shared" } })).unwrap();
        let service = Service::open(Arc::new(auth_store::MemoryStore::new()), config)
            .await
            .unwrap();
        let auth = Auth::new(service).with_config(crate::HttpConfig::default().with_gate());
        let routed: BTreeSet<_> = table(&auth)
            .into_iter()
            .chain(gate_table(&auth))
            .map(|(path, _)| path)
            .chain(["/readyz".into()])
            .collect();
        let openapi: Value = serde_json::from_str(include_str!("../../openapi.json")).unwrap();
        assert_eq!(
            routed,
            openapi["paths"]
                .as_object()
                .unwrap()
                .keys()
                .cloned()
                .collect()
        );
    }
}
