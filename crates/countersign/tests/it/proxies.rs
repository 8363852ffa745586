//! What proxies do to requests. The npm package's tests run the real nginx and Caddy.

use std::io::{Read, Write};

use auth_http::Serializer;
use countersign_service::{Client, Fields, Proof, Protocol};
use serde_json::Value;

use crate::{
    eventually, server_with_users, sleep,
    support::{Call, Http, PASSWORD, Reply, Sandbox, Server, Session, Wamp},
};

/// A bcrypt-session login that is signed for one target, and arrives at another.
fn log_in(http: &Http, name: &str, signed: &str, arrives: &str) -> Result<Session, u16> {
    let client = Client::new(Protocol::BcryptSession);
    let password = PASSWORD.parse().unwrap();
    let begun = client.begin_login(name, &password).unwrap();
    let hello = begun.kept();
    let r1 = hello.parse::<bcrypt_session::Hello>().unwrap();
    let started = http
        .send(&Call::new("GET", arrives).header("X-R1", r1.r1()))
        .is(202);
    let challenge: Value = (["X-R2", "X-Salt", "X-Session"].into_iter())
        .map(|header| (header, started.header(header).unwrap()))
        .collect();
    let challenge = Fields::new(&challenge).unwrap();
    let answer = client.login(hello, &challenge, &password, signed).unwrap();
    let Proof::Signed(request) = answer.proof() else {
        panic!("it is signed")
    };
    let finish = request
        .headers()
        .fold(Call::new("POST", arrives), |call, (name, value)| {
            call.header(name, str::from_utf8(value).unwrap())
        });
    match http.send(&finish).status {
        200 => Ok(Session::Signed(answer.into_session().unwrap())),
        status => Err(status),
    }
}

#[test]
fn a_signature_covers_the_base_path_whether_or_not_it_is_stripped() {
    let sandbox = Sandbox::new();
    sandbox.write("index.html", "<p>");
    let server = sandbox.serve("[http]\nbase_path = '/a/sso/'", &["--web", "."]);
    let http = server.http();
    http.register(Protocol::BcryptSession, "alice", PASSWORD)
        .unwrap();
    for base in ["/a/sso", ""] {
        let arrives = format!("{base}/auth/alice");
        assert_eq!(
            log_in(&http, "alice", "/auth/alice", &arrives).err(),
            Some(401)
        );
        let mut session = log_in(&http, "alice", "/a/sso/auth/alice", &arrives).unwrap();
        for (signed, status) in [
            ("/a/sso/me?a=b", 200),
            ("/me?a=b", 401),
            ("/a/sso/me?a=%62", 401),
            ("/a/sso/%6De?a=b", 401),
        ] {
            let mut call = session.authorize(Call::new("GET", signed));
            call.target = format!("{base}/me?a=b");
            http.send(&call).is(status);
        }
        assert_eq!(http.get(&format!("{base}/")).body, "<p>");
        Wamp::connect_at(&http, &format!("{base}/ws"), Serializer::Json).unwrap();
    }
    assert_eq!(
        http.get("/a/sso?next=x").is(307).header("location"),
        Some("/a/sso/?next=x")
    );
    http.get("/a/ssome").is(404);
}

#[test]
fn a_name_may_be_respelled_on_its_way_but_nothing_else() {
    let server = Server::start("", &["--no-throttle"]);
    let (http, name) = (server.http(), "j.o_e+'@ é/~");
    http.register(Protocol::BcryptSession, name, PASSWORD)
        .unwrap();
    let arrives = "/auth/j.o_e+'@%20%C3%A9/~";
    for signed in [
        "/auth/j%2Eo%5Fe%2B%27%40%20%C3%A9%2F%7E",
        "/auth/j.o_e%2B%27%40%20%C3%A9%2F~",
        "/auth/j.o_e%2B'%40%20%C3%A9%2F~",
        "/auth/j.o_e+%27@%20%C3%A9%2F~",
        "/auth/j.o_e+'@%20%C3%A9%2F~",
    ] {
        assert!(log_in(&http, name, signed, arrives).is_ok(), "{signed}");
    }
    for signed in [
        "/auth/other",
        "/x/auth/j.o_e+'@%20%C3%A9%2F~",
        "/%61uth/j.o_e+'@%20%C3%A9%2F~",
        "/auth/j.o_e+'@%20%C3%A9%2F~?x",
        "password",
    ] {
        assert_eq!(
            log_in(&http, name, signed, arrives).err(),
            Some(401),
            "{signed}"
        );
    }
}

#[test]
fn a_path_or_a_cookie_name_that_cannot_work_is_refused() {
    let sandbox = Sandbox::new();
    for (keys, cause) in [
        ("base_path = '/auth'", "ambiguous"),
        ("base_path = '/chap/x'", "ambiguous"),
        ("base_path = 'sso'", "a path such as"),
        ("base_path = '/a//b'", "a path such as"),
        ("base_path = '/{x}'", "a path such as"),
        ("base_path = '/ws'", "below `base_path`"),
        (
            "base_path = '/sso'\nwebsocket_path = '/sso/me'",
            "below `base_path`",
        ),
        ("websocket_path = '/me'", "ambiguous"),
        ("websocket_path = ''", "a path such as"),
        ("cookie_name = 'a; Domain=b'", "cookie_name"),
    ] {
        sandbox.write("bad.toml", format!("[http]\n{keys}"));
        sandbox
            .run(&["user", "list", "--config", "bad.toml"])
            .fails(1, cause);
    }
}

