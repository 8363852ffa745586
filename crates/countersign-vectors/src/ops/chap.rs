//! `chap.*`

use auth_hash::{Algorithm, Password, encoding::Encoding};
use chap_core::{Challenge, Client, Params, Proof, Record, Server};
use serde::Deserialize;
use serde_json::json;

use super::{Outcome, algorithm, next_proof, script::Script};

fn params(alg: Option<&str>) -> Outcome<Params> {
    Ok(Params::default().with_algorithm(algorithm(alg, Algorithm::SHA1)?))
}

fn nonce(text: &str) -> anyhow::Result<Script> {
    Script::bytes(text, Encoding::Hex, 20)
}

fn answer(
    client: &Client,
    challenge: &Challenge,
    password: &Password,
    new: Option<&str>,
) -> Outcome<Proof> {
    Ok(match new {
        Some(new) => client.change_password(challenge, password, &new.parse()?)?,
        None => client.login(challenge, password)?,
    })
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Prove {
    alg: Option<String>,
    password: String,
    new_password: Option<String>,
    nonce: String,
    nextnonce: String,
}

pub(super) fn prove(input: Prove) -> Outcome {
    let client = Client::new(params(input.alg.as_deref())?);
    let challenge = Challenge::new(input.nonce, input.nextnonce);
    let proof = answer(
        &client,
        &challenge,
        &input.password.parse()?,
        input.new_password.as_deref(),
    )?;
    Ok(json!(proof))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Verify {
    alg: Option<String>,
    nonce: String,
    nextnonce: String,
    passkey: String,
    response: String,
    cnonce: String,
}

pub(super) fn verify(input: Verify) -> Outcome {
    let server = Server::new(params(input.alg.as_deref())?);
    let record = Record::new(input.nonce, input.nextnonce, input.passkey)?;
    let proof = Proof::new(input.response, input.cnonce);
    // The fresh nonce is no part of the output; it only has to differ from the one before it.
    let fresh = Algorithm::SHA1
        .digest(&[record.nextnonce().as_bytes()])
        .to_hex();
    let next = server.login_finish(&record, &proof, &mut nonce(fresh.expose())?)?;
    Ok(json!({ "nonce": next.nonce(), "passkey": next.passkey() }))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Transcript {
    alg: Option<String>,
    password: String,
    nonce: String,
    nextnonce: String,
    fresh_nonce: String,
    logins: Vec<Login>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Login {
    password: Option<String>,
    new_password: Option<String>,
    #[serde(default)]
    replay: bool,
    fresh_nonce: String,
}

pub(super) fn transcript(input: Transcript) -> Outcome {
    let params = params(input.alg.as_deref())?;
    let (client, server) = (Client::new(params), Server::new(params));
    let mut rng = nonce(&input.nonce)?
        .then(nonce(&input.nextnonce)?)
        .then(nonce(&input.fresh_nonce)?);
    let offer = server.register_start(&mut rng);
    let enrollment = client.register(&offer, &input.password.parse()?)?;
    let mut record = server.register_finish(offer.clone(), &enrollment, &mut rng)?;
    let registration = json!({ "offer": offer, "enrollment": enrollment, "record": record });

    let (mut logins, mut previous) = (Vec::new(), None);
    for login in input.logins {
        let challenge = server.login_start(&record);
        let proof = next_proof(
            login.password.as_deref(),
            login.replay,
            previous,
            |password| answer(&client, &challenge, password, login.new_password.as_deref()),
        )?;
        let next = server.login_finish(&record, &proof, &mut nonce(&login.fresh_nonce)?);
        let accepted = next.is_ok();
        record = next.unwrap_or(record);
        logins.push(json!({ "challenge": challenge, "proof": proof, "accepted": accepted, "record": record }));
        previous = Some(proof);
    }
    Ok(json!({ "registration": registration, "logins": logins }))
}
