//! The router inside someone else's application.

use std::{
    net::{Ipv4Addr, SocketAddr},
    sync::Arc,
    time::Duration,
};

use auth_http::{Auth, Config, LoggedIn, RequireRole, Service};
use axum::{
    Router,
    body::{Body, to_bytes},
    extract::{Request, State},
    routing::get,
};
use countersign_service::{Protocol, Totp};
use serde_json::{Value, json};
use tower::ServiceExt;

use crate::{harness::Server, wire::Call};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Also gives a bearer token for each role, of a user who is named after it.
fn auth<const N: usize>(roles: [&str; N]) -> (Server, Auth, [String; N]) {
    let server = Server::start("");
    let tokens = roles.map(|role| {
        server.add_account(Protocol::Chap, role, role);
        let login = server.send(&server.proof(Protocol::Chap, role)).json();
        login["session"].as_str().unwrap().into()
    });
    let auth = Auth::new(server.service.clone());
    (server, auth, tokens)
}

/// The status and the body, as one line.
async fn ask(app: &Router, path: &str, token: &str) -> Result<String> {
    let request = Request::get(path).header("authorization", format!("Bearer {token}"));
    let reply = app.clone().oneshot(request.body(Body::empty())?).await?;
    let status = reply.status().as_u16();
    let body = to_bytes(reply.into_body(), 1024).await?;
    Ok(format!("{status} {}", str::from_utf8(&body)?))
}

