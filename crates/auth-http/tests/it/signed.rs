//! bcrypt-session's signed requests, and the signer of WAMP challenges.

use countersign_service::Protocol;
use serde_json::json;

use crate::{
    harness::Server,
    wire::{Call, PASSWORD, Session, in_parallel},
};

#[test]
fn a_bcrypt_session_opens_nothing_without_a_signature() {
    let server = Server::start("");
    let begun = server
        .begin(Protocol::BcryptSession, "bcrypt-session")
        .unwrap();
    let login = server.send(&begun.finish(PASSWORD)).is(200);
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
        server.with_header(header, value).get("/me").is(401);
    }
}

#[test]
fn a_bcrypt_attempt_is_no_session_until_its_login_passes() {
    let server = Server::start("");
    let begun = server
        .begin(Protocol::BcryptSession, "bcrypt-session")
        .unwrap();
    let (login, signing) = begun.answer(PASSWORD);
    let signing = signing.unwrap();
    let mut rewound = serde_json::to_value(&signing).unwrap();
    rewound["counter"] = (rewound["counter"].as_u64().unwrap() - 1).into();
    let mut session = Session::Signed(signing);
    server.me(&mut session).is(401);

    assert!(session.signed(&login, &server.send(&login).is(200)));
    // The login's counter is spent for other routes too.
    let mut rewound = Session::Signed(serde_json::from_value(rewound).unwrap());
    server.me(&mut rewound).is(401);
    server.me(&mut session).is(200);
}

#[test]
fn signed_requests_pass_once_in_any_order_and_every_reply_is_signed() {
    let server = Server::start("");
    let mut session = server.session(Protocol::BcryptSession, "bcrypt-session");
    let calls: Vec<_> = (0..24)
        .map(|_| session.authorize(Call::new("GET", "/me?a=%20")))
        .collect();
    let statuses = in_parallel(48, |index| server.send(&calls[index / 2]).status);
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
            session.signed(&call, &server.send(&call).is(status)),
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
        assert_eq!(server.send(&changed).is(401).header("X-Auth"), None);
    }
    assert!(session.signed(&call, &server.send(&call).is(204)));
}

#[test]
fn the_signer_signs_only_a_fresh_challenge_for_the_logged_in_user() {
    let server = Server::start("[signer]\nsecret = 'shared'");
    let mut session = server.session(Protocol::Chap, "chap");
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
        server.send_as(&mut session, sign(&good)).is(200).json()["signature"],
        record.key().sign(&good).signature()
    );
    server.send(&sign(&good)).is(401);
    server.send_as(&mut session, sign("any text")).is(400);
    for refused in [
        challenge("static", "phpwd", "user", now),
        challenge("static", "chap", "admin", now),
        challenge("static", "chap", "user", now / 2),
        challenge("countersign-http", "chap", "user", now),
    ] {
        server.send_as(&mut session, sign(&refused)).is(401);
    }
    Server::start("").send(&sign(&good)).is(404);
}

#[test]
fn a_signed_session_expires_too() {
    let server = Server::start("session_seconds = 600");
    let mut session = server.session(Protocol::BcryptSession, "bcrypt-session");
    server.me(&mut session).is(200);
    server.pass(600);
    server.me(&mut session).is(401);
    assert!(server.log().contains("expired"));
}
