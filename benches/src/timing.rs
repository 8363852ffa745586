//! The `timing` section: whether the time of an answer tells a known name from an unknown one.

use std::{
    collections::HashMap,
    net::SocketAddr,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail};
use countersign_service::{Client, Fields, Password, Proof, Protocol};
use hyper::{Request, StatusCode};
use rand_chacha::{
    ChaCha8Rng,
    rand_core::{Rng, SeedableRng},
};
use serde_json::{Value, json};

use crate::{
    load::{
        PASSWORD, accounts, block_on,
        http::Http,
        wamp::{ABORT, Wamp},
    },
    rig::Rig,
    sample::quartiles,
    table::{Table, Target},
};

/// Names of each kind, for each protocol.
const NAMES: u64 = 8;
const WARM_UP: usize = 200;
const MAX_TRIES: usize = 20_000;
const BUDGET: Duration = Duration::from_secs(6);
const WRONG: &str = "not the password";

/// The times of two requests.
type Times = [Duration; 2];
const LOGIN: [&str; 2] = ["start", "failed finish"];

/// Reports the times. There is no target.
pub(crate) fn report() -> Result<Table> {
    let (rig, mut table) = (Rig::new()?, Table::default());
    // A protocol's known names are followed by as many unknown ones, of the same length.
    let firsts = || {
        Protocol::EVERY
            .iter()
            .zip((0..).step_by(2 * NAMES as usize))
    };
    for (protocol, first) in firsts() {
        for number in first..first + NAMES {
            let (name, protocol) = (accounts::name(number), format!("--protocol={protocol}"));
            let add = ["user", "add", &name, &protocol, "--password-stdin"];
            rig.command("timing", &add, PASSWORD)?;
        }
    }
    let server = rig.serve("timing", "", &["--no-throttle"])?;

    for (&protocol, first) in firsts() {
        block_on(async {
            let mut http = Http::connect(server.address).await?;
            let mut proofs = HashMap::new();
            let fail = async |name: &str| match protocol {
                Protocol::BcryptSession => fail_signed(&mut http, name).await,
                _ => fail_with_fields(&mut http, protocol, name, &mut proofs).await,
            };
            compare(&mut table, protocol.name(), LOGIN, first, fail).await
        })?;
        if protocol == Protocol::WampCra {
            let fail = async |name: &str| fail_over_websocket(server.address, name).await;
            block_on(compare(
                &mut table,
                "wamp-cra over WebSocket",
                LOGIN,
                first,
                fail,
            ))?;
        }
        if protocol == Protocol::Scram {
            block_on(async {
                let mut http = Http::connect(server.address).await?;
                let ask = async |name: &str| ask_about(&mut http, name).await;
                compare(
                    &mut table,
                    "scram",
                    ["/login/protocol", "password/start"],
                    first,
                    ask,
                )
                .await
            })?;
        }
    }
    table.note(format!(
        "Median round trips on loopback, with the interquartile range (IQR). Each try draws one of\n\
         {NAMES} known and {NAMES} unknown names."
    ));
    Ok(table)
}

async fn compare(
    table: &mut Table,
    label: &str,
    steps: [&str; 2],
    first: u64,
    mut fail: impl AsyncFnMut(&str) -> Result<Times>,
) -> Result<()> {
    let mut rng = ChaCha8Rng::seed_from_u64(first);
    let mut draw = || {
        let offset = rng.next_u64() % (2 * NAMES);
        (usize::from(offset >= NAMES), accounts::name(first + offset))
    };
    for _ in 0..WARM_UP {
        fail(&draw().1).await?;
    }
    let mut samples = [Vec::new(), Vec::new()];
    let began = Instant::now();
    for _ in (0..MAX_TRIES).take_while(|&tries| tries < WARM_UP || began.elapsed() < BUDGET) {
        let (kind, name) = draw();
        samples[kind].push(fail(&name).await?);
    }

    for (step, name) in steps.into_iter().enumerate() {
        let [(known, known_spread), (unknown, unknown_spread)] = samples.each_ref().map(|tries| {
            let times = quartiles(tries.iter().map(|times| times[step]).collect());
            let [low, median, high] = times.map(|time| time.as_secs_f64() * 1e6);
            (
                median,
                format!("IQR {:.1}, {} tries", high - low, tries.len()),
            )
        });
        let what = format!("{label}, {name}: known ({known_spread})");
        let peer = format!("unknown ({unknown_spread})");
        table.add(&what, &peer, [known, unknown], "µs", Target::None);
    }
    Ok(())
}

