//! `secure-js-login.*`

use auth_hash::{Algorithm, encoding::Encoding};
use secure_js_login::{Client, Limits, Offer, Params, Proof, Record, Server};
use serde::Deserialize;
use serde_json::{Number, Value, json};

use super::{Outcome, algorithm, next_proof, receive, script::Script};

fn client(alg: Option<&str>, floors: bool) -> Outcome<Client> {
    let limits = Limits::default();
    let client = Client::new(algorithm(alg, Algorithm::SHA1)?);
    Ok(client.with_limits(if floors {
        limits
    } else {
        limits.without_floors()
    }))
}

fn server(alg: Option<&str>, params: Value) -> Outcome<Server> {
    Ok(Server::new(
        receive::<Params>(params)?.with_algorithm(algorithm(alg, Algorithm::SHA1)?),
    ))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Enroll {
    alg: Option<String>,
    password: String,
    salt: String,
    checksum_salt: String,
    iterations1: Number,
    length: Number,
}

pub(super) fn enroll(input: Enroll, floors: bool) -> Outcome {
    let alg = input.alg.as_deref();
    let offer: Offer = receive(json!({
        "iterations1": input.iterations1,
        "length": input.length,
        "salt_length": input.salt.len(),
    }))?;
    let enrollment =
        client(alg, floors)?.register_with_salt(&offer, &input.password.parse()?, &input.salt)?;
    let record = server(alg, json!({}))?.register_finish_with_salt(
        offer,
        &enrollment,
        &input.checksum_salt,
    )?;
    Ok(json!({ "encrypted_part": record.encrypted_part() }))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Prove {
    alg: Option<String>,
    password: String,
    salt: String,
    challenge: String,
    cnonce: String,
    iterations1: Number,
    iterations2: Number,
    length: Number,
}

pub(super) fn prove(input: Prove, floors: bool) -> Outcome {
    let challenge = receive(json!({
        "init_pbkdf2_salt": input.salt,
        "server_challenge": input.challenge,
        "iterations1": input.iterations1,
        "iterations2": input.iterations2,
        "length": input.length,
        "cnonce_length": input.cnonce.len(),
    }))?;
    let client = client(input.alg.as_deref(), floors)?;
    Ok(json!(client.login_with_cnonce(
        &challenge,
        &input.password.parse()?,
        &input.cnonce
    )?))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Verify {
    alg: Option<String>,
    encrypted_part: String,
    challenge: String,
    proof: String,
    iterations2: u32,
    cnonce_length: u32,
}

pub(super) fn verify(input: Verify) -> Outcome {
    let params = json!({ "iterations2": input.iterations2, "cnonce_length": input.cnonce_length });
    // The password's salt plays no part in the check.
    let record = Record::new("unused", &input.encrypted_part)?;
    server(input.alg.as_deref(), params)?.verify(
        &record,
        &input.challenge,
        &Proof::new(input.proof),
    )?;
    Ok(json!({}))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Transcript {
    alg: Option<String>,
    password: String,
    salt: String,
    checksum_salt: String,
    iterations1: u32,
    iterations2: u32,
    length: u32,
    logins: Vec<Login>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Login {
    password: Option<String>,
    #[serde(default)]
    replay: bool,
    challenge: String,
    cnonce: String,
}

pub(super) fn transcript(input: Transcript, floors: bool) -> Outcome {
    let client = client(input.alg.as_deref(), floors)?;
    let params = json!({ "iterations1": input.iterations1, "iterations2": input.iterations2, "length": input.length });
    let server = server(input.alg.as_deref(), params)?;
    let mut rng = Script::alphanumeric(&input.salt, 12)?
        .then(Script::alphanumeric(&input.checksum_salt, 12)?);
    let offer = server.register_start();
    let enrollment = client.register(&offer, &input.password.parse()?, &mut rng)?;
    let record = server.register_finish(offer.clone(), &enrollment, &mut rng)?;
    let registration = json!({ "offer": offer, "enrollment": enrollment, "record": record });

    let (mut logins, mut previous) = (Vec::new(), None);
    for login in input.logins {
        let mut rng = Script::alphanumeric(&login.challenge, 24)?.then(Script::bytes(
            &login.cnonce,
            Encoding::Hex,
            12,
        )?);
        let attempt = server.login_start(&record, &mut rng);
        let challenge = attempt.challenge().clone();
        let proof = next_proof(
            login.password.as_deref(),
            login.replay,
            previous,
            |password| Ok(client.login(&challenge, password, &mut rng)?),
        )?;
        let accepted = server.login_finish(&record, attempt, &proof).is_ok();
        logins.push(json!({ "challenge": challenge, "proof": proof, "accepted": accepted }));
        previous = Some(proof);
    }
    Ok(json!({ "registration": registration, "logins": logins }))
}
