//! Two servers on one store.

use std::{io::Write, sync::Barrier};

use countersign_service::Protocol;
use serde_json::{Value, json};

use crate::{
    rig::{Site, decoys, enroll_everyone, in_parallel, log_everyone_in, on_each_store},
    support::{Call, Http, PASSWORD, Reply, Server, Wamp},
};

on_each_store!(
    a_start_on_one_node_finishes_on_the_other,
    one_proof_sent_to_both_nodes_wins_once,
    one_code_and_one_invitation_sent_to_both_nodes_win_once,
    a_logout_holds_on_the_other_node,
    a_password_change_holds_on_the_other_node,
    a_signed_counter_passes_once_across_nodes,
    decoys_are_equal_across_nodes_and_restarts,
    throttling_is_shared,
);

const RACES: usize = 5;

/// Both start at the same moment, so they race to create the store.
fn start_two(site: &Site, flags: &[&str]) -> (Vec<Server>, Http, Http) {
    let servers = in_parallel(0..2, |_| site.serve(flags));
    let (one, other) = (servers[0].http(), servers[1].http());
    (servers, one, other)
}

/// Sends all but the last byte of each call, then the last bytes together. Gives the statuses, sorted.
fn race(calls: &[(&Http, &Call)]) -> Vec<u16> {
    let ready = Barrier::new(calls.len());
    let prepare = |(http, call): &(&Http, &Call)| {
        let (mut stream, mut bytes) = (http.connect().unwrap(), call.to_bytes(http.server));
        let last = bytes.pop().unwrap();
        stream.write_all(&bytes).unwrap();
        (stream, last)
    };
    let mut statuses = in_parallel(
        calls.iter().map(prepare).collect::<Vec<_>>(),
        |(mut stream, last)| {
            ready.wait();
            stream.write_all(&[last]).unwrap();
            Reply::read(stream).status
        },
    );
    statuses.sort_unstable();
    statuses
}

fn a_start_on_one_node_finishes_on_the_other(site: Site) {
    let (_servers, one, other) = start_two(&site, &[]);
    for &protocol in Protocol::EVERY {
        let name = protocol.name();
        let finish = one.enrollment("register", protocol, name, PASSWORD);
        other.send(&finish.unwrap()).is(201);
        for (first, second) in [(&one, &other), (&other, &one)] {
            let finish = first.proof(protocol, name);
            assert_eq!(second.send(&finish).is(200).json()["username"], name);
            first.send(&finish).is(401);
        }
    }
    Wamp::joined(&one);
}

fn one_proof_sent_to_both_nodes_wins_once(site: Site) {
    let (_servers, one, other) = start_two(&site, &["--no-throttle"]);
    for &protocol in Protocol::EVERY {
        let name = protocol.name();
        let [here, there] = [&one, &other].map(|http| {
            http.enrollment("register", protocol, name, PASSWORD)
                .unwrap()
        });
        assert_eq!(race(&[(&one, &here), (&other, &there)]), [201, 409]);
        for _ in 0..RACES {
            let finish = one.proof(protocol, name);
            assert_eq!(race(&[(&one, &finish), (&other, &finish)]), [200, 401]);

            // A chap or phpwd proof fits any attempt, so only the record's swap can decide.
            let finish = one.proof(protocol, name);
            let copy = other.begin(protocol, name).unwrap().replay(&finish);
            assert_eq!(race(&[(&one, &finish), (&other, &copy)]), [200, 401]);
        }
    }
    log_everyone_in(&other);
}

fn one_code_and_one_invitation_sent_to_both_nodes_win_once(site: Site) {
    let (_servers, one, other) = start_two(&site, &[]);
    let protocol = Protocol::Chap;
    for name in (0..RACES).map(|round| format!("user{round}")) {
        // As a new user, and then as a forgetful one.
        let mut password = "";
        for passwords in [["a", "b"], ["c", "d"]] {
            let invite = ["user", "invite", &name, "--url=http://localhost", "--json"];
            let invited: Value = site.run(&invite).succeeds().parse().unwrap();
            let more = json!({ "invite": invited["token"] });
            let enroll = |password| {
                one.enroll_with("register", protocol, &name, password, &more)
                    .unwrap()
                    .finish
            };
            let [here, there] = passwords.map(enroll);
            assert_eq!(race(&[(&one, &here), (&other, &there)]), [201, 403]);
            password = (passwords
                .into_iter()
                .find(|password| one.login(protocol, &name, password).is_ok()))
            .unwrap();
        }

        // With two tickets, so that only the code's time step can decide.
        let code = one.set_up_totp(&mut one.login(protocol, &name, password).unwrap());
        let [here, there] = [&one, &other].map(|http| {
            let ticket = http.login(protocol, &name, password).unwrap_err().json()["ticket"].take();
            Call::json("/login/code", &json!({ "ticket": ticket, "code": code }))
        });
        assert_eq!(race(&[(&one, &here), (&other, &there)]), [200, 401]);
        let sessions = site.run(&["session", "list", &name]).succeeds();
        assert_eq!(sessions.lines().count(), 2);
    }

    one.add(protocol, "guessed");
    one.set_up_totp(&mut one.session(protocol, "guessed"));
    let ticket = one.login(protocol, "guessed", PASSWORD).unwrap_err().json()["ticket"].take();
    let guess = Call::json("/login/code", &json!({ "ticket": ticket, "code": "wrong" }));
    let statuses = race(&[(&one, &guess), (&other, &guess)].repeat(8));
    assert_eq!(statuses, [&[401; 10][..], &[429; 6]].concat());
}

