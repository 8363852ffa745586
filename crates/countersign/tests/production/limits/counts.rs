//! Open attempts and connections, with their limits lowered.

use std::{io::Write, net::TcpStream};

use countersign_service::Protocol;
use serde_json::json;

use super::{beside_honest_users, capped};
use crate::{
    rig::{eventually, in_parallel, log_everyone_in},
    support::{Begun, Call, Http, PASSWORD, Reply, Wamp},
};

const LIMIT: usize = 40;

/// Ten clients send [`LIMIT`] starts each. Gives the attempts that were opened.
fn flood_with_starts(client: impl Fn(u8) -> Http + Sync, refusal: (u16, &str)) -> Vec<Begun> {
    let open = |number: u8| {
        let (http, protocols) = (client(number), Protocol::EVERY.iter().cycle());
        let start = |(name, &protocol)| http.begin(protocol, &format!("nobody-{number}-{name}"));
        let starts = (0..LIMIT).zip(protocols).map(start);
        let refused = |reply: Reply| reply.has_error(refusal.0, refusal.1);
        starts
            .filter_map(|start| start.map_err(refused).ok())
            .collect::<Vec<_>>()
    };
    in_parallel(0..10, open).into_iter().flatten().collect()
}

#[test]
#[ignore = "needs prlimit"]
fn one_address_gets_only_its_share_of_attempts() {
    let server = capped(&format!("open_attempts_per_address = {LIMIT}"), "");
    beside_honest_users(&server, || {
        let open = flood_with_starts(|_| server.http(), (429, "throttled"));
        assert_eq!(open.len(), LIMIT);
    });
}

/// Enough addresses do stop new HTTP logins, for as long as they hold every place.
#[test]
#[ignore = "needs prlimit"]
fn many_addresses_fill_the_attempts_but_sessions_and_wamp_go_on() {
    let server = capped(&format!("open_attempts = {LIMIT}"), "");
    let honest = server.at(2);
    let sessions = log_everyone_in(&honest);
    let begun = honest.begin(Protocol::Chap, "chap").unwrap();
    let open = flood_with_starts(|number| server.at(10 + number), (503, "unavailable"));
    assert_eq!(open.len(), LIMIT - 1);

    honest.begin(Protocol::Phpwd, "phpwd").unwrap_err().is(503);
    for mut session in sessions {
        honest.me(&mut session).is(200);
    }
    Wamp::joined(&honest);
    honest.send(&begun.finish(PASSWORD)).is(200);
    // That has freed one place.
    log_everyone_in(&honest);
}

/// A connection on which the server holds a large head, and all of a large body but its last byte.
fn occupy(http: &Http) -> TcpStream {
    let padding = "x".repeat(60_000);
    let call = Call::json(
        "/chap/login/start",
        &json!({ "username": "chap", "x": padding }),
    );
    let bytes = call.header("X-Padding", &padding).to_bytes(http.server);
    let mut stream = http.connect().unwrap();
    stream.write_all(bytes.strip_suffix(b"}").unwrap()).unwrap();
    stream
}

fn complete(mut stream: TcpStream) {
    stream.write_all(b"}").unwrap();
    Reply::read(stream).is(200);
}

/// Opens ten times [`LIMIT`] connections, of which all after the first [`LIMIT`] must be refused.
fn flood_with_connections(client: impl Fn(usize) -> Http) -> Vec<TcpStream> {
    let held = (0..LIMIT).map(|number| occupy(&client(number))).collect();
    for number in LIMIT..10 * LIMIT {
        Reply::read(client(number).connect().unwrap()).has_error(503, "unavailable");
    }
    held
}

#[test]
#[ignore = "needs prlimit"]
fn one_address_gets_only_its_share_of_connections() {
    let server = capped("", &format!("max_connections_per_address = {LIMIT}"));
    let mut held = Vec::new();
    beside_honest_users(&server, || held = flood_with_connections(|_| server.http()));
    held.into_iter().for_each(complete);
    eventually("there is room", || server.get("/healthz").status == 200);
}

/// Enough addresses do keep new clients out, for as long as they hold every place.
#[test]
#[ignore = "needs prlimit"]
fn many_addresses_fill_the_connections_but_open_ones_go_on() {
    let server = capped("", &format!("max_connections = {}", LIMIT + 1));
    let honest = server.at(2);
    let mut socket = Wamp::json(&honest);
    let held = flood_with_connections(|number| server.at(10 + (number % 100) as u8));
    Reply::read(honest.connect().unwrap()).is(503);
    assert_eq!(socket.join("wamp-cra", PASSWORD)[0], 2);

    held.into_iter().for_each(complete);
    log_everyone_in(&honest);
}
