//! Registrations and logins, step by step. An `Err` is the reply that ended one early.

use bcrypt_session::ClientSession;
use countersign_service::{Change, Client, Fields, Password, Proof, Protocol, Timestamp, Totp};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use super::{Call, Http, PASSWORD, Reply};

/// A KE1 whose two points are the group's generator.
const KE1: &str = "4vKuCmq8TnGohKlhxQBRX1jjC2qlgt2NtqZZReCNLXYAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAOLyrgpqvE5xqISpYcUAUV9Y4wtqpYLdjbamWUXgjS12";

/// A login that the server has answered with a challenge.
#[derive(Debug)]
pub(crate) struct Begun {
    pub(crate) reply: Reply,
    /// The body, or bcrypt-session's three headers.
    pub(crate) challenge: Value,
    protocol: Protocol,
    name: String,
    hello: Fields,
}

/// A registration or a change, ready to finish.
pub(crate) struct Enrolling {
    pub(crate) finish: Call,
    signed: Change,
}

/// What a login gave.
#[derive(Debug)]
pub(crate) enum Session {
    Bearer(String),
    Signed(ClientSession),
}

fn client(protocol: Protocol) -> Client {
    Client::new(protocol).without_floors()
}

fn auth_path(name: &str) -> String {
    format!("/auth/{}", utf8_percent_encode(name, NON_ALPHANUMERIC))
}

fn fields(value: &Value) -> Fields {
    Fields::new(value).unwrap()
}

fn start(protocol: Protocol, purpose: &str, name: &str, first: &Fields) -> Call {
    let body = first.clone().with(&json!({ "username": name })).unwrap();
    Call::json(
        &format!("/{protocol}/{purpose}/start"),
        &body.parse().unwrap(),
    )
}

impl Call {
    /// A valid start of `login`, `register` or `password`.
    pub(crate) fn start(protocol: Protocol, purpose: &str, name: &str) -> Self {
        let (client, password) = (client(protocol), Password::new(PASSWORD).unwrap());
        let begun = match purpose {
            "login" => client.begin_login(name, &password),
            _ => client.begin_registration(&password),
        };
        start(protocol, purpose, name, begun.unwrap().fields())
    }
}

fn expect(reply: Reply, status: u16) -> Result<Reply, Reply> {
    if reply.status == status {
        Ok(reply)
    } else {
        Err(reply)
    }
}

impl Http {
    /// Starts `register` or `password`, and gives the finish.
    pub(crate) fn enrollment(
        &self,
        purpose: &str,
        protocol: Protocol,
        name: &str,
        password: &str,
    ) -> Result<Call, Reply> {
        Ok(self.enroll(purpose, protocol, name, password)?.finish)
    }

    pub(crate) fn enroll(
        &self,
        purpose: &str,
        protocol: Protocol,
        name: &str,
        password: &str,
    ) -> Result<Enrolling, Reply> {
        self.enroll_with(purpose, protocol, name, password, &json!({}))
    }

    /// The start and the finish also have the members of `more`.
    pub(crate) fn enroll_with(
        &self,
        purpose: &str,
        protocol: Protocol,
        name: &str,
        password: &str,
        more: &Value,
    ) -> Result<Enrolling, Reply> {
        let (client, password) = (client(protocol), Password::new(password).unwrap());
        let begun = client.begin_registration(&password).unwrap();
        let request = begun.fields().clone().with(more).unwrap();
        let offer = self.send(&start(protocol, purpose, name, &request));
        let offer = expect(offer, 200)?.json();
        let enrollment = client
            .enroll(begun.kept(), &fields(&offer), &password)
            .unwrap();
        let body = enrollment
            .with(&json!({ "username": name, "attempt": offer["attempt"] }))
            .and_then(|body| body.with(more))
            .unwrap();
        Ok(Enrolling {
            finish: Call::json(
                &format!("/{protocol}/{purpose}/finish"),
                &body.parse().unwrap(),
            ),
            signed: Change::new(
                protocol,
                offer["attempt"].as_str().unwrap(),
                &offer.to_string(),
                body.expose(),
            )
            .unwrap(),
        })
    }

    /// The finish of a password change within one protocol.
    pub(crate) fn change(&self, protocol: Protocol, name: &str, old: &str, new: &str) -> Call {
        let change = self.enroll("password", protocol, name, new).unwrap();
        self.begin_with(protocol, name, old)
            .unwrap()
            .change(old, change)
    }

