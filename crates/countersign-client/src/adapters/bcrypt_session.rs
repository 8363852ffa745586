use auth_hash::{Password, rand_core::CryptoRng};
use bcrypt_session::{Client, ClientSession, Error, Limits, Offer, Proof, Request};
use serde::{Deserialize, Serialize};

use super::{Adapter, Fault, Json, Proved, Purpose, Question, Reply, send, unproved};
use crate::{
    ErrorKind, Prover, Step,
    error::Result,
    json::{self, read},
};

/// What a password change signs in place of the login's path, so that neither signature serves
/// as the other.
const PASSWORD_TARGET: &str = "password";

pub(super) struct BcryptSession;

#[derive(Serialize)]
struct Current<'a> {
    session: &'a str,
    auth: &'a str,
}

// These three come with the members of a `ClientSession`.

#[derive(Deserialize)]
struct Outgoing {
    method: String,
    target: String,
    headers: Vec<(String, Vec<u8>)>,
}

#[derive(Deserialize)]
struct Sent {
    request_auth: String,
}

#[derive(Deserialize)]
struct Received {
    status: u16,
    auth: String,
}

fn client(prover: &Prover) -> Client {
    let asked = &prover.options.limits;
    let client = prover
        .options
        .algorithm
        .map_or_else(Client::default, Client::new);
    client.with_limits(asked.build(Limits::without_floors, &[(asked.cost, Limits::with_cost)]))
}

impl Adapter for BcryptSession {
    fn enroll(
        &self,
        prover: &Prover,
        _: &str,
        offer: &str,
        password: &Password,
        _: &mut dyn CryptoRng,
    ) -> Json {
        send(client(prover).register(&read(offer)?, password))
    }

    fn hello(&self, prover: &Prover, username: &str, rng: &mut dyn CryptoRng) -> Json {
        json::write(&client(prover).hello(username, rng))
    }

    fn login(
        &self,
        prover: &Prover,
        question: &Question<'_>,
        password: &Password,
        _: &mut dyn CryptoRng,
    ) -> Proved {
        let client = client(prover);
        let mut session = derive(&client, question.hello, question.challenge, password)?;
        let mut sign = |target| {
            client
                .sign(&mut session, &Request::new("POST", target))
                .map_err(Fault::sorted)
        };
        let Purpose::Login { target, .. } = question.purpose else {
            // It opens no session, so the reply is not signed.
            let proof = sign(PASSWORD_TARGET)?;
            return Ok((
                json::write(&Current {
                    session: proof.session(),
                    auth: proof.auth(),
                })?,
                None,
            ));
        };
        let proof = sign(target)?;
        let kept = json::with_text(&json::write(&session)?, "request_auth", proof.auth())?;
        Ok((json::write(&proof)?, Some(kept)))
    }

    fn confirm(&self, kept: &str, reply: &Reply<'_>) -> Result<()> {
        check(&Client::default(), kept, reply).map_err(|_| unproved())
    }

    fn own_step(&self, prover: &Prover, step: &Step<'_>, _: &mut dyn CryptoRng) -> Option<Json> {
        let run: fn(&Client, &Step<'_>) -> Json = match step.name {
            "hash" => |client, step| {
                send(client.hash_password(read::<Offer>(step.message)?.salt(), &step.password()?))
            },
            // One message holds both the hello and the challenge.
            "login" => |client, step| {
                json::write(&derive(
                    client,
                    step.message,
                    step.message,
                    &step.password()?,
                )?)
            },
            "sign" => sign,
            "check-reply" => |client, step| {
                let Received { status, auth } = read(step.message)?;
                json::write(&check(
                    client,
                    step.message,
                    &Reply {
                        status,
                        body: step.body,
                        auth: Some(&auth),
                    },
                )?)
            },
            _ => return None,
        };
        Some(run(&client(prover), step))
    }
}

fn derive(
    client: &Client,
    hello: &str,
    challenge: &str,
    password: &Password,
) -> Result<ClientSession> {
    client
        .login(read(hello)?, &read(challenge)?, password)
        .map_err(Fault::sorted)
}

fn sign(client: &Client, step: &Step<'_>) -> Json {
    let outgoing: Outgoing = read(step.message)?;
    let mut request = Request::new(&outgoing.method, &outgoing.target).with_body(step.body);
    for (name, value) in &outgoing.headers {
        request = request.with_header(name, value);
    }
    let proof = client.sign(&mut read(step.message)?, &request);
    json::write(&proof.map_err(|error| ErrorKind::InvalidInput.because(error))?)
}

fn check(client: &Client, kept: &str, reply: &Reply<'_>) -> Result<()> {
    let session: ClientSession = read(kept)?;
    let proof = Proof::new(session.id(), read::<Sent>(kept)?.request_auth);
    client
        .check_reply(
            &session,
            &proof,
            reply.status,
            reply.body,
            reply.auth.unwrap_or(""),
        )
        .map_err(Fault::sorted)
}

impl Fault for Error {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Password(_) => ErrorKind::InvalidInput,
            Self::Cost(_) => ErrorKind::Limit,
            Self::WrongProof => ErrorKind::BadSignature,
            _ => ErrorKind::BadMessage,
        }
    }
}
