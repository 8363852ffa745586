//! The table of routes.

mod flow;
mod handshake;
mod session;

use auth_service::Protocol;
use axum::{
    Extension, Router,
    extract::{Request, State},
    http::StatusCode,
    middleware::map_request_with_state,
    response::Response,
    routing::{MethodRouter, get, post},
};
use serde_json::json;

use crate::{Auth, Refusal, body, origin, reply, wamp};

pub(crate) fn router<S: Clone + Send + Sync + 'static>(auth: &Auth, without: &[&str]) -> Router<S> {
    let routes = table(auth)
        .into_iter()
        .filter(|(path, _)| !without.contains(&path.as_str()))
        .map(|(path, route)| (path, route.fallback(Refusal::WRONG_METHOD)));
    let router = routes.fold(Router::new(), |router, (path, route)| {
        router.route(&path, route)
    });
    // axum panics on a layer for no routes.
    if !router.has_routes() {
        return Router::new();
    }
    let router = router
        .route_layer(map_request_with_state(auth.clone(), refuse_large))
        .route_layer(auth.layer());
    match origin::cors(&auth.config) {
        Some(cors) => router.route_layer(cors),
        None => router,
    }
    .with_state(auth.clone())
}

/// Before anything else, and also on the routes that read no body.
async fn refuse_large(State(auth): State<Auth>, request: Request) -> Result<Request, Refusal> {
    body::check_length(request.body(), &auth.config).map(|()| request)
}

fn table(auth: &Auth) -> Vec<(String, MethodRouter<Auth>)> {
    let config = auth.service.config();
    let mut table = vec![
        (
            "/healthz".into(),
            get(async || reply::json(StatusCode::OK, &json!({ "status": "ok" }))),
        ),
        ("/info".into(), get(info)),
        ("/login/protocol".into(), post(flow::protocol)),
        ("/me".into(), get(session::me)),
        ("/logout".into(), post(session::logout)),
    ];
    for &protocol in Protocol::ALL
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
        table.extend(steps.into_iter().map(|(step, route)| {
            (
                format!("/{protocol}/{step}"),
                route.layer(Extension(protocol)),
            )
        }));
    }
    if config.protocols().contains(&Protocol::WampCra) {
        table.push((auth.config.websocket_path.clone(), get(wamp::upgrade)));
    }
    if config.has_signer() {
        table.push(("/wamp-cra/sign".into(), post(session::sign)));
    }
    table
}

async fn info(State(auth): State<Auth>) -> Response {
    let config = auth.service.config();
    let info = json!({
        "protocols": config.protocols(),
        "default_protocol": config.protocols().first(),
        "preferred_protocol": config.preferred_protocol(),
        "open_registration": config.open_registration(),
    });
    reply::json(StatusCode::OK, &info)
}

/// Runs a finish to its end even if the client hangs up, so that a proof that was seen is spent.
async fn detached<T: Send + 'static>(
    finish: impl Future<Output = Result<T, auth_service::Error>> + Send + 'static,
) -> Result<T, Refusal> {
    Ok(tokio::spawn(finish)
        .await
        .map_err(|_| Refusal::UNAVAILABLE)??)
}

#[cfg(test)]
mod tests {
    use std::{collections::BTreeSet, sync::Arc};

    use auth_service::Service;
    use serde_json::Value;

    use super::*;

    /// The binary's tests hold the methods, fields and statuses against the same file.
    #[tokio::test]
    async fn the_openapi_file_has_exactly_the_routed_paths() {
        let config = serde_json::from_value(json!({ "signer": { "secret": "shared" } })).unwrap();
        let service = Service::open(Arc::new(auth_store::MemoryStore::new()), config)
            .await
            .unwrap();
        let routed: BTreeSet<_> = table(&Auth::new(service))
            .into_iter()
            .map(|(path, _)| path)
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