    pub(crate) fn register(
        &self,
        protocol: Protocol,
        name: &str,
        password: &str,
    ) -> Result<Reply, Reply> {
        expect(
            self.send(&self.enrollment("register", protocol, name, password)?),
            201,
        )
    }

    #[track_caller]
    pub(crate) fn add(&self, protocol: Protocol, name: &str) {
        self.register(protocol, name, PASSWORD).unwrap();
    }

    /// The finish of a new login, with the right password.
    #[track_caller]
    pub(crate) fn proof(&self, protocol: Protocol, name: &str) -> Call {
        self.begin(protocol, name).unwrap().finish(PASSWORD)
    }

    #[track_caller]
    pub(crate) fn session(&self, protocol: Protocol, name: &str) -> Session {
        self.login(protocol, name, PASSWORD).unwrap()
    }

    /// Logs in a user of chap, as a browser would.
    pub(crate) fn cookie(&self, name: &str) -> String {
        self.send(&self.proof(Protocol::Chap, name))
            .is(200)
            .cookie()
    }

    /// Under opaque, only [`PASSWORD`] can finish it.
    pub(crate) fn begin(&self, protocol: Protocol, name: &str) -> Result<Begun, Reply> {
        self.begin_with(protocol, name, PASSWORD)
    }

    pub(crate) fn begin_with(
        &self,
        protocol: Protocol,
        name: &str,
        password: &str,
    ) -> Result<Begun, Reply> {
        let begun = client(protocol).begin_login(name, &Password::new(password).unwrap());
        let begun = begun.unwrap();
        let hello = begun.kept().clone();
        let (challenge, reply) = if protocol == Protocol::BcryptSession {
            let r1 = hello.parse::<bcrypt_session::Hello>().unwrap();
            let reply = expect(
                self.send(&Call::new("GET", &auth_path(name)).header("X-R1", r1.r1())),
                202,
            )?;
            (
                ["X-R2", "X-Salt", "X-Session"]
                    .map(|name| (name, reply.header(name).unwrap()))
                    .into_iter()
                    .collect(),
                reply,
            )
        } else {
            let reply = expect(
                self.send(&start(protocol, "login", name, begun.fields())),
                200,
            )?;
            (reply.json(), reply)
        };
        Ok(Begun {
            reply,
            challenge,
            protocol,
            name: name.into(),
            hello,
        })
    }

    /// What a challenge shows of the name's record. Opaque's `salt` is its answer to one blinded element.
    pub(crate) fn parameters(&self, protocol: Protocol, name: &str) -> Value {
        if protocol != Protocol::Opaque {
            return self.begin(protocol, name).unwrap().parameters();
        }
        let start = json!({ "username": name, "message": KE1 });
        let challenge = self.post("/opaque/login/start", &start).is(200).json();
        json!({ "salt": challenge["message"].as_str().unwrap()[..42], "ksf": challenge["ksf"] })
    }

    pub(crate) fn login(
        &self,
        protocol: Protocol,
        name: &str,
        password: &str,
    ) -> Result<Session, Reply> {
        let (finish, signing) = self.begin_with(protocol, name, password)?.answer(password);
        let reply = expect(self.send(&finish), 200)?;
        Ok(signing.map_or_else(|| Session::bearer(&reply.json()), Session::Signed))
    }

    /// Sends `call` as the session's user.
    pub(crate) fn send_as(&self, session: &mut Session, call: Call) -> Reply {
        self.send(&session.authorize(call))
    }

    /// Gives the app's next code, which passes for at least a minute.
    pub(crate) fn set_up_totp(&self, session: &mut Session) -> String {
        let started = self
            .send_as(session, Call::new("POST", "/totp/start"))
            .is(200)
            .json();
        let totp = Totp::from_base32(started["secret"].as_str().unwrap()).unwrap();
        let now = Timestamp::now();
        let finish = Call::json("/totp/finish", &json!({ "code": totp.code_at(now) }));
        self.send_as(session, finish).is(204);
        totp.code_at(now.after(std::time::Duration::from_secs(30)))
            .expose()
            .into()
    }

    pub(crate) fn me(&self, session: &mut Session) -> Reply {
        self.send_as(session, Call::new("GET", "/me"))
    }
}

impl Begun {
    /// The finish, with a proof from `password`.
    pub(crate) fn finish(&self, password: &str) -> Call {
        self.answer(password).0
    }

