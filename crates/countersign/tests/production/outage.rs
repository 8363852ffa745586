//! PostgreSQL goes away under load, and comes back.

use std::time::Instant;

use countersign_service::Protocol;
use serde_json::{Value, json};

use crate::{
    rig::{Load, Site, enroll_everyone, log_everyone_in},
    support::{Call, Http, PASSWORD, Session, Wamp, asks},
};

#[test]
#[ignore = "needs PostgreSQL"]
fn a_stopped_postgres_gives_503_until_it_is_back() {
    survive_outages("fast");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_crashed_postgres_gives_503_until_it_is_back() {
    survive_outages("immediate");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_server_does_not_start_without_postgres() {
    let site = Site::postgres();
    site.cluster().stop("fast");
    site.is_refused(&[], "PostgreSQL at 127.0.0.1");
}

fn survive_outages(mode: &str) {
    let site = Site::postgres();
    site.configure("gate.login_url = 'https://login.test/'");
    let server = site.serve(&["--no-throttle"]);
    let mut sessions = enroll_everyone(&server);
    let mut load = Load::new();
    for _ in 0..2 {
        let calls = prepare_calls(&server, &mut sessions);
        let sockets = prepare_sockets(&server);
        load.during(server.address, 503, |running| {
            running.wait_for_service();
            running.wait_for_service();
            running.wait_for_a_finish();
            site.cluster().stop(mode);
            let down = Instant::now();
            for call in &calls {
                server.send(call).has_error(503, "unavailable");
            }
            check_sockets(&server, sockets);
            running.wait_for_refusals();
            assert_eq!(running.successes(down), 0);

            site.cluster().start();
            running.wait_for_service();
        });
        load.audit(&server);
        for session in &mut sessions {
            server.me(session).is(200);
        }
        log_everyone_in(&server);
    }
    assert_eq!(
        load.roll_call(&server) + sessions.len(),
        site.count_accounts()
    );
    Wamp::joined(&server);
    assert!(server.log().contains("PostgreSQL at 127.0.0.1"));
    println!("{:?}", load.tally);
}

/// Every kind of request that needs the store: some would pass, and some would get a 401.
fn prepare_calls(http: &Http, sessions: &mut [Session]) -> Vec<Call> {
    let me = Call::new("GET", "/me");
    let mut calls = vec![
        me.clone().header("Authorization", "Bearer unknown"),
        Call::new("GET", "/readyz"),
        Call::json("/login/protocol", &json!({ "username": "chap" })),
    ];
    for gate in asks("GET", "/", "") {
        let call = sessions[0].authorize(gate);
        http.send(&call).is(200);
        calls.push(call);
    }
    for (&protocol, session) in Protocol::EVERY.iter().zip(sessions) {
        let name = protocol.name();
        let begin = |name| http.begin(protocol, name).unwrap();
        let enroll = |purpose, name| http.enrollment(purpose, protocol, name, "new").unwrap();
        for name in [name, "nobody"] {
            let start = |step| Call::start(protocol, step, name);
            calls.extend([
                start("register"),
                start("password"),
                begin(name).finish(PASSWORD),
            ]);
            calls.push(match protocol {
                Protocol::BcryptSession => {
                    Call::new("GET", &format!("/auth/{name}")).header("X-R1", "1")
                }
                _ => start("login"),
            });
        }
        calls.extend([
            begin(name).finish("wrong"),
            enroll("register", "newcomer"),
            http.change(protocol, name, PASSWORD, "new"),
            session.authorize(me.clone()),
            session.authorize(Call::new("POST", "/logout")),
        ]);
    }
    calls
}

/// Open connections, each with its next message: a right signature, a wrong one, and a call.
fn prepare_sockets(http: &Http) -> [(Wamp, Value); 3] {
    let challenged = |password| {
        let mut socket = Wamp::json(http);
        let answer = Wamp::answer(&socket.hello("wamp-cra"), password);
        (socket, answer)
    };
    let joined = Wamp::joined(http);
    let call = json!([48, 1, {}, "countersign.whoami"]);
    [challenged(PASSWORD), challenged("wrong"), (joined, call)]
}

fn check_sockets(http: &Http, sockets: [(Wamp, Value); 3]) {
    let [right, wrong, call] = sockets.map(|(mut socket, message)| socket.ask(&message));
    let hello = Wamp::json(http).hello("wamp-cra");
    for abort in [hello, right, wrong] {
        assert_eq!(abort[0], 3, "{abort}");
        assert_eq!(abort[2], "wamp.error.authentication_failed");
    }
    assert_eq!(call[0], 6, "{call} is no GOODBYE");
}
