//! Whom a request is counted against, and how a limit is told. The service's tests have the limits themselves.

use countersign_service::Protocol;
use serde_json::json;

use crate::{
    harness::Server,
    wire::{Call, Http, PASSWORD, Wamp, eventually, sleep},
};

/// 401 if the guess was checked, and 429 if not.
fn guess(http: &Http, name: &str) -> u16 {
    http.login(Protocol::Chap, name, "wrong")
        .unwrap_err()
        .status
}

fn join(http: &Http, password: &str) -> serde_json::Value {
    Wamp::json(http).join("wamp-cra", password)
}

#[test]
fn websocket_logins_share_the_counters() {
    let server = Server::start("[throttle]\nper_name_and_address = 2");
    for _ in 0..3 {
        assert_eq!(join(&server, PASSWORD)[0], 2);
    }
    assert_eq!(join(&server, "wrong")[0], 3);
    assert_eq!(guess(&server, "wamp-cra"), 401);
    server
        .login(Protocol::WampCra, "wamp-cra", PASSWORD)
        .unwrap_err()
        .is(429);
    let abort = join(&server, PASSWORD);
    assert_eq!(abort[2], "wamp.error.authentication_denied");
    assert!(
        abort[1]["message"]
            .as_str()
            .unwrap()
            .contains("too many attempts")
    );
}

#[test]
fn a_foreign_origin_has_counters_of_its_own_and_so_doubles_the_tries() {
    let config = "[throttle]\nper_name_and_address = 2\nper_address = 3\n[http]\nallowed_origins = ['https://app.example']";
    let server = Server::start(config);
    let from = |origin: &str| server.with_header("Origin", origin);
    let is_checked = |origin: &str, name| {
        let mut socket = Wamp::json(&from(origin));
        socket.join(name, "wrong")[1]["message"] == "authentication denied"
    };
    // All foreign origins share one set, by name and address and by address.
    let foreign = [
        ("https://a.example", "wamp-cra"),
        ("null", "wamp-cra"),
        ("https://b.example", "wamp-cra"),
        ("https://b.example", "other"),
        ("https://c.example", "third"),
    ];
    assert_eq!(
        foreign.map(|(origin, name)| is_checked(origin, name)),
        [true, true, false, true, false]
    );
    assert!(server.log().contains("foreign_origin=true"));

    server.session(Protocol::WampCra, "wamp-cra");
    assert!(
        is_checked(&server.origin(), "wamp-cra") && is_checked("https://app.example", "wamp-cra")
    );
    assert_eq!(guess(&server, "wamp-cra"), 429);
}

#[test]
fn only_a_trusted_proxy_says_who_the_client_is() {
    let via = |server: &Server, chain: &str| {
        guess(&server.with_header("X-Forwarded-For", chain), "alice")
    };
    let direct =
        Server::start("http.ignore_forwarded = true\n[throttle]\nper_name_and_address = 1");
    assert_eq!(
        [via(&direct, "192.0.2.1"), via(&direct, "192.0.2.2")],
        [401, 429]
    );

    let proxied = Server::start(
        "[throttle]\nper_name_and_address = 1\n[http]\ntrusted_proxies = ['127.0.0.1', '198.51.100.0/24']",
    );
    for (chain, status) in [
        ("192.0.2.1", 401),
        ("192.0.2.2", 401),
        ("192.0.2.3, 192.0.2.1", 429),
        ("é, 192.0.2.2:4000, 198.51.100.7", 429),
        ("2001:db8::1", 401),
        ("2001:db8::2", 429),
    ] {
        assert_eq!(via(&proxied, chain), status, "{chain}");
    }
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs all of 127.0.0.0/8")]
fn a_limit_of_one_address_is_a_429_with_its_wait_and_one_of_the_server_a_503() {
    let start = Call::start(Protocol::Chap, "login", "alice");
    let server = Server::start("throttle.per_name_and_address = 1");
    assert_eq!(guess(&server, "alice"), 401);
    server.pass(600);
    let wait = server
        .send(&start)
        .has_error(429, "throttled")
        .retry_after();
    assert!((200..=300).contains(&wait));
    assert_eq!(guess(&server.at(2), "alice"), 401);
    server.pass(wait);
    server.send(&start).is(200);

    let server = Server::start("limits.open_attempts = 1");
    server.send(&start).is(200);
    server.at(2).send(&start).has_error(503, "unavailable");
}

#[test]
fn a_closed_socket_fails_at_once() {
    let server = Server::start("");
    for _ in 0..10 {
        assert_eq!(Wamp::json(&server).hello("wamp-cra")[0], 4);
    }
    // Had they stayed open, this would be 1.
    let refusal = server.begin(Protocol::WampCra, "wamp-cra").unwrap_err();
    assert!(refusal.is(429).retry_after() > 800);
    eventually(|| server.log().matches("was not answered").count() == 10);
}

#[test]
fn a_wait_in_vain_is_no_denial_and_leaving_the_line_is_no_failure() {
    let server = Server::start("[throttle]\nper_name_and_address = 1");
    let connect = || Wamp::json(&server);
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
