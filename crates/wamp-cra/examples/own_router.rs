//! WAMP-CRA inside a router of your own, over a real WebSocket, with a client that joins it.
//!
//! Run it with `cargo run -p wamp-cra --example own_router`. In a project of your own it needs:
//!
//! ```toml
//! [dependencies]
//! serde_json = "1"
//! tungstenite = "0.29"
//! wamp-cra = { path = "../countersign/crates/wamp-cra" }
//! ```

use std::{
    collections::HashMap,
    error::Error,
    net::{SocketAddr, TcpListener, TcpStream},
    thread,
    time::UNIX_EPOCH,
};

use tungstenite::{
    ClientRequestBuilder, WebSocket,
    handshake::server::{Request, Response},
    http::HeaderValue,
};
use wamp_cra::{
    Authenticated, Client, Identity, Password, Record, Server, SystemRng,
    auth_hash::{SecretBytes, nonce},
    join, router,
    wire::{Hello, Message, Welcome},
};

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;
type Socket = WebSocket<TcpStream>;

const SUBPROTOCOL: &str = "wamp.2.json";

fn send(socket: &mut Socket, message: &Message) -> Result<()> {
    Ok(socket.send(serde_json::to_string(message)?.into())?)
}

fn receive(socket: &mut Socket) -> Result<Message> {
    Ok(serde_json::from_slice(&socket.read()?.into_data())?)
}

struct Router {
    server: Server,
    users: HashMap<String, Record>,
    /// Keep it across restarts, or the salts of unknown names change while the real ones stay.
    secret: SecretBytes,
}

impl Router {
    /// A real router also sets timeouts on the stream, and limits failed logins.
    #[allow(
        clippy::result_large_err,
        reason = "tungstenite chooses the callback's type"
    )]
    fn serve(&self, stream: TcpStream) -> Result<()> {
        let mut socket = tungstenite::accept_hdr(stream, |_: &Request, mut reply: Response| {
            let subprotocol = HeaderValue::from_static(SUBPROTOCOL);
            reply
                .headers_mut()
                .insert("sec-websocket-protocol", subprotocol);
            Ok(reply)
        })?;
        match self.authenticate(&mut socket) {
            // Your routing begins here, with `user.claims().authid()` and `.authrole()`.
            Ok(user) => send(&mut socket, &Message::Welcome(user.welcome())),
            Err(error) => {
                let refusal = error.downcast::<wamp_cra::Error>()?;
                send(&mut socket, &Message::Abort(refusal.to_abort()))
            }
        }
    }

    fn authenticate(&self, socket: &mut Socket) -> Result<Authenticated> {
        let Message::Hello(hello) = receive(socket)? else {
            return Err(wamp_cra::Error::Malformed("HELLO was due").into());
        };
        // On `Error::NoMatchingMethod`, try your other methods with the same `hello`.
        let greeted = router::accept(&hello, |realm| realm == "realm1")?;
        let record = self.record(greeted.authid());
        let identity = Identity::new(greeted.authid(), "user");
        let (waiting, challenge) = greeted.challenge(
            &self.server,
            record,
            identity,
            UNIX_EPOCH.elapsed()?,
            &mut SystemRng,
        )?;
        send(socket, &challenge)?;
        Ok(waiting.receive(receive(socket)?, UNIX_EPOCH.elapsed()?)?)
    }

    /// An unknown name gets a decoy, so that it is refused no sooner than a wrong password.
    fn record(&self, name: &str) -> Record {
        let decoy = self.server.decoy(self.secret.expose(), name);
        let decoy = decoy.expect("the secret has 32 bytes");
        self.users.get(name).cloned().unwrap_or(decoy)
    }
}

fn join(router: SocketAddr, name: &str, password: &str) -> Result<Welcome> {
    let request = ClientRequestBuilder::new(format!("ws://{router}/").parse()?);
    let (mut socket, _) = tungstenite::client(
        request.with_sub_protocol(SUBPROTOCOL),
        TcpStream::connect(router)?,
    )?;

    let (joining, hello) = join::start(Hello::new("realm1", name));
    send(&mut socket, &hello)?;
    let challenged = joining.receive(receive(&mut socket)?)?;
    let (waiting, answer) = challenged.sign(&Client::default(), &Password::new(password)?)?;
    send(&mut socket, &answer)?;
    Ok(waiting.receive(receive(&mut socket)?)?)
}

fn main() -> Result<()> {
    let server = Server::default();
    let record = Record::derive(
        &Password::new("secret1")?,
        server.register_start(&mut SystemRng),
    )?;
    let router = Router {
        server,
        users: HashMap::from([("peter".into(), record)]),
        secret: nonce::bytes(&mut SystemRng, 32).into(),
    };
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let address = listener.local_addr()?;
    thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            if let Err(error) = router.serve(stream) {
                eprintln!("a connection failed: {error}");
            }
        }
    });

    let welcome = join(address, "peter", "secret1")?;
    println!("peter joined session {}", welcome.session());
    for (name, password) in [("peter", "wrong"), ("nobody", "secret1")] {
        let refusal = join(address, name, password).expect_err("it must be refused");
        println!("{name}: {refusal}");
        assert!(refusal.to_string().contains("authentication_denied"));
    }
    Ok(())
}