fn a_logout_holds_on_the_other_node(site: Site) {
    let (_servers, one, other) = start_two(&site, &[]);
    for mut session in enroll_everyone(&one) {
        one.me(&mut session).is(200);
        other.me(&mut session).is(200);
        let logout = Call::new("POST", "/logout");
        other.send_as(&mut session, logout).is(204);
        one.me(&mut session).is(401);
    }
}

fn a_password_change_holds_on_the_other_node(site: Site) {
    let (_servers, one, other) = start_two(&site, &[]);
    let sessions = enroll_everyone(&one);
    let mut socket = Wamp::joined(&one);
    for (&protocol, mut session) in Protocol::EVERY.iter().zip(sessions) {
        let name = protocol.name();
        one.me(&mut session).is(200);
        let change = one.change(protocol, name, PASSWORD, "new");
        let earlier = one.proof(protocol, name);
        other.send(&change).is(200);

        one.me(&mut session).is(401);
        one.send(&earlier).is(401);
        one.login(protocol, name, PASSWORD).unwrap_err().is(401);
        one.login(protocol, name, "new").unwrap();
    }
    let answer = socket.ask(&json!([48, 1, {}, "countersign.whoami"]));
    assert_eq!(answer, json!([6, {}, "wamp.close.killed"]));
}

fn a_signed_counter_passes_once_across_nodes(site: Site) {
    let (_servers, one, other) = start_two(&site, &[]);
    let protocol = Protocol::BcryptSession;
    one.add(protocol, "alice");
    let mut session = one.session(protocol, "alice");
    for _ in 0..RACES {
        let [early, late, contested, left, right] =
            [(); 5].map(|()| session.authorize(Call::new("GET", "/me")));
        assert!(session.signed(&late, &other.send(&late).is(200)));
        one.send(&late).is(401);
        one.send(&early).is(200);
        other.send(&early).is(401);
        let twice = race(&[(&one, &contested), (&other, &contested)]);
        assert_eq!(twice, [200, 401]);
        assert_eq!(race(&[(&one, &left), (&other, &right)]), [200, 200]);
    }
}

fn decoys_are_equal_across_nodes_and_restarts(site: Site) {
    let (servers, one, other) = start_two(&site, &["--no-throttle"]);
    let expected = decoys(&one, "nobody");
    assert_eq!(decoys(&other, "nobody"), expected);
    drop(servers);
    assert_eq!(decoys(&site.serve(&[]).http(), "nobody"), expected);

    let other_name = decoys(&site.serve(&[]), "nobody else");
    let elsewhere = decoys(&Site::sqlite().serve(&[]).http(), "nobody");
    for protocol in Protocol::EVERY {
        assert_ne!(elsewhere[protocol.name()], expected[protocol.name()]);
        assert_ne!(other_name[protocol.name()], expected[protocol.name()]);
    }
}

fn throttling_is_shared(site: Site) {
    let (_servers, one, other) = start_two(&site, &[]);
    enroll_everyone(&one);
    for &protocol in Protocol::EVERY {
        let name = protocol.name();
        // Ten failures are allowed, and each node sees five.
        for http in [&one, &other].repeat(5) {
            http.login(protocol, name, "wrong").unwrap_err().is(401);
        }
        for http in [&one, &other] {
            let refusal = http.begin(protocol, name).unwrap_err();
            refusal.has_error(429, "throttled");
        }
    }
    log_everyone_in(&other.at(2));
}

#[test]
fn a_hundred_workers_with_one_name_all_pass_under_the_default_limits() {
    let site = Site::sqlite();
    let (_servers, one, other) = start_two(&site, &[]);
    one.add(Protocol::WampCra, "wamp-cra");
    let workers = [&one, &other].repeat(50);
    in_parallel(&workers, |http| Wamp::joined(http));
    in_parallel(&workers, |http| http.session(Protocol::WampCra, "wamp-cra"));
}
