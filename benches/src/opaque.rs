//! The `opaque` section: each half of a login, beside bare `opaque-ke` with its own `argon2`, and the client's
//! beside the fastest Argon2 alone.

use std::{
    hint::black_box,
    thread::available_parallelism,
    time::{Duration, Instant},
};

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

const DEFAULT_COSTS: [u32; 3] = [65_536, 3, 4];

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

/// Measures the three targets.
pub(crate) fn report() -> Result<Table> {
    let (mut alone, cores) = (
        [Vec::new(), Vec::new()],
        available_parallelism()?.get() as u32,
    );
    let [client, _] = race(DEFAULT_COSTS, 41, || {
        // By default it takes a thread for each lane, which may be more than there are cores.
        for (times, threads) in alone.iter_mut().zip([DEFAULT_COSTS[2], cores]) {
            times.push(argon2_alone(threads)?);
        }
        Ok(())
    })?;
    // The server's work is the same at any cost, and a large Argon2 run would empty its caches.
    let [_, server] = race([8, 1, 1], 3001, || Ok(()))?;
    let (client, server) = (client.map(|time| time * 1e3), server.map(|time| time * 1e6));
    let [by_lanes, by_cores] = alone.map(|times| quartiles(times)[1].as_secs_f64() * 1e3);
    let mut table = Table::default();
    for (half, peer, times, unit, target) in [
        (
            "client",
            "argon2-rust alone",
            [client[0], by_lanes.min(by_cores)],
            "ms",
            Target::AtMost(1.1),
        ),
        ("client", "opaque-ke", client, "ms", Target::TimesLess(1.0)),
        ("server", "opaque-ke", server, "µs", Target::AtMost(1.1)),
    ] {
        table.add(&format!("the {half}'s half"), peer, times, unit, target);
    }
    table.note(format!(
        "Medians of alternating logins to one record, each checked to its end.\n\
         argon2-rust took {by_lanes:.1} ms with a thread for each lane, and {by_cores:.1} ms with one for each core."
    ));
    Ok(table)
}

fn argon2_alone(threads: u32) -> Result<Duration> {
    use argon2_rust::{Algorithm, Argon2, Params, Version, params::Memory};

    let ([memory, passes, lanes], mut spent) = (DEFAULT_COSTS, Duration::ZERO);
    let params = Params::builder().memory(Memory::kib(memory.into()));
    let params = params
        .passes(passes)
        .lanes(lanes)
        .threads(threads)
        .build()?;
    let argon2 = Argon2::new(Algorithm::Argon2id, Version::V0x13, params);
    black_box(timed(&mut spent, || Ok(argon2.hash(&[0; 64], &[0; 16])?))?);
    Ok(spent)
}

/// For each half, our median and theirs in seconds. `between` runs after each round.
fn race(
    [memory, passes, lanes]: [u32; 3],
    rounds: usize,
    mut between: impl FnMut() -> Result<()>,
) -> Result<[[f64; 2]; 2]> {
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
        between()?;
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
