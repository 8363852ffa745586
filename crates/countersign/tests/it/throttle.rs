use auth_http::Serializer;
use auth_service::Protocol;
use serde_json::json;

use crate::{
    eventually, in_parallel, server_with_users,
    support::{Http, PASSWORD, Server, Wamp},
};

fn start(http: &Http, name: &str) -> u16 {
    http.post("/chap/login/start", &json!({ "username": name }))
        .status
}

#[test]
fn ten_parallel_guesses_are_all_that_a_name_gets_from_one_address() {
    let server = server_with_users("", &[]);
    let http = server.http();
    for name in ["chap", "nobody"] {
        let statuses = in_parallel(30, |_| start(&http, name));
        assert_eq!(
            [200, 429].map(|status| statuses.iter().filter(|&&found| found == status).count()),
            [10, 20],
            "{name}"
        );
        let refusal = http
            .begin(Protocol::BcryptSession, name)
            .unwrap_err()
            .has_error(429, "throttled");
        assert!(
            (800..=900).contains(
                &refusal
                    .header("retry-after")
                    .unwrap()
                    .parse::<u32>()
                    .unwrap()
            )
        );
    }
    http.login(Protocol::Phpwd, "phpwd", PASSWORD).unwrap();
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs all of 127.0.0.0/8")]
fn a_stranger_cannot_lock_a_user_out() {
    let server = server_with_users("", &[]);
    let stranger = server.http().at(2);
    let statuses: Vec<_> = (0..110)
        .map(|guess| {
            start(
                &stranger,
                &if guess < 10 {
                    "chap".into()
                } else {
                    guess.to_string()
                },
            )
        })
        .collect();
    assert_eq!(statuses, [[200; 100].as_slice(), &[429; 10]].concat());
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
    http.login(Protocol::Chap, "chap", "wrong")
        .unwrap_err()
        .is(401);
    assert_eq!(start(&http, "chap"), 429);
    http.send(&waiting.finish(PASSWORD)).is(200);
    // The pass took back its own charge, and not the failure's.
    assert_eq!([start(&http, "chap"), start(&http, "chap")], [200, 429]);
}

#[test]
fn the_window_ends() {
    let server = Server::start(
        "[throttle]\nper_name_and_address = 1\nwindow_seconds = 1",
        &[],
    );
    eventually(|| start(&server.http(), "alice") == 429);
    eventually(|| start(&server.http(), "alice") == 200);
}

#[test]
fn websocket_logins_share_the_counters() {
    let server = server_with_users("[throttle]\nper_name_and_address = 2", &[]);
    let http = server.http();
    let join = |password| Wamp::connect(&http, Serializer::Json).join("wamp-cra", password);
    for _ in 0..3 {
        assert_eq!(join(PASSWORD)[0], 2);
    }
    assert_eq!(join("wrong")[0], 3);
    http.login(Protocol::WampCra, "wamp-cra", "wrong")
        .unwrap_err()
        .is(401);
    http.login(Protocol::WampCra, "wamp-cra", PASSWORD)
        .unwrap_err()
        .is(429);
    assert_eq!(join(PASSWORD)[2], "wamp.error.authentication_denied");
}

#[test]
fn only_a_trusted_proxy_says_who_the_client_is() {
    let via = |server: &Server, chain: &str| {
        start(
            &server.http().with_header("X-Forwarded-For", chain),
            "alice",
        )
    };
    let direct = Server::start("[throttle]\nper_name_and_address = 1", &[]);
    assert_eq!(
        [via(&direct, "192.0.2.1"), via(&direct, "192.0.2.2")],
        [200, 429]
    );

    let proxied = Server::start(
        "[throttle]\nper_name_and_address = 1\n[http]\ntrusted_proxies = ['127.0.0.1', '198.51.100.0/24']",
        &[],
    );
    for (chain, status) in [
        ("192.0.2.1", 200),
        ("192.0.2.2", 200),
        ("192.0.2.3, 192.0.2.1", 429),
        ("é, 192.0.2.2:4000, 198.51.100.7", 429),
        ("2001:db8::1", 200),
        ("2001:db8::2", 429),
    ] {
        assert_eq!(via(&proxied, chain), status, "{chain}");
    }
}

#[test]
fn a_trusted_proxy_says_when_the_cookie_must_be_secure() {
    for (config, secure) in [
        ("", false),
        ("[http]\ntrusted_proxies = ['127.0.0.1']", true),
        ("[http]\nsecure_cookie = true", true),
    ] {
        let server = server_with_users(config, &[]);
        let http = server.http().with_header("X-Forwarded-Proto", "https");
        let login = http.send(&http.begin(Protocol::Chap, "chap").unwrap().finish(PASSWORD));
        assert_eq!(
            login.header("set-cookie").unwrap().ends_with("; Secure"),
            secure,
            "{config}"
        );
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
    assert_eq!([(); 3].map(|()| start(&http, "alice")), [200, 200, 429]);
    assert_eq!(
        [(); 3].map(|()| start(&http.at(2), "alice")),
        [200, 200, 503]
    );
    http.send(&open.finish("wrong")).is(401);
    assert_eq!(start(&http, "alice"), 200);
}
