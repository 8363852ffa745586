//! The `scram` section: logins at 4,096 iterations, beside `rsasl` and `postgres-protocol`.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use auth_hash::encoding::Encoding;
use postgres_protocol::authentication::sasl::{ChannelBinding, ScramSha256};
use rsasl::{
    callback::{Context, Request, SessionCallback, SessionData},
    mechanisms::scram::properties::ScramStoredPassword,
    prelude::{Mechname, SASLClient, SASLConfig, SASLServer, SessionError},
    validate::NoValidation,
};
use scram_core::{Challenge, Client, Confirmation, Password, Proof, Record, Server, SystemRng};

use crate::{
    load::PASSWORD,
    sample::quartiles,
    table::{Table, Target},
};

const ITERATIONS: u32 = 4096;
const ROUNDS: usize = 3000;
const SALT: &[u8] = b"sixteen bytes...";

/// The keys of the one record, for `rsasl`'s server.
struct Keys([Vec<u8>; 2]);

impl SessionCallback for Keys {
    fn callback(
        &self,
        _: &SessionData,
        _: &Context<'_>,
        request: &mut Request<'_>,
    ) -> Result<(), SessionError> {
        let [stored, server] = &self.0;
        request.satisfy::<ScramStoredPassword<'_>>(&ScramStoredPassword::new(
            ITERATIONS, SALT, stored, server,
        ))?;
        Ok(())
    }
}

/// Measures both targets.
pub(crate) fn report() -> Result<Table> {
    let offer = scram_core::Offer::new(SALT, ITERATIONS);
    let enrollment = Client::default().register(&offer, &Password::new(PASSWORD)?)?;
    let record = Server::default().register_finish(offer, &enrollment)?;
    let keys = Keys([
        Encoding::Base64.decode(enrollment.stored_key())?,
        Encoding::Base64.decode(enrollment.server_key())?,
    ]);
    let their_server = SASLConfig::builder().with_defaults().with_callback(keys)?;
    let their_client = SASLConfig::with_credentials(None, "user".into(), PASSWORD.into())?;

    let by_rsasl = || {
        let (began, mechanism) = (Instant::now(), Mechname::parse(b"SCRAM-SHA-256")?);
        let mut client = SASLClient::new(their_client.clone()).start_suggested(&[mechanism])?;
        let mut server =
            SASLServer::<NoValidation>::new(their_server.clone()).start_suggested(mechanism)?;
        let mut answer = None::<Vec<u8>>;
        for _ in 0..2 {
            let (mut sent, mut answered) = (Vec::new(), Vec::new());
            client.step(answer.as_deref(), &mut sent)?;
            server.step(Some(&sent), &mut answered)?;
            answer = Some(answered);
        }
        ensure!(
            client
                .step(answer.as_deref(), &mut Vec::new())?
                .is_finished()
        );
        Ok(began.elapsed())
    };
    let mut samples = [(); 4].map(|()| Vec::new());
    for _ in 0..ROUNDS {
        let (whole, client) = ours(&record)?;
        let times = [whole, by_rsasl()?, client, by_postgres_protocol(&record)?];
        samples
            .iter_mut()
            .zip(times)
            .for_each(|(samples, time)| samples.push(time));
    }
    let [whole, rsasl, client, postgres] =
        samples.map(|times| quartiles(times)[1].as_secs_f64() * 1e6);
    let mut table = Table::default();
    let mut add = |what, peer, times| table.add(what, peer, times, "µs", Target::TimesLess(1.0));
    add("a whole exchange", "rsasl", [whole, rsasl]);
    add("the client's half", "postgres-protocol", [client, postgres]);
    table.note("Medians of alternating SCRAM-SHA-256 logins, each checked to its end.");
    Ok(table)
}

/// Our server's half, as two steps on text. It adds the time that it takes to `spent`.
fn answer(
    record: &Record,
    first: &str,
    prove: impl FnOnce(&str) -> Result<String>,
    spent: &mut Duration,
) -> Result<Confirmation> {
    let (server, began) = (Server::default(), Instant::now());
    let attempt = server.login_start(record, &first.parse()?, &mut SystemRng)?;
    *spent += began.elapsed();
    let proof = prove(attempt.challenge().as_str())?;
    let began = Instant::now();
    let confirmation = server.login_finish(record, attempt, &Proof::new(proof))?;
    *spent += began.elapsed();
    Ok(confirmation)
}

/// Gives the time of the whole exchange, and that of the client's half.
fn ours(record: &Record) -> Result<(Duration, Duration)> {
    let (began, mut server_time, mut pending) = (Instant::now(), Duration::ZERO, None);
    let client = Client::default();
    let hello = client.hello("user", &mut SystemRng)?;
    let prove = |challenge: &str| {
        let login = client.login(
            hello.clone(),
            &Challenge::new(challenge),
            &Password::new(PASSWORD)?,
        )?;
        Ok(pending.insert(login).proof().as_str().into())
    };
    let confirmation = answer(record, hello.as_str(), prove, &mut server_time)?;
    ensure!(pending.is_some_and(|pending| pending.finish(&confirmation).is_ok()));
    let whole = began.elapsed();
    Ok((whole, whole - server_time))
}

/// It has only a client, so our server answers, off the clock.
fn by_postgres_protocol(record: &Record) -> Result<Duration> {
    let (began, mut server_time) = (Instant::now(), Duration::ZERO);
    let mut client = ScramSha256::new(PASSWORD.as_bytes(), ChannelBinding::unsupported());
    let first = String::from_utf8(client.message().into())?;
    let prove = |challenge: &str| {
        client.update(challenge.as_bytes())?;
        Ok(String::from_utf8(client.message().into())?)
    };
    let confirmation = answer(record, &first, prove, &mut server_time)?;
    client.finish(confirmation.as_str().as_bytes())?;
    Ok(began.elapsed() - server_time)
}
