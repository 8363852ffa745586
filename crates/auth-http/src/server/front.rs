//! What happens to a request before it is routed.

use std::sync::Arc;

use axum::{
    Router,
    extract::{OriginalUri, Request},
    http::{StatusCode, Version, header},
    response::{IntoResponse, Redirect, Response},
    routing::{any, get},
};
use tower::ServiceExt;

use super::web::Page;
use crate::{
    Auth, Refusal,
    config::Settings,
    routes,
    sender::{Sender, accepts_html},
};

pub(super) struct Front {
    config: Arc<Settings>,
    routes: Router,
    page: Page,
}

impl Front {
    pub(super) fn new(auth: &Auth, page: Page) -> Self {
        let files = page.clone();
        let fallback = any(async move |request: Request| files.answer(&request));
        let ready = get(routes::ready)
            .fallback(Refusal::WRONG_METHOD)
            .with_state(auth.clone());
        Self {
            config: auth.config.clone(),
            routes: auth
                .router()
                .route("/readyz", ready)
                .fallback_service(fallback.layer(auth.layer())),
            page,
        }
    }

    pub(super) async fn answer(&self, mut request: Request) -> Response {
        let hosts = request.headers().get_all(header::HOST).iter().count();
        if hosts > 1 || (hosts == 0 && request.version() == Version::HTTP_11) {
            return Refusal::malformed("the request must have one Host header").into_response();
        }
        let uri = request.uri().clone();
        let target = uri.path_and_query().map_or("/", |target| target.as_str());
        let inside = self.config.below_base(target).unwrap_or(target);
        if inside.len() < target.len() && !inside.starts_with('/') {
            // The page's links are relative, so its address needs the slash.
            return Redirect::temporary(&format!("{}/{inside}", self.config.base_path))
                .into_response();
        }
        let inside = escape_slashes_in_name(inside);
        if inside != target {
            let outside = format!("{}{inside}", self.config.base_path);
            let (Ok(outside), Ok(inside)) = (outside.parse(), inside.parse()) else {
                return Refusal::NOT_FOUND.into_response();
            };
            request.extensions_mut().insert(OriginalUri(outside));
            *request.uri_mut() = inside;
        }
        // The WebSocket may be at `/`, where a browser still expects the page.
        let path = request.uri().path();
        if path == self.config.websocket_path
            && self.page.has(path)
            && !request.headers().contains_key(header::UPGRADE)
        {
            return self.page.answer(&request);
        }
        if path == "/logout" && self.page.has("/") && accepts_html(request.headers()) {
            return self.show_logout(request).await;
        }
        self.route(request).await
    }

    async fn route(&self, request: Request) -> Response {
        let Ok(response) = self.routes.clone().oneshot(request).await;
        response
    }

    /// Leads a person from a link or a form to the page. It asks for a click if the route has refused,
    /// so no other site can log anyone out.
    async fn show_logout(&self, request: Request) -> Response {
        // Some programs accept HTML by default, and expect the route's own reply.
        let navigates = match Sender::of(request.headers()) {
            Sender::Navigation => request.headers().contains_key("sec-fetch-mode"),
            sender => sender != Sender::Script,
        };
        let query = request
            .uri()
            .query()
            .map_or(String::new(), |query| format!("&{query}"));
        let (mut reply, body) = self.route(request).await.into_parts();
        if !navigates
            && !matches!(
                reply.status,
                StatusCode::FORBIDDEN | StatusCode::METHOD_NOT_ALLOWED
            )
        {
            return Response::from_parts(reply, body);
        }
        reply.headers.remove(header::CONTENT_LENGTH);
        let page = format!("{}/?logout{query}", self.config.base_path);
        (reply.headers, Redirect::to(&page)).into_response()
    }
}

/// A proxy that strips a prefix decodes the `%2F` of a name in `/auth/{id}`.
fn escape_slashes_in_name(target: &str) -> String {
    let (path, query) = target.split_at(target.find('?').unwrap_or(target.len()));
    match path.strip_prefix("/auth/") {
        Some(name) => format!("/auth/{}{query}", name.replace('/', "%2F")),
        None => target.into(),
    }
}