#[test]
fn the_guard_lets_only_its_roles_through() {
    let (server, auth, [owner, user]) = auth(["owner", "user"]);
    let name = get(async |user: LoggedIn| user.name().to_string());
    let guard = RequireRole::any_of(["admin", "owner"]);
    let bare = Router::new().route("/admin", name).route_layer(guard);
    let app = bare.clone().layer(auth.layer());
    let ask = |app, token| server.run(ask(app, "/admin", token));

    assert_eq!(ask(&app, &owner), "200 owner");
    assert!(ask(&app, &user).starts_with(r#"403 {"error":"forbidden","message":"#));
    assert!(ask(&app, "none").starts_with("401"));
    assert!(ask(&bare, &owner).starts_with("500"), "without Auth::layer");
    server.set_role("user", "admin");
    assert_eq!(ask(&app, &user), "200 user");
}

#[test]
fn no_handler_gets_a_user_who_waits_for_a_factor() {
    let server = Server::start("totp.required_for = ['*']");
    let login = server.send(&server.proof(Protocol::Chap, "chap")).json();
    let app = Router::new()
        .route("/guarded", get("in"))
        .route_layer(RequireRole::new("user"))
        .route("/plain", get(async |_: LoggedIn| "in"))
        .route(
            "/optional",
            get(async |user: Option<LoggedIn>| user.is_some().to_string()),
        )
        .layer(Auth::new(server.service.clone()).layer());
    let ask = |path| server.run(ask(&app, path, login["session"].as_str().unwrap()));
    for path in ["/guarded", "/plain"] {
        assert!(
            ask(path).starts_with(r#"403 {"error":"totp_required""#),
            "{path}"
        );
    }
    assert_eq!(ask("/optional"), "200 false");
}

#[test]
fn an_application_keeps_its_own_routes_and_can_end_a_session() {
    async fn leave(State(service): State<Service>, user: LoggedIn) {
        service.logout(user.session()).await.unwrap();
    }
    let (server, auth, [token]) = auth(["user"]);
    let app = Router::new()
        .route("/healthz", get("mine"))
        .route("/logout", get(leave))
        .merge(auth.router_without(&["/healthz", "/logout"]))
        .layer(auth.layer())
        .with_state(auth.service().clone());
    let ask = |path| server.run(ask(&app, path, &token));

    assert_eq!(ask("/healthz"), "200 mine");
    assert!(ask("/me").starts_with("200"));
    assert_eq!(ask("/logout"), "200 ");
    assert!(ask("/me").starts_with("401"));
}

/// The status of `call`.
fn status(server: &Server, app: &Router, call: Call) -> u16 {
    let request = Request::builder().method(&*call.method).uri(call.target);
    let request = (call.headers.iter()).fold(request, |request, (name, value)| {
        request.header(name, value)
    });
    let request = request.body(Body::from(call.body)).unwrap();
    server.run(app.clone().oneshot(request)).status().as_u16()
}

#[test]
fn an_inner_auth_does_not_believe_what_an_outer_one_has_found() {
    let ((shop, outer, []), (office, inner, [])) = (auth([]), auth([]));
    let private = Router::new().route("/", get(async |_: LoggedIn| "private"));
    let nested = private.clone().layer(inner.layer());
    for protocol in [Protocol::BcryptSession, Protocol::Chap] {
        let ask = |app: &Router, server: &Server| {
            let mut session = server.session(protocol, protocol.name());
            status(
                &shop,
                &app.clone().layer(outer.layer()),
                session.authorize(Call::new("GET", "/")),
            )
        };
        assert_eq!((ask(&nested, &shop), ask(&nested, &office)), (401, 200));
        assert_eq!(
            ask(&nested.clone().route_layer(RequireRole::new("user")), &shop),
            401
        );
        assert_eq!(ask(&private.clone().layer(outer.layer()), &shop), 200);
    }
}

#[test]
fn no_login_starts_if_the_application_hides_the_clients_address() {
    let (server, auth, []) = auth([]);
    let start = |auth: Auth| {
        status(
            &server,
            &auth.router(),
            Call::start(Protocol::Chap, "login", "a"),
        )
    };
    assert_eq!(start(auth.clone()), 500);
    assert_eq!(
        start(auth.with_config(auth_http::HttpConfig::default().with_ignore_forwarded())),
        200
    );
}

#[test]
fn an_unreadable_forwarding_header_is_not_taken_for_none() {
    let (server, auth, []) = auth([]);
    let request = Request::post("/chap/login/start")
        .header("X-Real-IP", &b"\xff"[..])
        .extension(axum::extract::ConnectInfo(SocketAddr::from((
            [127, 0, 0, 1],
            1,
        ))))
        .body(Body::from(r#"{"username":"a"}"#));
    let app: Router = auth.router();
    assert_eq!(server.run(app.oneshot(request.unwrap())).status(), 503);
}

#[tokio::test]
async fn an_invited_user_gets_past_the_guard_with_a_group_and_a_second_factor() -> Result {
    let admin = ["admin".parse()?];
    let config =
        (Config::default().with_protocols(&[Protocol::Chap])).with_totp_required_for(&admin);
    let service = Service::open(Arc::new(auth_store::MemoryStore::new()), config).await?;
    let auth = Auth::new(service.clone());
    let app = Router::new()
        .route("/admin", get("secret"))
        .route_layer(RequireRole::new("admin"))
        .nest("/sso", auth.router())
        .layer(auth.layer());
    let listener = tokio::net::TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let client =
        countersign_client::Client::new(&format!("http://{}/sso", listener.local_addr()?))?;
    let served = app
        .clone()
        .into_make_service_with_connect_info::<SocketAddr>();
    tokio::spawn(axum::serve(listener, served).into_future());

    let (name, password, minute) = (
        "gina".parse()?,
        "correct horse".parse()?,
        Duration::from_secs(60),
    );
    let invitation = service.invite(&name, None, minute).await?;
    client
        .register_invited("gina", &password, invitation.token())
        .await?;
    service.set_groups(&name, &admin).await?;
    let session = client.login("gina", &password).await?;
    assert!(
        ask(&app, "/admin", session.token())
            .await?
            .contains("second factor")
    );

    let post = |path, body: String| session.send(Request::post(path).body(body).unwrap());
    let started: Value =
        serde_json::from_slice(post("/sso/totp/start", String::new()).await?.body())?;
    let (totp, now) = (
        Totp::from_base32(started["secret"].as_str().unwrap())?,
        service.now(),
    );
    post(
        "/sso/totp/finish",
        json!({ "code": totp.code_at(now) }).to_string(),
    )
    .await?;
    let refusal = client.login("gina", &password).await.unwrap_err();
    assert_eq!(refusal.code(), Some("code_required"));
    let client =
        client.with_code(move |_| Some(totp.code_at(now.after(minute / 2)).expose().into()));
    let session = client.login("gina", &password).await?;
    assert_eq!(session.me().await?.groups(), ["admin"]);
    assert_eq!(ask(&app, "/admin", session.token()).await?, "200 secret");
    Ok(())
}
