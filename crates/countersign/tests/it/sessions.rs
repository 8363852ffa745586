use countersign_service::Protocol;
use serde_json::json;

use crate::{
    in_parallel, server_with_users,
    support::{Call, PASSWORD, Server, Session},
};

const ELSEWHERE: &str = "https://other.example";

#[test]
fn a_login_sets_a_cookie_that_works_until_logout() {
    let server = server_with_users("", &[]);
    let http = server.http();
    let login = http
        .send(&http.begin(Protocol::Chap, "chap").unwrap().finish(PASSWORD))
        .is(200);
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

    let browser = http.with_header("Cookie", &format!("theme=dünkel; {cookie}; a=b"));
    browser.get("/me").is(200);
    let logout = browser
        .send(&Call::new("POST", "/logout").header("Origin", &server.url("http", "")))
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
fn logout_a_password_change_and_a_removal_take_effect_at_once() {
    let server = server_with_users("", &[]);
    let closed = server.sandbox.serve_with(&["--config", "test.toml"]);
    let http = closed.http();
    for &protocol in Protocol::EVERY {
        let name = protocol.name();
        let [mut first, mut second] =
            [(); 2].map(|()| http.login(protocol, name, PASSWORD).unwrap());
        http.send_as(&mut first, Call::new("POST", "/logout"))
            .is(204);
        http.me(&mut first).is(401);
        http.me(&mut second).is(200);

        let change = || http.enrollment("password", protocol, name, "new").unwrap();
        http.send_as(&mut second, change())
            .has_error(400, "malformed");
        http.send(&http.change(protocol, name, PASSWORD, "new"))
            .is(200);
        http.me(&mut second).is(401);

        let mut third = http.login(protocol, name, "new").unwrap();
        server.sandbox.run(&["user", "remove", name]).succeeds();
        http.me(&mut third).is(401);
    }
}

#[test]
fn another_site_cannot_log_anyone_in_or_out() {
    let server = server_with_users("[signer]\nsecret = 'shared'", &[]);
    let http = server.http();
    let Session::Bearer(token) = http.login(Protocol::WampCra, "wamp-cra", PASSWORD).unwrap()
    else {
        panic!()
    };
    let browser = http.with_header("Cookie", &format!("countersign_session={token}"));
    let finishes = [Protocol::Chap, Protocol::BcryptSession].map(|protocol| {
        http.begin(protocol, protocol.name())
            .unwrap()
            .finish(PASSWORD)
    });
    let others = [
        Call::new("POST", "/logout"),
        Call::json("/chap/login/start", &json!({ "username": "chap" })),
        Call::new("GET", "/auth/alice").header("X-R1", "1"),
        Call::json("/wamp-cra/sign", &json!({ "challenge": "" })),
        http.enrollment("register", Protocol::Chap, "planted", PASSWORD)
            .unwrap(),
        http.enrollment("password", Protocol::Chap, "chap", PASSWORD)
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
            assert_eq!(
                (
                    reply.header("set-cookie"),
                    reply.header("access-control-allow-origin")
                ),
                (None, None)
            );
        }
    }
    browser.get("/me").is(200);
    for finish in finishes {
        http.with_header("Origin", &server.url("http", ""))
            .send(&finish)
            .is(200);
    }
}

#[test]
fn an_allowed_origin_gets_cors() {
    let server = Server::start(
        "[http]\nallowed_origins = ['https://App.example:443/']",
        &[],
    );
    let page = server.http().with_header("Origin", "https://app.example");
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
        .http()
        .with_header("Origin", ELSEWHERE)
        .begin(Protocol::Chap, "alice")
        .unwrap_err()
        .is(403);
}

#[test]
fn a_bcrypt_session_opens_nothing_without_a_signature() {
    let server = server_with_users("", &[]);
    let http = server.http();
    let begun = http
        .begin(Protocol::BcryptSession, "bcrypt-session")
        .unwrap();
    let login = http.send(&begun.finish(PASSWORD)).is(200);
    assert_eq!(
        (login.json()["session"].as_str(), login.header("set-cookie")),
        (Some(begun.attempt()), None)
    );
    let id = begun.attempt();
    for (header, value) in [
        ("X-Session", id),
        ("Authorization", &format!("Bearer {id}")),
        ("Cookie", &format!("countersign_session={id}")),
    ] {
        http.with_header(header, value).get("/me").is(401);
    }
}

