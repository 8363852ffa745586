//! `phpwd.*`

use phpwd::{Client, Encoding, Format, Limits, Params, Proof, Server, Token};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Outcome, named, next_proof, receive, script::Script};
use crate::case::Object;

/// Options with known names and the right JSON types, so that a slip is not taken for a refusal.
#[derive(Deserialize)]
#[serde(try_from = "Object")]
struct Options(Value);

impl TryFrom<Object> for Options {
    type Error = String;

    fn try_from(options: Object) -> Result<Self, String> {
        for (name, value) in &options {
            match (name.as_str(), value) {
                ("alg" | "encode", Value::String(_))
                | ("minIndex" | "maxIndex" | "updateIndex", Value::Number(_))
                | ("saltSize" | "minDecrement" | "maxDecrement", Value::Number(_)) => {}
                _ => return Err(format!("unknown or mistyped option `{name}`")),
            }
        }
        Ok(Self(options.into()))
    }
}

impl Options {
    fn params(&self) -> Outcome<Params> {
        receive(self.0.clone())
    }

    fn server(&self) -> Outcome<Server> {
        self.params().map(Server::new)
    }

    /// Makes the next salt that is drawn `salt`.
    fn script(&self, salt: &str) -> Outcome<Script> {
        let encoding = self.0["encode"]
            .as_str()
            .map_or(Ok(Encoding::Base64), str::parse)?;
        let size = self.0["saltSize"].as_u64().unwrap_or(32);
        Ok(Script::bytes(salt, encoding, size as usize)?)
    }
}

fn client(format: Format, floors: bool) -> Client {
    let limits = Limits::default();
    Client::new(format).with_limits(if floors {
        limits
    } else {
        limits.without_floors()
    })
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Generate {
    password: String,
    alg: String,
    encode: String,
    salt: String,
    index: u32,
}

pub(super) fn generate(input: Generate) -> Outcome {
    let format = Format::new(named(&input.alg)?, input.encode.parse()?);
    let token = Token::generate(format, &input.password.parse()?, &input.salt, input.index)?;
    Ok(json!({ "token": token.to_compact(), "json": token.to_json() }))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Parse {
    options: Options,
    token: String,
}

pub(super) fn parse(input: Parse) -> Outcome {
    let token: Token = input.token.parse()?;
    input.options.server()?.check_record(&token)?;
    Ok(
        json!({ "index": token.index(), "salt": token.salt(), "token": token, "json": token.to_json() }),
    )
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Validate {
    options: Options,
    token: String,
    target: String,
}

pub(super) fn validate(input: Validate) -> Outcome {
    input
        .options
        .server()?
        .validate(&input.token.parse()?, &input.target.parse()?)?;
    Ok(json!({}))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct InitialData {
    options: Options,
    salt: String,
}

pub(super) fn initial_data(InitialData { options, salt }: InitialData) -> Outcome {
    Ok(json!(
        options
            .server()?
            .register_start(&mut options.script(&salt)?)
    ))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct AuthData {
    options: Options,
    target: String,
    fresh_salt: String,
}

pub(super) fn auth_data(input: AuthData) -> Outcome {
    let server = input.options.server()?;
    let mut rng = input.options.script(&input.fresh_salt)?;
    let record = input.target.parse()?;
    server.check_record(&record)?;
    Ok(json!({ "challenge": server.login_start(&record, &mut rng) }))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Prove {
    password: String,
    alg: String,
    encode: String,
    challenge: Object,
}

pub(super) fn prove(input: Prove, floors: bool) -> Outcome {
    let client = client(
        Format::new(named(&input.alg)?, input.encode.parse()?),
        floors,
    );
    let proof = client.login(&receive(input.challenge.into())?, &input.password.parse()?)?;
    Ok(json!({ "proof": proof }))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Verify {
    options: Options,
    target: String,
    token: String,
    token_update: Option<String>,
}

pub(super) fn verify(input: Verify) -> Outcome {
    let mut proof = Proof::new(input.token);
    if let Some(update) = input.token_update {
        proof = proof.with_token_update(update);
    }
    let record = input
        .options
        .server()?
        .login_finish(&input.target.parse()?, &proof)?;
    Ok(json!({ "record": record }))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Transcript {
    options: Options,
    json_tokens: bool,
    password: String,
    salt: String,
    logins: Vec<Login>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Login {
    password: Option<String>,
    new_password: Option<String>,
    #[serde(default)]
    replay: bool,
    fresh_salt: String,
}

pub(super) fn transcript(input: Transcript, floors: bool) -> Outcome {
    let options = input.options;
    let server = options.server()?;
    let mut client = client(options.params()?.format(), floors);
    if input.json_tokens {
        client = client.with_json_tokens();
    }
    let offer = server.register_start(&mut options.script(&input.salt)?);
    let enrollment = client.register(&offer, &input.password.parse()?)?;
    let mut record = server.register_finish(offer.clone(), &enrollment)?;
    let registration = json!({ "offer": offer, "enrollment": enrollment, "record": record });

    let (mut logins, mut previous) = (Vec::new(), None);
    for login in input.logins {
        // One side at most draws the salt: the server to renew, or else the client to change password.
        let mut rng = options.script(&login.fresh_salt)?;
        let challenge = server.login_start(&record, &mut rng);
        let proof = next_proof(
            login.password.as_deref(),
            login.replay,
            previous,
            |password| {
                Ok(match &login.new_password {
                    Some(new) => {
                        client.change_password(&challenge, password, &new.parse()?, &mut rng)?
                    }
                    None => client.login(&challenge, password)?,
                })
            },
        )?;
        let next = server.login_finish(&record, &proof);
        let accepted = next.is_ok();
        record = next.unwrap_or(record);
        logins.push(json!({ "challenge": challenge, "proof": proof, "accepted": accepted, "record": record }));
        previous = Some(proof);
    }
    Ok(json!({ "registration": registration, "logins": logins }))
}
