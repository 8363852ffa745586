//! Bearer tokens, cookies, and other sites' pages.

use countersign_service::Protocol;
use serde_json::json;

use crate::{
    harness::Server,
    wire::{Call, PASSWORD},
};

const ELSEWHERE: &str = "https://other.example";

#[test]
fn a_login_sets_a_cookie_that_works_until_logout() {
    let server = Server::start("");
    let login = server.send(&server.proof(Protocol::Chap, "chap")).is(200);
    let cookie = format!(
        "countersign_session={}",
        login.json()["session"].as_str().unwrap()
    );
    assert_eq!(
        login.header("set-cookie").unwrap(),
        format!("{cookie}; Path=/; Max-Age=86400; HttpOnly; SameSite=Lax")
    );
    assert_eq!(login.header("cache-control"), Some("no-store"));
    let lifetime = login.json()["expires_at"].as_u64().unwrap()
        - std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
    assert!((86_000..=86_400).contains(&lifetime));

    let browser = server.with_header("Cookie", &format!("theme=dünkel; {cookie}; a=b"));
    browser.get("/me").is(200);
    let logout = browser
        .send(&Call::new("POST", "/logout").header("Origin", &server.origin()))
        .is(204);
    assert!(
        logout
            .header("set-cookie")
            .unwrap()
            .starts_with("countersign_session=; Path=/; Max-Age=0")
    );
    browser.get("/me").is(401);
}

#[test]
fn a_login_ends_the_cookies_session_only_on_request_and_only_if_it_passes() {
    let server = Server::start("");
    for protocol in [Protocol::Scram, Protocol::BcryptSession] {
        let browser = server.with_header("Cookie", &server.cookie("chap"));
        let proof = || server.proof(protocol, protocol.name());
        let spent = proof();
        browser.send(&spent).is(200);
        browser
            .send(&spent.header("Countersign-Switch", "1"))
            .is(401);
        browser.get("/me").is(200);
        browser
            .send(&proof().header("Countersign-Switch", "1"))
            .is(200);
        browser.get("/me").is(401);
    }
}

#[test]
fn another_site_cannot_log_anyone_in_or_out() {
    let server = Server::start("[signer]\nsecret = 'shared'");
    let browser = server.with_header("Cookie", &server.cookie("chap"));
    let finishes = [Protocol::Chap, Protocol::BcryptSession]
        .map(|protocol| server.proof(protocol, protocol.name()));
    let others = [
        Call::new("POST", "/logout"),
        Call::json("/chap/login/start", &json!({ "username": "chap" })),
        Call::new("GET", "/auth/alice").header("X-R1", "1"),
        Call::json("/wamp-cra/sign", &json!({ "challenge": "" })),
        server
            .enrollment("register", Protocol::Chap, "planted", PASSWORD)
            .unwrap(),
        server
            .enrollment("password", Protocol::Chap, "chap", PASSWORD)
            .unwrap(),
    ];
    for (header, value) in [
        ("Origin", ELSEWHERE),
        ("Origin", "null"),
        ("Origin", "http://127.0.0.1:1"),
        ("Referer", ELSEWHERE),
        ("Sec-Fetch-Site", "cross-site"),
        ("Sec-Fetch-Site", "same-site"),
    ] {
        for call in finishes.iter().chain(&others) {
            let reply = browser
                .with_header(header, value)
                .send(call)
                .has_error(403, "cross_site");
            assert_eq!(reply.header("set-cookie"), None);
            assert_eq!(reply.header("access-control-allow-origin"), None);
        }
    }
    browser.get("/me").is(200);
    for finish in finishes {
        server
            .with_header("Origin", &server.origin())
            .send(&finish)
            .is(200);
    }
}