async fn timed<T>(work: impl Future<Output = Result<T>>) -> Result<(T, Duration)> {
    let began = Instant::now();
    Ok((work.await?, began.elapsed()))
}

async fn ask_about(http: &mut Http, name: &str) -> Result<Times> {
    let named = json!({ "username": name });
    let (_, found) = timed(http.post("/login/protocol", &named, StatusCode::OK)).await?;
    let (offer, offered) =
        timed(http.post("/scram/password/start", &named, StatusCode::OK)).await?;
    // A finish closes the attempt, or the address would soon have too many.
    let finish =
        json!({ "username": name, "attempt": serde_json::from_slice::<Value>(&offer)?["attempt"] });
    http.post("/scram/password/finish", &finish, StatusCode::BAD_REQUEST)
        .await?;
    Ok([found, offered])
}

/// A name's wrong proof is computed once: it stays well formed, and gets the whole check each time.
async fn fail_with_fields(
    http: &mut Http,
    protocol: Protocol,
    name: &str,
    proofs: &mut HashMap<String, Value>,
) -> Result<Times> {
    let [start_path, finish_path] =
        ["start", "finish"].map(|step| format!("/{protocol}/login/{step}"));
    let (client, named) = (Client::new(protocol), json!({ "username": name }));
    let begun = client.begin_login(name, &Password::new(WRONG)?)?;
    let hello: Value = begun.fields().clone().with(&named)?.parse()?;
    let (started, start) = timed(http.post(&start_path, &hello, StatusCode::OK)).await?;
    let started = Fields::from_json(&started)?;
    if !proofs.contains_key(name) {
        let answer = client.login(begun.kept(), &started, &Password::new(WRONG)?, "")?;
        let Proof::Fields(proof) = answer.proof() else {
            bail!("the proof is not made of fields")
        };
        proofs.insert(name.into(), proof.clone().with(&named)?.parse()?);
    }
    let mut proof = proofs[name].clone();
    proof["attempt"] = started.parse::<Value>()?["attempt"].take();
    // scram would refuse another attempt's nonce before it checks the proof.
    if let Some((nonce, _)) = started.parse::<Value>()?["message"]
        .as_str()
        .and_then(|text| text.split_once(','))
    {
        proof["message"] = format!("c=biws,{nonce},p={}=", "A".repeat(43)).into();
    }
    // opaque would refuse an empty message before it checks the proof.
    if protocol == Protocol::Opaque {
        proof["message"] = "A".repeat(86).into();
    }
    let (_, finish) = timed(http.post(&finish_path, &proof, StatusCode::UNAUTHORIZED)).await?;
    Ok([start, finish])
}

async fn fail_signed(http: &mut Http, name: &str) -> Result<Times> {
    let path = format!("/auth/{name}");
    let hello = Request::get(&path).header("X-R1", "1234567890".repeat(4));
    let (started, start) = timed(http.send(hello, String::new(), StatusCode::ACCEPTED)).await?;
    let session = started.headers().get("X-Session").context("no X-Session")?;
    let proof = Request::post(&path)
        .header("X-Session", session)
        .header("X-Auth", "5a".repeat(32));
    let (_, finish) = timed(http.send(proof, String::new(), StatusCode::UNAUTHORIZED)).await?;
    Ok([start, finish])
}

async fn fail_over_websocket(address: SocketAddr, name: &str) -> Result<Times> {
    let mut wamp = Wamp::connect(address).await?;
    let (challenge, start) = timed(wamp.hello(name)).await?;
    let proof = wamp_cra::Key::new(WRONG).sign(&challenge);
    let ((), finish) = timed(wamp.authenticate(proof.signature(), ABORT)).await?;
    wamp.close().await?;
    Ok([start, finish])
}
