//! What is counted against whom. `crowds.rs` has the starts that come together.

use auth_http::Serializer;
use countersign_service::Protocol;
use serde_json::json;

use crate::{
    eventually, server_with_users, sleep,
    support::{Http, PASSWORD, Reply, Server, Wamp},
};

fn start(http: &Http, name: &str) -> Reply {
    http.post("/chap/login/start", &json!({ "username": name }))
}

/// 401 if the guess was checked, and 429 if not.
fn guess(http: &Http, name: &str) -> u16 {
    http.login(Protocol::Chap, name, "wrong")
        .unwrap_err()
        .status
}

fn join(http: &Http, password: &str) -> serde_json::Value {
    Wamp::connect(http, Serializer::Json).join("wamp-cra", password)
}

#[test]
fn known_and_unknown_names_get_ten_guesses_over_all_protocols() {
    let server = server_with_users("", &[]);
    let http = server.http();
    for name in ["chap", "nobody"] {
        for &protocol in Protocol::EVERY.iter().cycle().take(10) {
            http.login(protocol, name, "wrong").unwrap_err().is(401);
        }
        let refusal = start(&http, name).has_error(429, "throttled");
        assert!((800..=900).contains(&refusal.retry_after()));
    }
    http.login(Protocol::Phpwd, "phpwd", PASSWORD).unwrap();
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs all of 127.0.0.0/8")]
fn a_stranger_cannot_lock_a_user_out() {
    let server = server_with_users("", &[]);
    let stranger = server.http().at(2);
    let names = (0..110).map(|number| {
        if number < 10 {
            "chap".into()
        } else {
            number.to_string()
        }
    });
    let statuses: Vec<_> = names.map(|name| guess(&stranger, &name)).collect();
    assert_eq!(statuses, [[401; 100].as_slice(), &[429; 10]].concat());
    assert_eq!(guess(&server.http().at(3), "chap"), 401);
    server
        .http()
        .login(Protocol::Chap, "chap", PASSWORD)
        .unwrap();
}

#[test]
fn a_pass_does_not_count_and_a_finish_is_never_throttled() {
    let server = server_with_users("[throttle]\nper_name_and_address = 2\nper_address = 3", &[]);
    let http = server.http();
    for _ in 0..5 {
        http.login(Protocol::Chap, "chap", PASSWORD).unwrap();
    }
    let waiting = http.begin(Protocol::Chap, "chap").unwrap();
    assert_eq!(guess(&http, "chap"), 401);
    // The attempt stays open for the whole wait, so it looks abandoned.
    assert!(start(&http, "chap").is(429).retry_after() > 800);
    http.send(&waiting.finish(PASSWORD)).is(200);
    // The pass took back its own charge, and not the failure's.
    assert_eq!([guess(&http, "chap"), guess(&http, "chap")], [401, 429]);
}

#[test]
fn an_abandoned_attempt_stays_a_failure() {
    let server = Server::start(
        "attempt_seconds = 1\n[throttle]\nper_name_and_address = 1",
        &[],
    );
    start(&server.http(), "alice").is(200);
    assert!(start(&server.http(), "alice").is(429).retry_after() > 800);
}

#[test]
fn retry_after_is_the_end_of_the_last_window_that_is_full() {
    let config = "[throttle]\nper_name_and_address = 1\nper_address = 2\nwindow_seconds = 5";
    let server = Server::start(config, &[]);
    let http = server.http();
    assert_eq!(guess(&http, "first"), 401);
    sleep(2000);
    // The address is now full for three more seconds, and this name for five.
    assert_eq!(guess(&http, "second"), 401);
    sleep(1000 * start(&http, "second").is(429).retry_after());
    start(&http, "second").is(200);
}

#[test]
fn websocket_logins_share_the_counters() {
    let server = server_with_users("[throttle]\nper_name_and_address = 2", &[]);
    let http = server.http();
    for _ in 0..3 {
        assert_eq!(join(&http, PASSWORD)[0], 2);
    }
    assert_eq!(join(&http, "wrong")[0], 3);
    assert_eq!(guess(&http, "wamp-cra"), 401);
    http.login(Protocol::WampCra, "wamp-cra", PASSWORD)
        .unwrap_err()
        .is(429);
    let abort = join(&http, PASSWORD);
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
    let server = server_with_users(config, &[]);
    let from = |origin: &str| server.http().with_header("Origin", origin);
    let is_checked = |origin: &str, name| {
        let mut socket = Wamp::connect(&from(origin), Serializer::Json);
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

    server
        .http()
        .login(Protocol::WampCra, "wamp-cra", PASSWORD)
        .unwrap();
    assert!(
        is_checked(&server.url("http", ""), "wamp-cra")
            && is_checked("https://app.example", "wamp-cra")
    );
    assert_eq!(guess(&server.http(), "wamp-cra"), 429);
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs all of 127.0.0.0/8")]
fn registrations_are_counted_but_block_no_login() {
    let config = "[throttle]\nregistrations_per_address = 2\nper_address = 2";
    let server = Server::start(config, &[]);
    let register = |http: &Http, name| http.register(Protocol::Chap, name, PASSWORD);
    let http = server.http();
    register(&http, "one").unwrap();
    register(&http, "two").unwrap();
    for _ in 0..5 {
        assert!(register(&http, "three").unwrap_err().is(429).retry_after() > 800);
    }
    http.login(Protocol::Chap, "one", PASSWORD).unwrap();
    register(&http.at(2), "three").unwrap();

    let lifted = server.sandbox.serve(config, &["--no-throttle"]);
    register(&lifted.http(), "four").unwrap();
}

#[test]
fn a_taken_name_and_a_failed_password_change_count_against_the_address() {
    let server = server_with_users("[throttle]\nper_address = 2", &[]);
    let http = server.http();
    http.register(Protocol::Chap, "chap", PASSWORD)
        .unwrap_err()
        .is(409);
    http.send(
        &http
            .enrollment("password", Protocol::Chap, "chap", "new")
            .unwrap(),
    )
    .is(400);
    assert_eq!(guess(&http, "anyone"), 429);
}

#[test]
fn open_registration_refuses_white_space_around_a_name() {
    let server = Server::start("", &[]);
    for name in ["alice ", " alice", "alice\u{a0}", "\u{3000}alice"] {
        let refusal = server
            .http()
            .register(Protocol::Chap, name, PASSWORD)
            .unwrap_err();
        assert!(refusal.is(400).body.contains("white space"), "{name:?}");
    }
    // Such accounts may exist already.
    let add = [
        "user",
        "add",
        "alice ",
        "--protocol",
        "chap",
        "--password-stdin",
    ];
    server.sandbox.run_with(&add, PASSWORD).succeeds();
    server
        .http()
        .login(Protocol::Chap, "alice ", PASSWORD)
        .unwrap();
}

#[test]
fn only_a_trusted_proxy_says_who_the_client_is() {
    let via = |server: &Server, chain: &str| {
        guess(
            &server.http().with_header("X-Forwarded-For", chain),
            "alice",
        )
    };
    let direct = Server::start("[throttle]\nper_name_and_address = 1", &[]);
    assert_eq!(
        [via(&direct, "192.0.2.1"), via(&direct, "192.0.2.2")],
        [401, 429]
    );

    let proxied = Server::start(
        "[throttle]\nper_name_and_address = 1\n[http]\ntrusted_proxies = ['127.0.0.1', '198.51.100.0/24']",
        &[],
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
fn open_attempts_are_bounded_even_without_the_throttle() {
    let server = Server::start(
        "[limits]\nopen_attempts = 5\nopen_attempts_per_address = 3",
        &["--no-throttle"],
    );
    let http = server.http();
    let open = http.begin(Protocol::Chap, "alice").unwrap();
    assert_eq!(
        [(); 3].map(|()| start(&http, "alice").status),
        [200, 200, 429]
    );
    assert_eq!(start(&http, "alice").retry_after(), 1);
    assert_eq!(
        [(); 3].map(|()| start(&http.at(2), "alice").status),
        [200, 200, 503]
    );
    http.send(&open.finish("wrong")).is(401);
    start(&http, "alice").is(200);
}

#[test]
fn the_window_ends() {
    let server = Server::start(
        "[throttle]\nper_name_and_address = 1\nwindow_seconds = 1",
        &[],
    );
    eventually(|| guess(&server.http(), "alice") == 429);
    eventually(|| guess(&server.http(), "alice") == 401);
}
