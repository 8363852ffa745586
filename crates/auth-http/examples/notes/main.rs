//! Notes that are encrypted in the browser with the user's key, so this server never holds one that it can read.
//! `notes.js` has the cryptography.
//!
//! Build the npm package with `cargo xtask web`. Then run
//! `cargo run -p auth-http --example notes -- target/npm 127.0.0.1:8080`, and open that address. In a project of your own it needs:
//!
//! ```toml
//! [dependencies]
//! auth-http = { path = "../countersign/crates/auth-http" }
//! auth-store = { path = "../countersign/crates/auth-store" }
//! axum = "0.8"
//! countersign-service = { path = "../countersign/crates/countersign-service" }
//! tokio = { version = "1", features = ["macros", "net", "rt-multi-thread"] }
//! ```

use std::{env, error::Error, fs, net::SocketAddr, sync::Arc};

use auth_http::{Auth, LoggedIn, Service};
use auth_store::{Batch, Key, Outcome, Store, Timestamp, Version};
use axum::{
    Router,
    extract::{Path, State},
    http::{StatusCode, header::CONTENT_TYPE},
    response::Html,
    routing::{get, put},
};
use countersign_service::Config;
use tokio::net::TcpListener;

type Vaults = State<Arc<dyn Store>>;

fn key(user: &LoggedIn) -> Key {
    Key::new("vault", user.name().as_str())
}

/// Gives the vault's version and, on the next line, the vault. A user who has none yet gets nothing.
async fn load(State(vaults): Vaults, user: LoggedIn) -> Result<Vec<u8>, StatusCode> {
    match vaults.get(&key(&user), Timestamp::now()).await {
        Ok(Some(vault)) => Ok([
            format!("{}\n", vault.version().get()).as_bytes(),
            vault.value().expose(),
        ]
        .concat()),
        Ok(None) => Ok(Vec::new()),
        Err(_) => Err(StatusCode::SERVICE_UNAVAILABLE),
    }
}

/// Replaces only the version that the browser has read, so that one tab cannot undo what another has saved.
async fn save(
    State(vaults): Vaults,
    user: LoggedIn,
    version: Option<Path<i64>>,
    vault: String,
) -> StatusCode {
    let vault = vault.into_bytes().into();
    let batch = match version {
        Some(Path(version)) => Batch::new().swap(key(&user), Version::new(version), vault),
        None => Batch::new().create(key(&user), vault, None),
    };
    match vaults.commit(&batch, Timestamp::now()).await {
        Ok(Outcome::Applied) => StatusCode::NO_CONTENT,
        Ok(_) => StatusCode::CONFLICT,
        Err(_) => StatusCode::SERVICE_UNAVAILABLE,
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let [_, package, address] = &Vec::from_iter(env::args())[..] else {
        return Err("give the folder of the npm package, and the address to listen on".into());
    };
    let script = [(CONTENT_TYPE, "text/javascript")];
    let mut app = Router::new()
        .route("/", get(Html(include_str!("index.html"))))
        .route("/notes.js", get((script, include_str!("notes.js"))))
        .route("/vault", get(load).put(save))
        .route("/vault/{version}", put(save));
    // A bundler would do this.
    for file in fs::read_dir(package)? {
        let (name, path) = file.map(|file| (file.file_name(), file.path()))?;
        let kind = match path.extension().and_then(|end| end.to_str()) {
            Some("js") => "text/javascript",
            Some("wasm") => "application/wasm",
            _ => continue,
        };
        let reply = ([(CONTENT_TYPE, kind)], fs::read(path)?);
        app = app.route(&format!("/countersign/{}", name.display()), get(reply));
    }

    let config = Config::default().with_open_registration().with_user_keys();
    let auth = Auth::new(Service::open(auth_store::open("countersign.db").await?, config).await?);
    let app = app.with_state(auth_store::open("vaults.db").await?);
    let app = app.nest("/account", auth.router()).layer(auth.layer());

    let listener = TcpListener::bind(address).await?;
    println!("listening on http://{}", listener.local_addr()?);
    axum::serve(
        listener,
        app.into_make_service_with_connect_info::<SocketAddr>(),
    )
    .await?;
    Ok(())
}
