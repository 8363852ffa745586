//! `wamp-cra.*`

use std::time::Duration;

use anyhow::ensure;
use serde::Deserialize;
use serde_json::{Number, json};
use wamp_cra::{Client, Identity, Key, Limits, Params, Proof, Record, Server};

use super::{Outcome, next_proof, receive, script::Script};
use crate::case::Object;

fn client(floors: bool) -> Client {
    let limits = Limits::default();
    Client::default().with_limits(if floors {
        limits
    } else {
        limits.without_floors()
    })
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct DeriveKey {
    secret: String,
    salt: String,
    iterations: Number,
    keylen: Number,
}

pub(super) fn derive_key(input: DeriveKey, floors: bool) -> Outcome {
    let salting = receive(
        json!({ "salt": input.salt, "iterations": input.iterations, "keylen": input.keylen }),
    )?;
    let key = client(floors).derive_key(&salting, &input.secret.parse()?)?;
    Ok(json!({ "key": key.expose() }))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Sign {
    secret: String,
    extra: Object,
}

pub(super) fn sign(input: Sign, floors: bool) -> Outcome {
    Ok(json!(client(floors).login(
        &receive(input.extra.into())?,
        &input.secret.parse()?
    )?))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Verify {
    key: String,
    challenge: String,
    signature: String,
}

pub(super) fn verify(input: Verify) -> Outcome {
    Key::new(input.key).verify(&input.challenge, &Proof::new(input.signature))?;
    Ok(json!({}))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Transcript {
    password: String,
    salting: Option<Salting>,
    authid: String,
    authrole: String,
    authprovider: String,
    logins: Vec<Login>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Salting {
    salt: String,
    iterations: u32,
    keylen: u32,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Login {
    password: Option<String>,
    #[serde(default)]
    replay: bool,
    nonce: String,
    session: u64,
    started_ms: u64,
    finished_ms: u64,
}

impl Login {
    fn script(&self) -> anyhow::Result<Script> {
        const MAX_SESSION: u64 = 1 << 53;
        ensure!(
            (10u64.pow(15) + 1..=MAX_SESSION).contains(&self.session),
            "malformed case: `session` must be above 10^15 and at most 2^53"
        );
        Ok(Script::alphanumeric(&self.nonce, 24)?.then_word(MAX_SESSION - self.session))
    }
}

pub(super) fn transcript(input: Transcript, floors: bool) -> Outcome {
    let (client, password) = (client(floors), input.password.parse()?);
    let mut params = Params::default().with_authprovider(input.authprovider);
    if let Some(salting) = &input.salting {
        params = params
            .with_iterations(salting.iterations)?
            .with_keylen(salting.keylen)?;
    }
    let server = Server::new(params);
    let (record, mut registration) = match &input.salting {
        Some(salting) => {
            let offer = server.register_start(&mut Script::alphanumeric(&salting.salt, 22)?);
            let enrollment = client.register(&offer, &password)?;
            let messages = json!({ "offer": offer, "enrollment": enrollment });
            (server.register_finish(offer, &enrollment)?, messages)
        }
        None => (Record::unsalted(&password)?, json!({})),
    };
    registration["record"] = json!(record);

    let (mut logins, mut previous) = (Vec::new(), None);
    for login in input.logins {
        let identity = Identity::new(&input.authid, &input.authrole);
        let [started, finished] = [login.started_ms, login.finished_ms].map(Duration::from_millis);
        let attempt = server.login_start(&record, identity, started, &mut login.script()?)?;
        let challenge = attempt.challenge().clone();
        let proof = next_proof(
            login.password.as_deref(),
            login.replay,
            previous,
            |password| Ok(client.login(&challenge, password)?),
        )?;
        let accepted = server
            .login_finish(&record, attempt, &proof, finished)
            .is_ok();
        logins.push(json!({ "challenge": challenge, "proof": proof, "accepted": accepted }));
        previous = Some(proof);
    }
    Ok(json!({ "registration": registration, "logins": logins }))
}
