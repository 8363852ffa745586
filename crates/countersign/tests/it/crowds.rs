//! Many starts for one name at once, under the default limits.

use auth_http::Serializer;
use countersign_service::Protocol;
use serde_json::json;

use crate::{
    eventually, in_parallel, server_with_users, sleep,
    support::{PASSWORD, Wamp},
};

#[test]
fn a_hundred_workers_with_one_name_all_pass_on_two_nodes() {
    let one = server_with_users("", &[]);
    let other = one.sandbox.serve("", &[]);
    let nodes = [one.http(), other.http()];
    in_parallel(100, |worker| {
        let welcome =
            Wamp::connect(&nodes[worker % 2], Serializer::Json).join("wamp-cra", PASSWORD);
        assert_eq!(welcome[0], 2, "{welcome}");
    });
    for protocol in [
        Protocol::SecureJsLogin,
        Protocol::BcryptSession,
        Protocol::WampCra,
    ] {
        in_parallel(100, |worker| {
            nodes[worker % 2]
                .login(protocol, protocol.name(), PASSWORD)
                .unwrap()
        });
    }
}

#[test]
fn a_crowd_of_many_names_passes_the_limit_of_its_address() {
    let server = server_with_users("[throttle]\nper_address = 2", &[]);
    let protocols = [
        Protocol::SecureJsLogin,
        Protocol::BcryptSession,
        Protocol::WampCra,
    ];
    in_parallel(30, |worker| {
        let protocol = protocols[worker % 3];
        server
            .http()
            .login(protocol, protocol.name(), PASSWORD)
            .unwrap()
    });
}

#[test]
fn of_fifty_wrong_guesses_at_once_ten_are_checked() {
    let server = server_with_users("", &[]);
    for name in ["wamp-cra", "nobody"] {
        let checked = in_parallel(50, |guesser| {
            if guesser % 2 == 0 {
                let abort = Wamp::connect(&server.http(), Serializer::Json).join(name, "wrong");
                return abort[1]["message"] == "authentication denied";
            }
            let refusal = server
                .http()
                .login(Protocol::WampCra, name, "wrong")
                .unwrap_err();
            refusal.status == 401
        });
        assert_eq!(checked.iter().filter(|&&checked| checked).count(), 10);
        let refusal = server.http().begin(Protocol::WampCra, name).unwrap_err();
        assert!(refusal.is(429).retry_after() > 800);
    }
}

#[test]
fn a_closed_socket_fails_at_once() {
    let server = server_with_users("", &[]);
    for _ in 0..10 {
        assert_eq!(
            Wamp::connect(&server.http(), Serializer::Json).hello("wamp-cra")[0],
            4
        );
    }
    // Had they stayed open, this would be 1.
    let refusal = server
        .http()
        .begin(Protocol::WampCra, "wamp-cra")
        .unwrap_err();
    assert!(refusal.is(429).retry_after() > 800);
    eventually(|| server.log().matches("was not answered").count() == 10);
}

#[test]
fn a_wait_in_vain_is_no_denial_and_leaving_the_line_is_no_failure() {
    let server = server_with_users("[throttle]\nper_name_and_address = 1", &[]);
    let connect = || Wamp::connect(&server.http(), Serializer::Json);
    let mut slow = connect();
    let challenge = slow.hello("wamp-cra");
    assert_eq!(
        connect().hello("wamp-cra")[2],
        "wamp.error.authentication_failed"
    );

    let mut impatient = connect();
    impatient.send(&json!([1, "realm1", { "authmethods": ["wampcra"], "authid": "wamp-cra" }]));
    sleep(200);
    // The server's close shows that it has left the line.
    assert_eq!(
        impatient.ask(&json!([3, {}, "wamp.close.normal"])),
        json!(null)
    );
    assert_eq!(slow.ask(&Wamp::answer(&challenge, PASSWORD))[0], 2);
    assert_eq!(connect().join("wamp-cra", PASSWORD)[0], 2);
}
