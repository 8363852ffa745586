//! Mounts the logins under `/account` in an existing axum app, then uses the app as a client would:
//! by bearer token and by signed request.
//!
//! Run it with `cargo run -p auth-http --example mount`. In a project of your own it needs:
//!
//! ```toml
//! [dependencies]
//! auth-http = { path = "../countersign/crates/auth-http" }
//! countersign-service = { path = "../countersign/crates/countersign-service" }
//! auth-store = { path = "../countersign/crates/auth-store" }
//! axum = "0.8"
//! countersign-client = { path = "../countersign/crates/countersign-client" }
//! tokio = { version = "1", features = ["macros", "net", "rt-multi-thread"] }
//! ```

use std::{error::Error, net::SocketAddr, sync::Arc};

use auth_http::{Auth, LoggedIn, Service};
use auth_store::MemoryStore;
use axum::{Router, routing::post};
use countersign_client::{Client, Password, Protocol, Request};
use countersign_service::Config;
use tokio::net::TcpListener;

/// The app's own route. Taking `LoggedIn` is all it needs.
async fn add_note(user: LoggedIn, note: String) -> String {
    format!("{} ({}) wrote: {note}", user.name(), user.role())
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let app = Router::new().route("/notes", post(add_note));

    let config = Config::default().with_open_registration();
    let auth = Auth::new(Service::open(Arc::new(MemoryStore::new()), config).await?);
    let app = app.nest("/account", auth.router()).layer(auth.layer());

    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let client = Client::new(&format!("http://{}/account", listener.local_addr()?))?;
    let app = app.into_make_service_with_connect_info::<SocketAddr>();
    tokio::spawn(axum::serve(listener, app).into_future());

    let password = Password::new("correct horse")?;
    // alice gets a bearer token. bob signs each request, and checks the signature of each reply.
    for (name, protocol) in [
        ("alice", Protocol::Opaque),
        ("bob", Protocol::BcryptSession),
    ] {
        let client = client.clone().with_protocol(protocol);
        client.register(name, &password).await?;
        let session = client.login(name, &password).await?;

        let reply = session
            .send(Request::post("/notes?draft").body("hello")?)
            .await?;
        let text = String::from_utf8(reply.into_body())?;
        assert_eq!(text, format!("{name} (user) wrote: hello"));
        println!("{text}");

        session.logout().await?;
        assert!(session.me().await.is_err());
    }
    Ok(())
}
