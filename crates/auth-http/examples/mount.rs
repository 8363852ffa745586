//! Mounts the logins under `/account` in an existing axum app, then uses the app as a client would:
//! by bearer token, by cookie and by signed request.
//!
//! Run it with `cargo run -p auth-http --example mount`. In a project of your own it needs:
//!
//! ```toml
//! [dependencies]
//! auth-http = "0.1"
//! auth-service = "0.1"
//! auth-store = "0.1"
//! axum = "0.8"
//! bcrypt-session = "0.1"
//! hyper = { version = "1", features = ["client", "http1"] }
//! hyper-util = { version = "0.1", features = ["tokio"] }
//! serde_json = "1"
//! tokio = { version = "1", features = ["macros", "net", "rt-multi-thread"] }
//! ```

use std::{error::Error, net::SocketAddr, sync::Arc};

use auth_http::{Auth, LoggedIn, Service};
use auth_service::{Account, Client, Config, Fields, Password, Proof, Protocol};
use auth_store::MemoryStore;
use axum::{
    Router,
    body::Body,
    http::{Request, Response, request::Builder},
    routing::post,
};
use hyper_util::rt::TokioIo;
use serde_json::{Value, json};
use tokio::net::{TcpListener, TcpStream};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// The app's own route. Taking `LoggedIn` is all it needs.
async fn add_note(user: LoggedIn, note: String) -> String {
    format!("{} ({}) wrote: {note}", user.name(), user.role())
}

#[tokio::main]
async fn main() -> Result<()> {
    let app = Router::new().route("/notes", post(add_note));

    let service = Service::open(Arc::new(MemoryStore::new()), Config::default()).await?;
    let auth = Auth::new(service.clone());
    let app = app.nest("/account", auth.router()).layer(auth.layer());

    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let visitor = Visitor {
        server: listener.local_addr()?,
        password: Password::new("correct horse")?,
    };
    tokio::spawn(
        axum::serve(
            listener,
            app.into_make_service_with_connect_info::<SocketAddr>(),
        )
        .into_future(),
    );

    for (name, protocol) in [("alice", Protocol::Chap), ("bob", Protocol::BcryptSession)] {
        service
            .add_account(Account::new(
                name.parse()?,
                "editor".parse()?,
                service.enroll(protocol, &visitor.password)?,
            ))
            .await?;
    }
    assert_eq!(
        visitor
            .send(Request::post("/notes"), "nobody")
            .await?
            .status(),
        401
    );
    visitor.write_with_a_token().await?;
    visitor.write_with_a_signature().await
}

struct Visitor {
    server: SocketAddr,
    password: Password,
}

impl Visitor {
    async fn write_with_a_token(&self) -> Result<()> {
        let name = json!({ "username": "alice" });
        let started = self
            .send(
                Request::post("/account/chap/login/start"),
                &name.to_string(),
            )
            .await?;
        let challenge = Fields::from_json(started.body().as_bytes())?;
        let answer = Client::new(Protocol::Chap).login(
            &Fields::default(),
            &challenge,
            &self.password,
            "",
        )?;
        let Proof::Fields(proof) = answer.proof() else {
            return Err("chap answers with fields".into());
        };
        let finish = proof
            .clone()
            .with(&name)?
            .with(&json!({ "attempt": challenge.parse::<Value>()?["attempt"] }))?;
        let login = self
            .send(Request::post("/account/chap/login/finish"), finish.expose())
            .await?;
        let token = serde_json::from_str::<Value>(login.body())?["session"]
            .as_str()
            .ok_or("no session")?
            .to_owned();

        let cookie = format!("countersign_session={token}");
        for (header, value) in [
            ("Authorization", &format!("Bearer {token}")),
            ("Cookie", &cookie),
        ] {
            let reply = self
                .send(Request::post("/notes").header(header, value), header)
                .await?;
            assert_eq!(*reply.body(), format!("alice (editor) wrote: {header}"));
            println!("{}", reply.body());
        }
        let forged = Request::post("/notes")
            .header("Cookie", cookie)
            .header("Origin", "https://other.example");
        assert_eq!(self.send(forged, "forged").await?.status(), 403);
        Ok(())
    }

    async fn write_with_a_signature(&self) -> Result<()> {
        let client = bcrypt_session::Client::default();
        let hello = client.hello("bob", &mut bcrypt_session::SystemRng);
        let started = self
            .send(
                Request::get("/account/auth/bob").header("X-R1", hello.r1()),
                "",
            )
            .await?;
        let header = |name| started.headers()[name].to_str();
        let challenge = bcrypt_session::Challenge::new(
            header("X-R2")?,
            header("X-Salt")?.parse()?,
            header("X-Session")?,
        );
        let mut session = client.login(hello, &challenge, &self.password)?;

        // The first signed request is the login. Each target is signed with its prefix.
        for (target, body, status) in [
            ("/account/auth/bob", "", 200),
            ("/notes?draft", "X-Auth", 200),
            ("/nowhere", "", 404),
            ("/account/logout", "", 204),
        ] {
            let proof = client.sign(
                &mut session,
                &bcrypt_session::Request::new("POST", target).with_body(body),
            )?;
            let request = proof
                .headers()
                .fold(Request::post(target), |request, (name, value)| {
                    request.header(name, value)
                });
            let reply = self.send(request, body).await?;
            client.check_reply(
                &session,
                &proof,
                status,
                reply.body().as_bytes(),
                reply.headers()["X-Auth"].to_str()?,
            )?;
            println!("POST {target}: {status}, signed by the server");
        }
        Ok(())
    }

    async fn send(&self, request: Builder, body: &str) -> Result<Response<String>> {
        let (mut sender, connection) = hyper::client::conn::http1::handshake(TokioIo::new(
            TcpStream::connect(self.server).await?,
        ))
        .await?;
        tokio::spawn(connection);
        let request = request
            .header("Host", self.server.to_string())
            .body(body.to_owned())?;
        let (head, body) = sender.send_request(request).await?.into_parts();
        Ok(Response::from_parts(
            head,
            String::from_utf8(axum::body::to_bytes(Body::new(body), 1 << 16).await?.into())?,
        ))
    }
}
