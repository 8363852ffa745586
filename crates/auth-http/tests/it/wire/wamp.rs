use std::net::TcpStream;

use auth_http::Serializer;
use serde_json::{Value, json};
use tungstenite::{ClientRequestBuilder, HandshakeError, Message, WebSocket};

use super::Http;

/// A WAMP connection that sends whatever it is told to.
pub(crate) struct Wamp {
    socket: WebSocket<TcpStream>,
    serializer: Serializer,
}

impl Wamp {
    pub(crate) fn json(http: &Http) -> Self {
        Self::connect(http, Serializer::Json)
    }

    /// A session of the user `wamp-cra`.
    pub(crate) fn joined(http: &Http) -> Self {
        let mut wamp = Self::json(http);
        let welcome = wamp.join("wamp-cra", super::PASSWORD);
        assert_eq!(welcome[0], 2, "{welcome}");
        wamp
    }

    pub(crate) fn connect(http: &Http, serializer: Serializer) -> Self {
        Self::connect_at(http, "/ws", serializer).unwrap()
    }

    /// With the headers of `http`. An `Err` is the status of a refused upgrade.
    pub(crate) fn connect_at(http: &Http, path: &str, serializer: Serializer) -> Result<Self, u16> {
        let request =
            ClientRequestBuilder::new(format!("ws://{}{path}", http.server).parse().unwrap());
        let request = (http.headers.iter())
            .fold(request, |request, (name, value)| {
                request.with_header(name, value)
            })
            .with_sub_protocol("wamp.2.cbor.batched")
            .with_sub_protocol(serializer.subprotocol());
        let (socket, reply) = match tungstenite::client(request, http.connect().unwrap()) {
            Err(HandshakeError::Failure(tungstenite::Error::Http(reply))) => {
                return Err(reply.status().as_u16());
            }
            upgraded => upgraded.unwrap(),
        };
        assert_eq!(
            reply.headers()["sec-websocket-protocol"],
            serializer.subprotocol()
        );
        Ok(Self { socket, serializer })
    }

    /// Sends one frame of the serializer's type. The server may have closed already.
    pub(crate) fn send_bytes(&mut self, bytes: Vec<u8>) {
        let frame = if self.serializer == Serializer::Json {
            Message::text(String::from_utf8(bytes).unwrap())
        } else {
            Message::binary(bytes)
        };
        let _ = self.socket.send(frame);
    }

    pub(crate) fn send(&mut self, message: &Value) {
        self.send_bytes(self.serializer.encode(message).unwrap());
    }

    /// The next message, or null once the server has closed.
    pub(crate) fn receive(&mut self) -> Value {
        loop {
            match self.socket.read() {
                Ok(frame @ (Message::Text(_) | Message::Binary(_))) => {
                    return self.serializer.decode(&frame.into_data()).unwrap();
                }
                Err(tungstenite::Error::Io(error))
                    if error.kind() == std::io::ErrorKind::WouldBlock =>
                {
                    panic!("the server hangs")
                }
                Ok(Message::Close(_)) | Err(_) => return Value::Null,
                Ok(_) => {}
            }
        }
    }

    pub(crate) fn ask(&mut self, message: &Value) -> Value {
        self.send(message);
        self.receive()
    }

    /// Gives CHALLENGE or ABORT.
    pub(crate) fn hello(&mut self, name: &str) -> Value {
        self.ask(&json!([1, "realm1", { "roles": { "caller": {} }, "authmethods": ["ticket", "wampcra"], "authid": name }]))
    }

    /// The AUTHENTICATE for a CHALLENGE.
    pub(crate) fn answer(challenge: &Value, password: &str) -> Value {
        let challenge = serde_json::from_value(challenge[2].clone()).unwrap();
        let proof = wamp_cra::Client::default()
            .login(&challenge, &password.parse().unwrap())
            .unwrap();
        json!([5, proof.signature(), {}])
    }

    /// Gives WELCOME or ABORT.
    pub(crate) fn join(&mut self, name: &str, password: &str) -> Value {
        let challenge = self.hello(name);
        if challenge[0] == 4 {
            self.ask(&Self::answer(&challenge, password))
        } else {
            challenge
        }
    }

    /// The connection, to read from without answering pings.
    pub(crate) fn stream(&mut self) -> &mut TcpStream {
        self.socket.get_mut()
    }
}
