//! `scram.*`

use auth_hash::encoding::Encoding;
use scram_core::{
    Binding, Challenge, Client, Confirmation, Enrollment, Hello, Limits, Offer, Params, Proof,
    Server,
};
use serde::Deserialize;
use serde_json::{Number, json};

use super::{Outcome, named, next_proof, receive};

fn client(alg: &str, floors: bool) -> Outcome<Client> {
    let limits = if floors {
        Limits::default()
    } else {
        Limits::default().without_floors()
    };
    Ok(Client::new(named(alg)?).with_limits(limits))
}

fn server(alg: &str) -> Outcome<Server> {
    Ok(Server::new(Params::default().with_algorithm(named(alg)?)))
}

fn offer(salt: &str, iterations: &Number) -> Outcome<Offer> {
    receive(json!({ "salt": salt, "iterations": iterations }))
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[expect(clippy::enum_variant_names, reason = "they are the RFCs' names")]
enum BindingType {
    #[default]
    TlsServerEndPoint,
    TlsExporter,
    TlsUnique,
}

fn binding(kind: BindingType, hex: &str) -> Outcome<Binding> {
    let data = Encoding::Hex.decode(hex)?;
    Ok(match kind {
        BindingType::TlsServerEndPoint => Binding::tls_server_end_point(data),
        BindingType::TlsExporter => Binding::tls_exporter(data),
        BindingType::TlsUnique => Binding::tls_unique(data),
    })
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Enroll {
    alg: String,
    password: String,
    salt: String,
    iterations: Number,
}

pub(super) fn record(input: Enroll, floors: bool) -> Outcome {
    let offer = offer(&input.salt, &input.iterations)?;
    Ok(json!(
        client(&input.alg, floors)?.register(&offer, &input.password.parse()?)?
    ))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Prove {
    alg: String,
    username: String,
    password: String,
    client_nonce: String,
    server_first: String,
    server_final: Option<String>,
    authzid: Option<String>,
    #[serde(default)]
    could_bind: bool,
    binding_hex: Option<String>,
    #[serde(default)]
    binding_type: BindingType,
}

pub(super) fn prove(input: Prove, floors: bool) -> Outcome {
    let mut client = client(&input.alg, floors)?;
    if let Some(name) = input.authzid {
        client = client.with_authzid(name);
    }
    if input.could_bind {
        client = client.with_binding_not_offered();
    }
    if let Some(hex) = &input.binding_hex {
        client = client.with_binding(binding(input.binding_type, hex)?);
    }
    let hello = client.hello_with_nonce(&input.username, &input.client_nonce)?;
    let pending = client.login(
        hello.clone(),
        &Challenge::new(input.server_first),
        &input.password.parse()?,
    )?;
    let output =
        json!({ "client_first": hello.as_str(), "client_final": pending.proof().as_str() });
    if let Some(text) = input.server_final {
        pending.finish(&Confirmation::new(text))?;
    }
    Ok(output)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Parse {
    client_first: String,
}

pub(super) fn parse(input: Parse) -> Outcome {
    let hello: Hello = input.client_first.parse()?;
    Ok(json!({ "username": hello.username(), "authzid": hello.authzid() }))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Verify {
    alg: String,
    salt: String,
    iterations: Number,
    stored_key: String,
    server_key: String,
    client_first: String,
    server_nonce: String,
    client_final: String,
    binding_hex: Option<String>,
    #[serde(default)]
    binding_type: BindingType,
}

pub(super) fn verify(input: Verify) -> Outcome {
    let mut server = server(&input.alg)?;
    if let Some(hex) = &input.binding_hex {
        server = server.with_binding(binding(input.binding_type, hex)?);
    }
    let keys = Enrollment::new(input.stored_key, input.server_key);
    let record = server.register_finish(offer(&input.salt, &input.iterations)?, &keys)?;
    let attempt = server.login_start_with_nonce(
        &record,
        &input.client_first.parse()?,
        &input.server_nonce,
    )?;
    let challenge = attempt.challenge().clone();
    let confirmation = server.login_finish(&record, attempt, &Proof::new(input.client_final))?;
    Ok(json!({ "server_first": challenge.as_str(), "server_final": confirmation.as_str() }))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Transcript {
    alg: String,
    username: String,
    password: String,
    salt: String,
    iterations: Number,
    logins: Vec<Login>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Login {
    password: Option<String>,
    #[serde(default)]
    replay: bool,
    client_nonce: String,
    server_nonce: String,
}

pub(super) fn transcript(input: Transcript, floors: bool) -> Outcome {
    let (client, server) = (client(&input.alg, floors)?, server(&input.alg)?);
    let offer = offer(&input.salt, &input.iterations)?;
    let enrollment = client.register(&offer, &input.password.parse()?)?;
    let record = server.register_finish(offer.clone(), &enrollment)?;

    let (mut logins, mut previous) = (Vec::new(), None);
    for login in input.logins {
        let hello = client.hello_with_nonce(&input.username, &login.client_nonce)?;
        let attempt = server.login_start_with_nonce(&record, &hello, &login.server_nonce)?;
        let challenge = attempt.challenge().clone();
        let proof = next_proof(
            login.password.as_deref(),
            login.replay,
            previous,
            |password| {
                Ok(client
                    .login(hello.clone(), &challenge, password)?
                    .proof()
                    .clone())
            },
        )?;
        let confirmation = server.login_finish(&record, attempt, &proof).ok();
        let accepted = confirmation.is_some();
        logins.push(json!({ "hello": hello, "challenge": challenge, "proof": proof, "accepted": accepted, "confirmation": confirmation }));
        previous = Some(proof);
    }
    Ok(
        json!({ "registration": { "offer": offer, "enrollment": enrollment, "record": record }, "logins": logins }),
    )
}