#[test]
fn a_bcrypt_attempt_is_no_session_until_its_login_passes() {
    let server = server_with_users("", &[]);
    let (http, client) = (server.http(), bcrypt_session::Client::default());
    let hello = bcrypt_session::Hello::new("bcrypt-session", "7");
    let reply = http
        .send(&Call::new("GET", "/auth/bcrypt-session").header("X-R1", "7"))
        .is(202);
    let header = |name| reply.header(name).unwrap();
    let challenge = bcrypt_session::Challenge::new(
        header("X-R2"),
        header("X-Salt").parse().unwrap(),
        header("X-Session"),
    );
    let mut session = Session::Signed(
        client
            .login(hello, &challenge, &PASSWORD.parse().unwrap())
            .unwrap(),
    );
    http.me(&mut session).is(401);

    let login = session.authorize(Call::new("POST", "/auth/bcrypt-session"));
    assert!(session.signed(&login, &http.send(&login).is(200)));
    // The login's counter is spent for other routes too.
    let Session::Signed(inner) = &session else {
        panic!()
    };
    let mut rewound = serde_json::to_value(inner).unwrap();
    rewound["counter"] = 1.into();
    http.me(&mut Session::Signed(
        serde_json::from_value(rewound).unwrap(),
    ))
    .is(401);
    http.me(&mut session).is(200);
}

#[test]
fn signed_requests_pass_once_in_any_order_and_every_reply_is_signed() {
    let server = server_with_users("", &[]);
    let http = server.http();
    let mut session = http
        .login(Protocol::BcryptSession, "bcrypt-session", PASSWORD)
        .unwrap();
    let calls: Vec<_> = (0..24)
        .map(|_| session.authorize(Call::new("GET", "/me?a=%20")))
        .collect();
    let statuses = in_parallel(48, |index| http.send(&calls[index / 2]).status);
    assert!(
        statuses
            .chunks(2)
            .all(|pair| pair == [200, 401] || pair == [401, 200]),
        "{statuses:?}"
    );

    for (method, target, status) in [
        ("GET", "/nowhere", 404),
        ("PUT", "/me", 405),
        ("POST", "/chap/login/start", 400),
        ("GET", "/healthz", 200),
    ] {
        let call = session.authorize(Call::new(method, target));
        assert!(
            session.signed(&call, &http.send(&call).is(status)),
            "{target}"
        );
    }

    let call = session.authorize(
        Call::new("POST", "/logout")
            .header("Content-Type", "text/plain")
            .body("bye"),
    );
    for changed in [
        call.clone().body("Bye"),
        Call {
            target: "/logout?".into(),
            ..call.clone()
        },
        call.clone().header("Content-Type", "text/html"),
        call.clone().header("X-Counter", "99"),
    ] {
        assert_eq!(http.send(&changed).is(401).header("X-Auth"), None);
    }
    assert!(session.signed(&call, &http.send(&call).is(204)));
}

#[test]
fn the_signer_signs_only_a_fresh_challenge_for_the_logged_in_user() {
    let server = server_with_users("[signer]\nsecret = 'shared'", &[]);
    let http = server.http();
    let mut session = http.login(Protocol::Chap, "chap", PASSWORD).unwrap();
    let record = wamp_cra::Record::unsalted(&"shared".parse().unwrap()).unwrap();
    let now = std::time::UNIX_EPOCH.elapsed().unwrap();
    let challenge = |provider: &str, name, role, time| {
        let router = wamp_cra::Server::new(wamp_cra::Params::default().with_authprovider(provider));
        let attempt = router
            .login_start(
                &record,
                wamp_cra::Identity::new(name, role),
                time,
                &mut auth_hash::SystemRng,
            )
            .unwrap();
        attempt.challenge().text().to_owned()
    };
    let sign = |text: &str| Call::json("/wamp-cra/sign", &json!({ "challenge": text }));

    let good = challenge("static", "chap", "user", now);
    assert_eq!(
        http.send_as(&mut session, sign(&good)).is(200).json()["signature"],
        record.key().sign(&good).signature()
    );
    http.send(&sign(&good)).is(401);
    http.send_as(&mut session, sign("any text")).is(400);
    for refused in [
        challenge("static", "phpwd", "user", now),
        challenge("static", "chap", "admin", now),
        challenge("static", "chap", "user", now / 2),
        challenge("countersign-http", "chap", "user", now),
    ] {
        http.send_as(&mut session, sign(&refused)).is(401);
    }
    Server::start("", &[]).http().send(&sign(&good)).is(404);
}
