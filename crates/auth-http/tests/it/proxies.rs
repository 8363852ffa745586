//! What proxies do to requests. The npm package's tests run the real nginx and Caddy.

use auth_http::Serializer;
use countersign_service::{Client, Fields, Proof, Protocol};
use serde_json::{Value, json};

use crate::{
    harness::Server,
    wire::{Call, Http, PASSWORD, Session, Wamp, eventually},
};

/// A bcrypt-session login that is signed for one target, and arrives at another.
fn log_in(http: &Http, name: &str, signed: &str, arrives: &str) -> Result<Session, u16> {
    let client = Client::new(Protocol::BcryptSession).without_floors();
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
    let server = Server::with_page("http.base_path = '/a/sso/'");
    server.add(Protocol::BcryptSession, "alice");
    for base in ["/a/sso", ""] {
        let arrives = format!("{base}/auth/alice");
        assert_eq!(
            log_in(&server, "alice", "/auth/alice", &arrives).err(),
            Some(401)
        );
        let mut session = log_in(&server, "alice", "/a/sso/auth/alice", &arrives).unwrap();
        for (signed, status) in [
            ("/a/sso/me?a=b", 200),
            ("/me?a=b", 401),
            ("/a/sso/me?a=%62", 401),
            ("/a/sso/%6De?a=b", 401),
        ] {
            let mut call = session.authorize(Call::new("GET", signed));
            call.target = format!("{base}/me?a=b");
            server.send(&call).is(status);
        }
        assert_eq!(server.get(&format!("{base}/")).body, "<p>");
        Wamp::connect_at(&server, &format!("{base}/ws"), Serializer::Json).unwrap();
    }
    assert_eq!(
        server.get("/a/sso?next=x").is(307).header("location"),
        Some("/a/sso/?next=x")
    );
    server.get("/a/ssome").is(404);
}

#[test]
fn a_name_may_be_respelled_on_its_way_but_nothing_else() {
    let server = Server::start("");
    let name = "j.o_e+'@ é/~";
    server.add(Protocol::BcryptSession, name);
    let arrives = "/auth/j.o_e+'@%20%C3%A9/~";
    for signed in [
        "/auth/j%2Eo%5Fe%2B%27%40%20%C3%A9%2F%7E",
        "/auth/j.o_e%2B%27%40%20%C3%A9%2F~",
        "/auth/j.o_e%2B'%40%20%C3%A9%2F~",
        "/auth/j.o_e+%27@%20%C3%A9%2F~",
        "/auth/j.o_e+'@%20%C3%A9%2F~",
    ] {
        assert!(log_in(&server, name, signed, arrives).is_ok(), "{signed}");
    }
    for signed in [
        "/auth/other",
        "/x/auth/j.o_e+'@%20%C3%A9%2F~",
        "/%61uth/j.o_e+'@%20%C3%A9%2F~",
        "/auth/j.o_e+'@%20%C3%A9%2F~?x",
        "password",
    ] {
        assert_eq!(
            log_in(&server, name, signed, arrives).err(),
            Some(401),
            "{signed}"
        );
    }
}

#[test]
fn anonymous_websockets_are_counted_by_the_forwarded_address() {
    let config = "[http]\ntrusted_proxies = ['127.0.0.1']\nmax_connections_per_address = 2\ntimeout_seconds = 600";
    let server = Server::start(config);
    let via = |client| server.with_header("X-Forwarded-For", client);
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
        let server = Server::start(config);
        let http = server.with_header("X-Forwarded-Proto", schemes);
        let login = http.send(&http.proof(Protocol::Chap, "chap"));
        assert_eq!(
            login.header("set-cookie").unwrap().ends_with("; Secure"),
            secure,
            "{config}, {schemes}"
        );
    }
}

#[test]
fn the_base_path_may_be_login_although_a_route_begins_so() {
    let server = Server::start("[http]\nbase_path = '/login'");
    for target in ["/login/protocol", "/login/login/protocol"] {
        server.post(target, &json!({ "username": "a" })).is(200);
    }
}

#[test]
fn a_start_is_refused_if_its_address_stands_for_a_proxys_visitors() {
    const TRUSTING: &str = "http.trusted_proxies = ['127.0.0.1', '10.0.0.1']";
    let (xff, real, standard) = ("X-Forwarded-For", "X-Real-IP", "Forwarded");
    let cases: [(_, &[_], _); 14] = [
        ("", &[], None),
        ("", &[(xff, "192.0.2.1")], Some("127.0.0.1")),
        ("", &[(real, "127.0.0.1")], Some("127.0.0.1")),
        (
            "",
            &[(standard, "proto=https;For=_hidden")],
            Some("127.0.0.1"),
        ),
        ("http.ignore_forwarded = true", &[(xff, "192.0.2.1")], None),
        (TRUSTING, &[(xff, "10.1.1.1, 192.0.2.1")], None),
        (
            TRUSTING,
            &[(xff, "192.168.1.7"), (real, "192.168.1.7")],
            None,
        ),
        (
            TRUSTING,
            &[
                (xff, "fd00::7, 10.0.0.1"),
                (real, "10.0.0.1"),
                (standard, r#"for="[fd00::7]""#),
            ],
            None,
        ),
        (
            TRUSTING,
            &[(xff, "192.0.2.1, 172.17.0.1")],
            Some("172.17.0.1"),
        ),
        (
            TRUSTING,
            &[(xff, "192.0.2.1, ::ffff:100.64.0.9")],
            Some("100.64.0.9"),
        ),
        (
            TRUSTING,
            &[(xff, "172.17.0.1"), (real, "192.0.2.1")],
            Some("172.17.0.1"),
        ),
        (
            TRUSTING,
            &[(xff, "fd00::7"), (standard, "for=192.0.2.1")],
            Some("fd00::7"),
        ),
        (TRUSTING, &[(xff, "unknown")], Some("127.0.0.1")),
        (TRUSTING, &[(real, "192.0.2.1")], Some("127.0.0.1")),
    ];
    for (config, headers, proxy) in cases {
        let server = Server::start(config);
        let http = (headers.iter()).fold((*server).clone(), |http, (name, value)| {
            http.with_header(name, value)
        });
        let starts = [
            http.begin(Protocol::Opaque, "a").err(),
            http.begin(Protocol::BcryptSession, "a").err(),
            Some(http.send(&Call::start(Protocol::Chap, "register", "a"))),
            Some(http.send(&Call::start(Protocol::Chap, "password", "a"))),
        ];
        for reply in starts {
            let refusal = reply.filter(|reply| reply.status != 200);
            let refusal = refusal.map(|reply| reply.has_error(503, "untrusted_proxy"));
            assert_eq!(refusal.is_some(), proxy.is_some(), "{config}, {headers:?}");
        }
        let socket = Wamp::connect_at(&http, "/ws", Serializer::Json);
        assert_eq!(socket.err(), proxy.map(|_| 503), "{config}, {headers:?}");
        let log = server.log();
        assert!(
            proxy.is_none_or(|proxy| log.contains(proxy) && log.contains("`trusted_proxies`")),
            "{log}"
        );
    }
}