#[test]
fn an_allowed_origin_gets_cors() {
    let server = Server::start("[http]\nallowed_origins = ['https://App.example:443/']");
    let page = server.with_header("Origin", "https://app.example");
    let preflight = page
        .send(
            &Call::new("OPTIONS", "/auth/alice")
                .header("Access-Control-Request-Method", "GET")
                .header("Access-Control-Request-Headers", "x-r1"),
        )
        .is(200);
    assert_eq!(
        preflight.header("access-control-allow-headers"),
        Some("x-r1")
    );
    let reply = page.begin(Protocol::BcryptSession, "alice").unwrap().reply;
    assert_eq!(
        reply.header("access-control-allow-origin"),
        Some("https://app.example")
    );
    assert!(
        reply
            .header("access-control-expose-headers")
            .unwrap()
            .contains("x-salt")
    );
    server
        .with_header("Origin", ELSEWHERE)
        .begin(Protocol::Chap, "alice")
        .unwrap_err()
        .is(403);
}

#[test]
fn four_cookies_are_tried_and_a_logout_ends_them_all() {
    let server = Server::start("[http]\ncookie_name = 'mine'");
    let [first, second] = [(); 2].map(|()| server.cookie("chap"));
    let with = |cookies: &str| server.with_header("Cookie", cookies);
    with(&format!("{}{first}", "mine=stale; ".repeat(3)))
        .get("/me")
        .is(200);
    with(&format!("{}{first}", "mine=stale; ".repeat(4)))
        .get("/me")
        .is(401);
    with(&first.replace("mine", "countersign_session"))
        .get("/me")
        .is(401);

    for status in [204, 401] {
        let browser = with(&format!("mine=stale; {first}; {second}"));
        let logout = browser.send(&Call::new("POST", "/logout")).is(status);
        assert!(logout.set_cookies()[0].starts_with("mine=; Path=/; Max-Age=0"));
    }
    let refusal = with(&format!("{first}; {second}")).get("/me").is(401);
    assert_eq!(
        refusal.header("www-authenticate"),
        Some(r#"Bearer realm="countersign""#)
    );
}

#[test]
fn a_cross_site_refusal_logs_what_was_compared() {
    let server = Server::start("");
    let page = server.with_header("Referer", "https://login.example/page?secret");
    page.begin(Protocol::Chap, "alice")
        .unwrap_err()
        .has_error(403, "cross_site");
    let (log, host) = (server.log(), format!(r#"host="{}""#, server.address));
    for part in [
        r#"origin="https://login.example""#,
        &host,
        "allowed_origins",
    ] {
        assert!(log.contains(part) && !log.contains("secret"), "{log}");
    }
}

#[test]
fn any_name_registers_and_logs_in_under_each_protocol() {
    let server = Server::start("");
    for &protocol in Protocol::EVERY {
        let name = format!("zoe\u{308} \"<img src=x>'; --/%2F?# {protocol}");
        server.add(protocol, &name);
        let me = server
            .me(&mut server.session(protocol, &name))
            .is(200)
            .json();
        assert_eq!(
            me,
            json!({ "username": name.replace("e\u{308}", "\u{eb}"), "protocol": protocol, "role": "user", "groups": [] })
        );
        server
            .login(protocol, &name, "wrong")
            .unwrap_err()
            .has_error(401, "unauthorized");
    }
}

#[test]
fn a_session_of_either_kind_changes_no_password_and_ends_at_once() {
    let server = Server::start("open_registration = false");
    for protocol in [Protocol::Chap, Protocol::BcryptSession] {
        let name = protocol.name();
        let [mut first, mut second] = [(); 2].map(|()| server.session(protocol, name));
        server
            .send_as(&mut first, Call::new("POST", "/logout"))
            .is(204);
        server.me(&mut first).is(401);
        server.me(&mut second).is(200);

        let unproven = server.enrollment("password", protocol, name, "new");
        server
            .send_as(&mut second, unproven.unwrap())
            .has_error(400, "malformed");
        server
            .send(&server.change(protocol, name, PASSWORD, "new"))
            .is(200);
        server.me(&mut second).is(401);

        let (service, account) = (&server.service, name.parse().unwrap());
        let log_in = || server.login(protocol, name, "new").unwrap();
        let mut third = log_in();
        server.run(service.disable_account(&account));
        server.me(&mut third).is(401);
        server.run(service.enable_account(&account));
        server.me(&mut third).is(401);
        let mut fourth = log_in();
        server.run(service.remove_account(&account));
        server.me(&mut fourth).is(401);
    }
}
