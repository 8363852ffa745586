//! An axum application that keeps its own user table. Countersign holds the credentials and roles; the
//! application holds everything else, in a row that it adds when someone registers.
//!
//! Run it with `cargo run -p auth-http --example own_users`. In a project of your own it needs:
//!
//! ```toml
//! [dependencies]
//! auth-http = { path = "../countersign/crates/auth-http" }
//! countersign-service = { path = "../countersign/crates/countersign-service" }
//! auth-store = { path = "../countersign/crates/auth-store" }
//! axum = "0.8"
//! rusqlite = "0.37"
//! serde_json = "1"
//! tokio = { version = "1", features = ["macros", "rt-multi-thread"] }
//! tower = { version = "0.5", features = ["util"] }
//! ```

use std::{
    net::SocketAddr,
    sync::{Arc, Mutex},
};

use auth_http::{Auth, Config, LoggedIn, RequireRole, Service};
use axum::{
    Router,
    body::{Body, to_bytes},
    extract::{ConnectInfo, Request, State},
    http::StatusCode,
    routing::get,
};
use countersign_service::{Client, Event, Fields, Proof, Protocol};
use rusqlite::Connection;
use serde_json::{Value, json};
use tower::ServiceExt;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

#[derive(Clone)]
struct Users(Arc<Mutex<Connection>>);

impl Users {
    fn open() -> rusqlite::Result<Self> {
        let table = Connection::open_in_memory()?;
        table.execute(
            "CREATE TABLE users (name TEXT PRIMARY KEY, credits INTEGER DEFAULT 10)",
            [],
        )?;
        Ok(Self(Arc::new(Mutex::new(table))))
    }

    fn add(&self, name: &str) -> rusqlite::Result<usize> {
        let table = self.0.lock().expect("no query panics");
        table.execute("INSERT OR IGNORE INTO users (name) VALUES (?)", [name])
    }

    fn number(
        &self,
        query: &str,
        values: impl rusqlite::Params,
    ) -> std::result::Result<String, StatusCode> {
        let table = self.0.lock().expect("no query panics");
        let number = table.query_row(query, values, |row| row.get::<_, i64>(0));
        number
            .map(|number| number.to_string())
            .map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)
    }
}

fn app(service: &Service, users: Users) -> Router {
    // At a login too: that covers imported accounts, and a crash just after a registration.
    let table = users.clone();
    service.on_event(move |event| {
        let table = table.clone();
        async move {
            if let Event::Registration { user, .. } | Event::Login { user, .. } = event
                && let Err(error) = table.add(user.name().as_str())
            {
                eprintln!("cannot add {:?}: {error}", user.name());
            }
        }
    });

    let count = async |State(users): State<Users>| users.number("SELECT count(*) FROM users", []);
    let credits = async |State(users): State<Users>, user: LoggedIn| {
        users.number(
            "SELECT credits FROM users WHERE name = ?",
            [user.name().as_str()],
        )
    };
    let auth = Auth::new(service.clone());
    Router::new()
        .route("/admin/users", get(count))
        .route_layer(RequireRole::new("admin"))
        .route("/credits", get(credits))
        .route("/healthz", get("the application is up"))
        .merge(auth.router_without(&["/healthz"]))
        .layer(auth.layer())
        .with_state(users)
}

/// Calls the application in this process. `mount.rs` serves one on a socket.
#[tokio::main]
async fn main() -> Result<()> {
    let store = auth_store::open("memory").await?;
    let service = Service::open(store, Config::default().with_open_registration()).await?;
    let app = app(&service, Users::open()?);
    let token = register_and_log_in(&app, "alice").await?;
    let get = async |path| {
        let request = Request::get(path).header("authorization", format!("Bearer {token}"));
        let answer = call(&app, request.body(Body::empty())?).await?;
        println!("GET {path}: {answer:?}");
        Result::Ok(answer)
    };

    assert_eq!(get("/credits").await?, (200, "10".into()));
    assert_eq!(get("/admin/users").await?.0, 403);
    service
        .set_role(&"alice".parse()?, "admin".parse()?)
        .await?;
    assert_eq!(get("/admin/users").await?, (200, "1".into()));
    Ok(())
}

/// What a browser does with the npm package. Returns the bearer token.
async fn register_and_log_in(app: &Router, name: &str) -> Result<String> {
    let (client, password) = (Client::new(Protocol::WampCra), "correct horse".parse()?);
    let post = async |step: &str, fields: &Fields, started: &Fields| {
        let attempt = &started.parse::<Value>()?["attempt"];
        let body = fields
            .clone()
            .with(&json!({ "username": name, "attempt": attempt }))?;
        let request = Request::post(format!("/wamp-cra/{step}"));
        let (_, reply) = call(app, request.body(body.expose().to_owned().into())?).await?;
        Result::Ok(Fields::from_json(reply.as_bytes())?)
    };
    let none = Fields::default();

    let offer = post("register/start", &none, &none).await?;
    let _ = post(
        "register/finish",
        &client.enroll(&none, &offer, &password)?,
        &offer,
    )
    .await?;

    let challenge = post("login/start", &none, &none).await?;
    let answer = client.login(&none, &challenge, &password, "")?;
    let Proof::Fields(proof) = answer.proof() else {
        return Err("wamp-cra answers with fields".into());
    };
    let login: Value = post("login/finish", proof, &challenge).await?.parse()?;
    Ok(login["session"].as_str().ok_or("the login failed")?.into())
}

async fn call(app: &Router, mut request: Request) -> Result<(u16, String)> {
    // On a socket, `into_make_service_with_connect_info` does this.
    let address = SocketAddr::from(([127, 0, 0, 1], 0));
    request.extensions_mut().insert(ConnectInfo(address));
    let (head, body) = app.clone().oneshot(request).await?.into_parts();
    Ok((
        head.status.as_u16(),
        String::from_utf8(to_bytes(body, 1 << 16).await?.into())?,
    ))
}
