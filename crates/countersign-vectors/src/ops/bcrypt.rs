//! `bcrypt-session.*`

use anyhow::Context;
use bcrypt_session::{
    Algorithm, Attempt, Client, ClientSession, Hello, Limits, Params, Proof, Record, Request, Salt,
    Server, Session, Verified, formula,
};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Outcome, named, receive, script::Script};

const NONCE_LEN: usize = 38;

type Headers = Vec<(String, String)>;

fn client(algorithm: Algorithm, floors: bool) -> Client {
    let limits = Limits::default();
    Client::new(algorithm).with_limits(if floors {
        limits
    } else {
        limits.without_floors()
    })
}

fn request<'a>(
    method: &'a str,
    target: &'a str,
    headers: &'a Headers,
    body: &'a str,
) -> Request<'a> {
    let request = Request::new(method, target).with_body(body);
    headers.iter().fold(request, |request, (name, value)| {
        request.with_header(name, value)
    })
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Derive {
    alg: String,
    id: String,
    password: String,
    salt: String,
    r1: String,
    r2: String,
}

pub(super) fn derive(input: Derive, floors: bool) -> Outcome {
    let algorithm = named(&input.alg)?;
    let session = formula::session(algorithm, &input.r1, &input.r2, &input.id)?;
    let hashed =
        client(algorithm, floors).hash_password(input.salt.parse()?, &input.password.parse()?)?;
    let verifier = formula::verifier(algorithm, &input.r1, &input.r2, &hashed)?;
    Ok(
        json!({ "salt": hashed.salt(), "hashed_password": hashed, "session": session, "verifier": verifier }),
    )
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SignRequest {
    alg: String,
    verifier: String,
    session: String,
    counter: u64,
    method: String,
    target: String,
    headers: Headers,
    body: String,
}

pub(super) fn sign_request(input: SignRequest) -> Outcome {
    let request = request(&input.method, &input.target, &input.headers, &input.body);
    let auth = formula::sign_request(
        named(&input.alg)?,
        &input.verifier,
        &input.session,
        input.counter,
        &request,
    )?;
    Ok(json!({ "auth": auth }))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SignResponse {
    alg: String,
    verifier: String,
    request_auth: String,
    status: u16,
    body: String,
}

pub(super) fn sign_response(input: SignResponse) -> Outcome {
    let auth = formula::sign_reply(
        named(&input.alg)?,
        &input.verifier,
        &input.request_auth,
        input.status,
        input.body.as_bytes(),
    )?;
    Ok(json!({ "auth": auth }))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct CheckResponse {
    alg: String,
    verifier: String,
    request_auth: String,
    status: u16,
    body: String,
    auth: String,
}

pub(super) fn check_response(input: CheckResponse) -> Outcome {
    let session = receive(json!({ "session": "", "verifier": input.verifier, "counter": 0 }))?;
    let (client, proof) = (
        Client::new(named(&input.alg)?),
        Proof::new("", input.request_auth),
    );
    client.check_reply(
        &session,
        &proof,
        input.status,
        input.body.as_bytes(),
        &input.auth,
    )?;
    Ok(json!({}))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Verify {
    alg: String,
    id: String,
    hashed_password: String,
    r1: String,
    r2: String,
    requests: Vec<Signed>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Signed {
    method: String,
    target: String,
    headers: Headers,
    body: String,
    proof: Proof,
}

pub(super) fn verify(input: Verify) -> Outcome {
    let server = Server::new(Params::default().with_algorithm(named(&input.alg)?));
    let (record, hello) = (
        input.hashed_password.parse()?,
        Hello::new(input.id, input.r1),
    );
    let attempt =
        server.login_start(&record, &hello, &mut Script::decimal(&input.r2, NONCE_LEN)?)?;
    let session = attempt.challenge().session().to_owned();
    let mut check = checker(&server, &record, attempt);
    let accepted = input.requests.iter().map(|sent| {
        check(
            &request(&sent.method, &sent.target, &sent.headers, &sent.body),
            &sent.proof,
        )
        .is_some()
    });
    Ok(json!({ "session": session, "accepted": Vec::from_iter(accepted) }))
}

/// Checks requests in turn. The first is the login, and if it fails there is no session.
fn checker(
    server: &Server,
    record: &Record,
    attempt: Attempt,
) -> impl FnMut(&Request<'_>, &Proof) -> Option<Verified> {
    let (mut attempt, mut session) = (Some(attempt), None::<Session>);
    move |request, proof| match attempt.take() {
        Some(attempt) => {
            let (opened, verified) = server.login_finish(record, attempt, request, proof).ok()?;
            session = Some(opened);
            Some(verified)
        }
        None => server.verify(session.as_mut()?, request, proof).ok(),
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Transcript {
    alg: String,
    id: String,
    password: String,
    salt: String,
    logins: Vec<Login>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Login {
    password: String,
    r1: String,
    r2: String,
    requests: Vec<Exchange>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Exchange {
    counter: u16,
    method: String,
    target: String,
    headers: Headers,
    body: String,
    received_body: Option<String>,
    status: u16,
    reply: String,
}

pub(super) fn transcript(input: Transcript, floors: bool) -> Outcome {
    let algorithm = named(&input.alg)?;
    let mut rng = Script::bcrypt_salt(&input.salt)?;
    let cost = input.salt.parse::<Salt>()?.cost();
    let client = client(algorithm, floors);
    let server = Server::new(
        Params::default()
            .with_algorithm(algorithm)
            .with_cost(cost)?,
    );
    let offer = server.register_start(&mut rng);
    let enrollment = client.register(&offer, &input.password.parse()?)?;
    let record = server.register_finish(offer.clone(), &enrollment)?;
    let logins = input
        .logins
        .iter()
        .map(|login| log_in(&client, &server, &record, &input.id, login));
    Ok(json!({
        "registration": { "offer": offer, "enrollment": enrollment, "record": record },
        "logins": logins.collect::<Outcome<Vec<_>>>()?,
    }))
}

fn log_in(
    client: &Client,
    server: &Server,
    record: &Record,
    id: &str,
    login: &Login,
) -> Outcome<Value> {
    let mut rng =
        Script::decimal(&login.r1, NONCE_LEN)?.then(Script::decimal(&login.r2, NONCE_LEN)?);
    let hello = client.hello(id, &mut rng);
    let attempt = server.login_start(record, &hello, &mut rng)?;
    let challenge = attempt.challenge().clone();
    let new_session = json!(client.login(hello.clone(), &challenge, &login.password.parse()?)?);

    let (mut check, mut requests) = (checker(server, record, attempt), Vec::new());
    for exchange in &login.requests {
        let with_body = |body| request(&exchange.method, &exchange.target, &exchange.headers, body);
        let sent = with_body(&exchange.body);
        // A client only counts up, so a copy of its new session signs until it reaches the counter.
        let mut own: ClientSession = receive(new_session.clone())?;
        for _ in 0..exchange.counter {
            let _ = client.sign(&mut own, &sent)?;
        }
        let proof = client.sign(&mut own, &sent)?;

        let received = with_body(exchange.received_body.as_ref().unwrap_or(&exchange.body));
        let (status, reply) = (exchange.status, exchange.reply.as_bytes());
        let reply_auth =
            check(&received, &proof).map(|verified| verified.sign_reply(status, reply));
        if let Some(auth) = &reply_auth {
            client
                .check_reply(&own, &proof, status, reply, auth.expose())
                .context("the client refused the server's reply")?;
        }
        requests.push(
            json!({ "proof": proof, "accepted": reply_auth.is_some(), "reply_auth": reply_auth }),
        );
    }
    Ok(json!({ "hello": hello, "challenge": challenge, "requests": requests }))
}
