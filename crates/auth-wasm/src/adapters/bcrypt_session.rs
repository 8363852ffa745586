use auth_hash::rand_core::CryptoRng;
use bcrypt_session::{Client, Error, Limits, Offer, Proof, Request};
use serde::Deserialize;

use super::{Answer, Fault, answer, json, unknown_step};
use crate::{Call, error::Kind};

#[derive(Deserialize)]
struct Name {
    id: String,
}

/// Comes with the fields of a `ClientSession`.
#[derive(Deserialize)]
struct Outgoing {
    method: String,
    target: String,
    headers: Vec<(String, Vec<u8>)>,
}

/// Comes with the fields of a `ClientSession`.
#[derive(Deserialize)]
struct Reply {
    request_auth: String,
    status: u16,
    auth: String,
}

pub(super) fn run(step: &str, call: &Call<'_>, rng: &mut dyn CryptoRng) -> Answer {
    let options = call.options()?;
    let limits = options.limits.build(
        Limits::without_floors,
        &[(options.limits.cost, Limits::with_cost)],
    );
    let client = options.algorithm.map_or_else(Client::default, Client::new);
    let client = client.with_limits(limits);
    match step {
        "register" => answer(client.register(&call.message()?, &call.password()?)),
        "hash" => answer(client.hash_password(call.message::<Offer>()?.salt(), &call.password()?)),
        "hello" => json(&client.hello(&call.message::<Name>()?.id, rng)),
        // One message holds both the hello and the challenge.
        "login" => answer(client.login(call.message()?, &call.message()?, &call.password()?)),
        "sign" => sign(&client, call),
        "check-reply" => check_reply(&client, call),
        _ => unknown_step(),
    }
}

fn sign(client: &Client, call: &Call<'_>) -> Answer {
    let outgoing: Outgoing = call.message()?;
    let mut request = Request::new(&outgoing.method, &outgoing.target).with_body(call.body);
    for (name, value) in &outgoing.headers {
        request = request.with_header(name, value);
    }
    let proof = client.sign(&mut call.message()?, &request);
    json(&proof.map_err(|error| Kind::InvalidInput.because(error))?)
}

fn check_reply(client: &Client, call: &Call<'_>) -> Answer {
    let session: bcrypt_session::ClientSession = call.message()?;
    let reply: Reply = call.message()?;
    let proof = Proof::new(session.id(), reply.request_auth);
    answer(client.check_reply(&session, &proof, reply.status, call.body, &reply.auth))
}

impl Fault for Error {
    fn kind(&self) -> Kind {
        match self {
            Self::Password(_) => Kind::InvalidInput,
            Self::Cost(_) => Kind::Limit,
            Self::WrongProof => Kind::BadSignature,
            _ => Kind::BadMessage,
        }
    }
}