    /// The finish of this attempt, with the proof of `recorded`, an earlier one.
    pub(crate) fn replay(&self, recorded: &Call) -> Call {
        let mut call = recorded.clone();
        match call
            .headers
            .iter_mut()
            .find(|(name, _)| name == "X-Session")
        {
            Some((_, session)) => *session = self.attempt().into(),
            None => return call.edit(|body| body["attempt"] = self.attempt().into()),
        }
        call
    }

    /// The `current` object for the finish of `change`.
    pub(crate) fn current(&self, password: &str, Enrolling { signed, .. }: &Enrolling) -> Value {
        let password = Password::new(password).unwrap();
        let answer = client(self.protocol).prove_change(
            &self.hello,
            self.attempt(),
            &fields(&self.challenge),
            &password,
            signed,
        );
        match answer.unwrap().proof() {
            Proof::Fields(current) => current.parse().unwrap(),
            other => panic!("{other:?}"),
        }
    }

    /// The finish of `change`, with this login as its `current`.
    pub(crate) fn change(&self, password: &str, change: Enrolling) -> Call {
        let current = self.current(password, &change);
        change.finish.edit(|body| body["current"] = current)
    }

    /// The challenge, with the salt and the iterations of scram's message as fields.
    pub(crate) fn parameters(&self) -> Value {
        let mut fields = self.challenge.clone();
        if let Some((_, rest)) = self.challenge["message"]
            .as_str()
            .and_then(|text| text.split_once(",s="))
        {
            let (salt, iterations) = rest.split_once(",i=").unwrap();
            (fields["salt"], fields["iterations"]) = (salt.into(), iterations.parse().unwrap());
        }
        fields
    }

    pub(crate) fn attempt(&self) -> &str {
        self.challenge["attempt"]
            .as_str()
            .or(self.challenge["X-Session"].as_str())
            .unwrap()
    }

    pub(crate) fn answer(&self, password: &str) -> (Call, Option<ClientSession>) {
        let (path, password) = (auth_path(&self.name), Password::new(password).unwrap());
        let answer = client(self.protocol)
            .login(&self.hello, &fields(&self.challenge), &password, &path)
            .unwrap();
        let call = match answer.proof() {
            Proof::Fields(proof) => {
                let body = proof
                    .clone()
                    .with(&json!({ "username": self.name, "attempt": self.attempt() }))
                    .unwrap();
                Call::json(
                    &format!("/{}/login/finish", self.protocol),
                    &body.parse().unwrap(),
                )
            }
            Proof::Signed(signed) => signed
                .headers()
                .fold(Call::new("POST", &path), |call, (name, value)| {
                    call.header(name, str::from_utf8(value).unwrap())
                }),
            other => panic!("{other:?}"),
        };
        (call, answer.into_session())
    }
}

impl Session {
    /// The token in the answer to a login.
    pub(crate) fn bearer(answer: &Value) -> Self {
        Self::Bearer(answer["session"].as_str().unwrap().into())
    }

    /// Adds the bearer token, or signs the request with all its headers.
    pub(crate) fn authorize(&mut self, call: Call) -> Call {
        match self {
            Self::Bearer(token) => call.header("Authorization", &format!("Bearer {token}")),
            Self::Signed(session) => {
                let request =
                    bcrypt_session::Request::new(&call.method, &call.target).with_body(&call.body);
                let request = call.headers.iter().fold(request, |request, (name, value)| {
                    request.with_header(name, value)
                });
                let proof = bcrypt_session::Client::default()
                    .sign(session, &request)
                    .unwrap();
                proof
                    .headers()
                    .fold(call, |call, (name, value)| call.header(name, value))
            }
        }
    }

    /// Whether `reply` carries this session's signature for the authorized `call`.
    pub(crate) fn signed(&self, call: &Call, reply: &Reply) -> bool {
        let (Self::Signed(session), Some(auth)) = (self, reply.header("X-Auth")) else {
            return false;
        };
        let (_, request_auth) = call
            .headers
            .iter()
            .find(|(name, _)| name == "X-Auth")
            .unwrap();
        let proof = bcrypt_session::Proof::new(session.id(), request_auth.as_str());
        bcrypt_session::Client::default()
            .check_reply(session, &proof, reply.status, reply.body.as_bytes(), auth)
            .is_ok()
    }
}
