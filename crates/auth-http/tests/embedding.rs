//! The router inside someone else's application.

use std::{
    net::{IpAddr, Ipv4Addr},
    sync::Arc,
    time::Duration,
};

use auth_http::{Auth, Config, HttpConfig, LoggedIn, RequireRole, Service};
use axum::{
    Router,
    body::{Body, to_bytes},
    extract::{Request, State},
    routing::get,
};
use countersign_service::{Account, Applicant, Client, Fields, Finished, Protocol, Totp};
use serde_json::{Value, json};
use tower::ServiceExt;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

async fn auth() -> Result<Auth> {
    let store = Arc::new(auth_store::MemoryStore::new());
    Ok(Auth::new(Service::open(store, Config::default()).await?))
}

/// Adds a user who is named after the role, and gives a bearer token.
async fn token(service: &Service, role: &str) -> Result<String> {
    let (password, hello) = ("secret".parse()?, Fields::default());
    let credential = service.enroll(Protocol::Chap, &password)?;
    service
        .add_account(Account::new(role.parse()?, role.parse()?, credential))
        .await?;
    let applicant = Applicant::new(Protocol::Chap, role, Ipv4Addr::LOCALHOST.into())?;
    let started = service.login_start(&applicant, &hello).await?;
    let answer = Client::new(Protocol::Chap).login(&hello, started.fields(), &password, "")?;
    let login = service.login_finish(&applicant, started.attempt(), answer.proof().clone());
    let Finished::Done(login) = login.await? else {
        panic!("a code is asked for");
    };
    Ok(login.session().into())
}

/// The status and the body, as one line.
async fn ask(app: &Router, path: &str, token: &str) -> Result<String> {
    let request = Request::get(path).header("authorization", format!("Bearer {token}"));
    let (head, body) = app
        .clone()
        .oneshot(request.body(Body::empty())?)
        .await?
        .into_parts();
    let body = to_bytes(body, 1024).await?;
    Ok(format!(
        "{} {}",
        head.status.as_u16(),
        str::from_utf8(&body)?
    ))
}

#[tokio::test]
async fn the_guard_lets_only_its_roles_through() -> Result {
    let auth = auth().await?;
    let guarded = Router::new()
        .route(
            "/admin",
            get(async |user: LoggedIn| user.name().to_string()),
        )
        .route_layer(RequireRole::any_of(["admin", "owner"]));
    let app = guarded.clone().layer(auth.layer());
    let (owner, user) = (
        token(auth.service(), "owner").await?,
        token(auth.service(), "user").await?,
    );

    assert_eq!(ask(&app, "/admin", &owner).await?, "200 owner");
    assert!(
        ask(&app, "/admin", &user)
            .await?
            .starts_with(r#"403 {"error":"forbidden","message":"#)
    );
    assert!(ask(&app, "/admin", "none").await?.starts_with("401"));
    assert!(
        ask(&guarded, "/admin", &owner).await?.starts_with("500"),
        "without Auth::layer"
    );

    auth.service()
        .set_role(&"user".parse()?, "admin".parse()?)
        .await?;
    assert_eq!(ask(&app, "/admin", &user).await?, "200 user");
    Ok(())
}

#[tokio::test]
async fn an_application_keeps_its_own_routes_and_can_end_a_session() -> Result {
    async fn leave(State(service): State<Service>, user: LoggedIn) {
        service.logout(user.session()).await.unwrap();
    }
    let auth = auth().await?;
    let app = Router::new()
        .route("/healthz", get("mine"))
        .route("/logout", get(leave))
        .merge(auth.router_without(&["/healthz", "/logout"]))
        .layer(auth.layer())
        .with_state(auth.service().clone());
    let token = token(auth.service(), "user").await?;

    assert_eq!(ask(&app, "/healthz", "").await?, "200 mine");
    assert!(ask(&app, "/me", &token).await?.starts_with("200"));
    assert_eq!(ask(&app, "/logout", &token).await?, "200 ");
    assert!(ask(&app, "/me", &token).await?.starts_with("401"));
    Ok(())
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
    tokio::spawn(axum::serve(listener, app.clone()).into_future());

    let (name, password, minute) = ("gina".parse()?, "secret".parse()?, Duration::from_secs(60));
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

#[test]
fn every_key_has_a_setter() -> Result {
    let typed = HttpConfig::default()
        .with_realm("mine")
        .with_trusted_proxies([IpAddr::V4(Ipv4Addr::LOCALHOST)])
        .with_allowed_origins(["https://App.example.org:443"])?
        .with_secure_cookie()
        .with_base_path("/sso/")?
        .with_websocket_path("/wamp")?
        .with_cookie_name("mine")?
        .with_keep_alive(Duration::from_secs(6))?
        .with_timeout(Duration::from_secs(1))?
        .with_ping_interval(Duration::from_secs(2))?
        .with_max_body_bytes(3)
        .with_max_connections(4)?
        .with_max_connections_per_address(5)?;
    let read: HttpConfig = serde_json::from_value(json!({
        "realm": "mine", "trusted_proxies": ["127.0.0.1"], "allowed_origins": ["https://app.example.org"],
        "secure_cookie": true, "timeout_seconds": 1, "ping_seconds": 2, "max_body_bytes": 3,
        "max_connections": 4, "max_connections_per_address": 5,
        "base_path": "/sso", "websocket_path": "/wamp", "cookie_name": "mine", "keep_alive_seconds": 6,
    }))?;
    assert_eq!(format!("{typed:#?}"), format!("{read:#?}"));

    assert!(HttpConfig::default().with_allowed_origins(["*"]).is_err());
    assert!(HttpConfig::default().with_timeout(Duration::ZERO).is_err());
    assert!(HttpConfig::default().with_max_connections(0).is_err());
    Ok(())
}
