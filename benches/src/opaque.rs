//! The `opaque` section: each half of a login, beside bare `opaque-ke` with its own `argon2`.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use opaque_core::{Client, Limits, Params, Password, Record, Server, Setup, SystemRng};
use opaque_ke::{
    CipherSuite, ClientLogin, ClientLoginFinishParameters, CredentialFinalization,
    CredentialRequest, CredentialResponse, Ristretto255, ServerLogin, ServerRegistration,
    ServerSetup, TripleDh,
    argon2::{self, Argon2},
    rand::rngs::OsRng,
};

use crate::{
    load::PASSWORD,
    sample::quartiles,
    table::{Table, Target},
};

struct Suite;

impl CipherSuite for Suite {
    type OprfCs = Ristretto255;
    type KeyExchange = TripleDh<Ristretto255, sha2_of_opaque_ke::Sha512>;
    type Ksf = Argon2<'static>;
}

/// The time of a client's half and of a server's.
type Halves = [Duration; 2];

/// Runs `work`, and adds its time to `spent`.
fn timed<T>(spent: &mut Duration, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let began = Instant::now();
    let outcome = work();
    *spent += began.elapsed();
    outcome
}

/// Measures both targets.
pub(crate) fn report() -> Result<Table> {
    let [client, _] = race([65_536, 3, 4], 41)?;
    // The server's work is the same at any cost, and a large Argon2 run would empty its caches.
    let [_, server] = race([8, 1, 1], 3001)?;
    let (client, server) = (client.map(|time| time * 1e3), server.map(|time| time * 1e6));
    let mut table = Table::default();
    let mut add = |half, times, unit, target| table.add(half, "opaque-ke", times, unit, target);
    add("the client's half", client, "ms", Target::TimesLess(1.0));
    add("the server's half", server, "µs", Target::AtMost(1.1));
    table.note("Medians of alternating logins to one record, each checked to its end.");
    Ok(table)
}

/// For each half, our median and theirs in seconds.
fn race([memory, passes, lanes]: [u32; 3], rounds: usize) -> Result<[[f64; 2]; 2]> {
    let server = Server::new(Params::new(memory, passes, lanes)?);
    let client = Client::default().with_limits(Limits::default().without_floors());
    let (password, rng) = (Password::new(PASSWORD)?, &mut SystemRng);
    let setup = Setup::random(rng);
    let begun = client.request(&password, rng)?;
    let draft =
        (server.clone().with_setup(setup.clone())).register_start("", begun.request(), rng)?;
    let registered = client.register(begun, draft.offer(), &password, rng)?;
    let record = server.register_finish(draft, registered.enrollment())?;

    // A setup and a message have the same text.
    let bytes = opaque_core::Proof::from_text(setup.to_text().expose())?;
    let their_setup = ServerSetup::<Suite>::deserialize(bytes.as_bytes())?;
    let params = argon2::Params::new(memory, passes, lanes, None).map_err(anyhow::Error::msg)?;
    let argon2 = Argon2::new(argon2::Algorithm::Argon2id, argon2::Version::V0x13, params);
    let (record, mut times) = (record.with_setup(setup), Vec::new());
    for _ in 0..rounds {
        times.push([
            ours(&client, &server, &record)?,
            theirs(&argon2, &their_setup, registered.enrollment().as_bytes())?,
        ]);
    }
    let median = |side: usize, half: usize| {
        quartiles(times.iter().map(|round| round[side][half]).collect())[1].as_secs_f64()
    };
    Ok([0, 1].map(|half| [median(0, half), median(1, half)]))
}

fn ours(client: &Client, server: &Server, record: &Record) -> Result<Halves> {
    let ([mut near, mut far], rng) = (Halves::default(), &mut SystemRng);
    let password = Password::new(PASSWORD)?;
    let begun = timed(&mut near, || Ok(client.hello(&password, rng)?))?;
    let attempt = timed(&mut far, || {
        Ok(server.login_start(record, begun.hello(), rng)?)
    })?;
    let login = timed(&mut near, || {
        Ok(client.login(begun, attempt.challenge(), &password, rng)?)
    })?;
    let key = timed(&mut far, || {
        Ok(server.login_finish(record, attempt, login.proof())?)
    })?;
    ensure!(key == *login.session_key());
    Ok([near, far])
}

/// Like ours, it reads and writes each message, and the record, as bytes.
fn theirs(argon2: &Argon2<'static>, setup: &ServerSetup<Suite>, record: &[u8]) -> Result<Halves> {
    let ([mut near, mut far], password) = (Halves::default(), PASSWORD.as_bytes());
    let (ke1, begun) = timed(&mut near, || {
        let started = ClientLogin::<Suite>::start(&mut OsRng, password)?;
        Ok((started.message.serialize(), started.state))
    })?;
    let (ke2, attempt) = timed(&mut far, || {
        let (record, ke1) = (
            ServerRegistration::deserialize(record)?,
            CredentialRequest::deserialize(&ke1)?,
        );
        let started = ServerLogin::start(
            &mut OsRng,
            setup,
            Some(record),
            ke1,
            b"",
            Default::default(),
        )?;
        Ok((started.message.serialize(), started.state))
    })?;
    let (ke3, key) = timed(&mut near, || {
        let parameters = ClientLoginFinishParameters::new(None, Default::default(), Some(argon2));
        let login = begun.finish(
            &mut OsRng,
            password,
            CredentialResponse::deserialize(&ke2)?,
            parameters,
        )?;
        Ok((login.message.serialize(), login.session_key))
    })?;
    let finished = timed(&mut far, || {
        Ok(attempt.finish(
            CredentialFinalization::deserialize(&ke3)?,
            Default::default(),
        )?)
    })?;
    ensure!(finished.session_key == key);
    Ok([near, far])
}