#[test]
fn an_idle_connection_outlasts_the_timeout_but_a_slow_head_does_not() {
    let server = Server::start("[http]\ntimeout_seconds = 1\nkeep_alive_seconds = 600", &[]);
    let mut stream = server.http().connect().unwrap();
    for rest in ["Host: h\r\n\r\n", "Host: h\r\n\r\n", "Host"] {
        write!(stream, "GET /healthz HTTP/1.1\r\n{rest}").unwrap();
        sleep(1500);
    }
    let mut replies = String::new();
    stream
        .read_to_string(&mut replies)
        .expect("the server closes the connection");
    assert_eq!(replies.matches("200 OK").count(), 2);
}

#[test]
fn idle_connections_do_not_keep_the_second_half_of_an_address_s_share() {
    let config =
        "[http]\ntimeout_seconds = 1\nkeep_alive_seconds = 600\nmax_connections_per_address = 2";
    let server = Server::start(config, &[]);
    let [_kept, crowding] = [(); 2].map(|()| {
        let mut stream = server.http().connect().unwrap();
        stream
            .write_all(b"GET /healthz HTTP/1.1\r\nHost: h\r\n\r\n")
            .unwrap();
        stream
    });
    let mut reply = Vec::new();
    (&crowding)
        .read_to_end(&mut reply)
        .expect("the server closes the connection");
    Reply::read(&reply[..]).is(200);
}

#[test]
fn anonymous_websockets_are_counted_by_the_forwarded_address() {
    let config = "[http]\ntrusted_proxies = ['127.0.0.1']\nmax_connections_per_address = 2\ntimeout_seconds = 600";
    let server = server_with_users(config, &[]);
    let via = |client| server.http().with_header("X-Forwarded-For", client);
    let connect = |http: &Http| Wamp::connect_at(http, "/ws", Serializer::Json);
    let mut held = [(); 2].map(|()| connect(&via("192.0.2.1")).unwrap());
    assert_eq!(connect(&via("192.0.2.1")).err(), Some(503));
    assert_eq!(held[0].join("wamp-cra", PASSWORD)[0], 2);
    eventually(|| connect(&via("192.0.2.1")).is_ok());

    // Another site's pages get half as many, logged in or not, and none of their visitor's own.
    let foreign = via("192.0.2.2").with_header("Origin", "https://other.example");
    let mut page = connect(&foreign).unwrap();
    assert_eq!(page.join("wamp-cra", PASSWORD)[0], 2);
    assert_eq!(connect(&foreign).err(), Some(503));
    let _own = [(); 2].map(|()| connect(&via("192.0.2.2")).unwrap());
}

#[test]
fn a_trusted_proxy_says_when_the_cookie_must_be_secure() {
    const TRUSTING: &str = "[http]\ntrusted_proxies = ['127.0.0.1']";
    for (config, schemes, secure) in [
        ("", "https", false),
        (TRUSTING, "https", true),
        (TRUSTING, "HTTPS,http", true),
        (TRUSTING, "http", false),
        ("[http]\nsecure_cookie = true", "http", true),
    ] {
        let server = server_with_users(config, &[]);
        let http = server.http().with_header("X-Forwarded-Proto", schemes);
        let login = http.send(&http.begin(Protocol::Chap, "chap").unwrap().finish(PASSWORD));
        assert_eq!(
            login.header("set-cookie").unwrap().ends_with("; Secure"),
            secure,
            "{config}, {schemes}"
        );
    }
}

#[test]
fn four_cookies_are_tried_and_a_logout_ends_them_all() {
    let server = server_with_users("[http]\ncookie_name = 'mine'", &[]);
    let http = server.http();
    let [first, second] = [(); 2].map(|()| {
        let login = http.send(&http.begin(Protocol::Chap, "chap").unwrap().finish(PASSWORD));
        login
            .header("set-cookie")
            .unwrap()
            .split(';')
            .next()
            .unwrap()
            .to_owned()
    });
    let with = |cookies: &str| http.with_header("Cookie", cookies);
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
        let logout =
            with(&format!("mine=stale; {first}; {second}")).send(&Call::new("POST", "/logout"));
        assert!(
            logout
                .is(status)
                .header("set-cookie")
                .unwrap()
                .starts_with("mine=; Path=/; Max-Age=0")
        );
    }
    let refusal = with(&format!("{first}; {second}")).get("/me").is(401);
    assert_eq!(
        refusal.header("www-authenticate"),
        Some(r#"Bearer realm="countersign""#)
    );
}

#[test]
fn a_cross_site_refusal_logs_what_was_compared() {
    let server = Server::start("", &[]);
    let page = server
        .http()
        .with_header("Referer", "https://login.example/page?secret");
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
fn http_1_1_needs_one_host() {
    let server = Server::start("", &[]);
    for (rest, status) in [
        ("1.1", 400),
        ("1.1\r\nHost: a\r\nHost: b", 400),
        ("1.0", 200),
    ] {
        let request = format!("GET /healthz HTTP/{rest}\r\nConnection: close\r\n\r\n");
        server.http().send_bytes(request.as_bytes()).is(status);
    }
}

#[test]
fn the_base_path_may_be_login_although_a_route_begins_so() {
    let server = Server::start("[http]\nbase_path = '/login'", &[]);
    for target in ["/login/protocol", "/login/login/protocol"] {
        server
            .http()
            .post(target, &serde_json::json!({ "username": "a" }))
            .is(200);
    }
}
