//! `opaque.*`. Values have the names of the RFC's test vectors, and are hex.

use auth_hash::encoding::Encoding;
use countersign_client::{Change, Protocol};
use opaque_core::{
    Challenge, Client, Context, Enrollment, Hello, Ksf, Limits, Offer, Proof, Record, Request,
    Server, SessionKey, Setup,
};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Outcome, receive, script::Script};

/// Text that is not hex makes a malformed case, and so never passes as a refusal.
#[derive(Default, Deserialize)]
#[serde(try_from = "String")]
struct Hex(Vec<u8>);

impl TryFrom<String> for Hex {
    type Error = auth_hash::Error;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        Encoding::Hex.decode(&text).map(Self)
    }
}

fn hex(bytes: &[u8]) -> Value {
    Encoding::Hex.encode(bytes).into()
}

/// Each value has 32 bytes.
fn script(values: &[&str]) -> Outcome<Script> {
    let none = Script::bytes("", Encoding::Hex, 0)?;
    values.iter().try_fold(none, |script, value| {
        Ok(script.then(Script::bytes(value, Encoding::Hex, 32)?))
    })
}

/// The crate draws a scalar as 64 bytes, of which these are the upper half.
const ZEROS: &str = "0000000000000000000000000000000000000000000000000000000000000000";

fn context(label: Hex, client: Option<Hex>, server: Option<Hex>) -> Outcome<Context> {
    let mut context = Context::default().with_label(label.0)?;
    if let Some(Hex(identity)) = client {
        context = context.with_client_identity(identity)?;
    }
    if let Some(Hex(identity)) = server {
        context = context.with_server_identity(identity)?;
    }
    Ok(context)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Enroll {
    password: String,
    blind_registration: String,
    envelope_nonce: String,
    ksf: Value,
    client_identity: Option<Hex>,
    server_identity: Option<Hex>,
    registration_response: Option<Hex>,
}

pub(super) fn enroll(input: Enroll, floors: bool) -> Outcome {
    let limits = Limits::default();
    let context = context(Hex::default(), input.client_identity, input.server_identity)?;
    let client = Client::default()
        .with_limits(if floors {
            limits
        } else {
            limits.without_floors()
        })
        .with_context(context);
    let rng = &mut script(&[&input.blind_registration, ZEROS, &input.envelope_nonce])?;
    let password = input.password.parse()?;
    let begun = client.request(&password, rng)?;
    let mut output = json!({ "registration_request": hex(begun.request().as_bytes()) });
    if let Some(Hex(response)) = input.registration_response {
        let offer = Offer::new(&response, receive(input.ksf)?);
        let registered = client.register(begun, &offer, &password, rng)?;
        output["registration_upload"] = hex(registered.enrollment().as_bytes());
        output["export_key"] = hex(registered.export_key());
    }
    Ok(output)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Prove {
    password: String,
    blind_login: String,
    client_keyshare_seed: String,
    client_nonce: String,
    ksf: Value,
    #[serde(default)]
    context: Hex,
    client_identity: Option<Hex>,
    server_identity: Option<Hex>,
    ke2: Option<Hex>,
}

pub(super) fn prove(input: Prove) -> Outcome {
    let context = context(input.context, input.client_identity, input.server_identity)?;
    let (client, password) = (
        Client::default().with_context(context),
        input.password.parse()?,
    );
    let (seed, nonce) = (&input.client_keyshare_seed, &input.client_nonce);
    let rng = &mut script(&[&input.blind_login, ZEROS, seed, nonce])?;
    let begun = client.hello(&password, rng)?;
    let mut output = json!({ "ke1": hex(begun.hello().as_bytes()) });
    if let Some(Hex(ke2)) = input.ke2 {
        let challenge = Challenge::new(&ke2, receive(input.ksf)?);
        let login = client.login(begun, &challenge, &password, rng)?;
        output["ke3"] = hex(login.proof().as_bytes());
        output["session_key"] = hex(login.session_key().expose());
        output["export_key"] = hex(login.export_key());
    }
    Ok(output)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Offering {
    oprf_seed: Hex,
    server_private_key: Hex,
    credential_identifier: String,
    registration_request: Hex,
}

pub(super) fn offer(input: Offering) -> Outcome {
    let setup = Setup::from_keys(&input.oprf_seed.0, &input.server_private_key.0)?;
    let (server, request) = (
        Server::default().with_setup(setup),
        Request::new(&input.registration_request.0),
    );
    let draft = server.register_start(&input.credential_identifier, &request, &mut script(&[])?)?;
    Ok(json!({ "registration_response": hex(draft.offer().as_bytes()) }))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Verify {
    oprf_seed: Hex,
    server_private_key: Hex,
    credential_identifier: String,
    registration_upload: Hex,
    masking_nonce: String,
    server_keyshare_seed: String,
    server_nonce: String,
    #[serde(default)]
    context: Hex,
    client_identity: Option<Hex>,
    server_identity: Option<Hex>,
    ke1: Hex,
    ke3: Option<Hex>,
}

pub(super) fn verify(input: Verify) -> Outcome {
    let setup = Setup::from_keys(&input.oprf_seed.0, &input.server_private_key.0)?;
    let context = context(input.context, input.client_identity, input.server_identity)?;
    let server = Server::default().with_setup(setup).with_context(context);
    let enrollment = Enrollment::new(&input.registration_upload.0);
    let record = Record::new(&input.credential_identifier, &enrollment, Ksf::IDENTITY)?;
    // `opaque-ke` first draws the masking key of a decoy that it does not use.
    let (seed, nonce) = (&input.server_keyshare_seed, &input.server_nonce);
    let rng = &mut script(&[ZEROS, ZEROS, &input.masking_nonce, seed, nonce])?;
    let attempt = server.login_start(&record, &Hello::new(&input.ke1.0), rng)?;
    let mut output = json!({ "ke2": hex(attempt.challenge().as_bytes()) });
    if let Some(Hex(ke3)) = input.ke3 {
        output["session_key"] = hex(server
            .login_finish(&record, attempt, &Proof::new(&ke3))?
            .expose());
    }
    Ok(output)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Changing {
    session_key: Hex,
    protocol: Protocol,
    attempt: String,
    offer: Value,
    enrollment: Value,
}

pub(super) fn change(input: Changing) -> Outcome {
    let (offer, enrollment) = (input.offer.to_string(), input.enrollment.to_string());
    let change = Change::new(input.protocol, &input.attempt, &offer, &enrollment)?;
    // A key and a message have the same text.
    let key: SessionKey = receive(json!(Proof::new(&input.session_key.0).to_text()))?;
    Ok(json!({ "b": change.as_str(), "signature": change.signature(&key) }))
}
