//! `totp.required_for`. The binary's tests go through every route.

use std::sync::Arc;

use auth_store::MemoryStore;
use countersign_service::{Account, Config, Protocol, Service, SignedRequest, TokenOptions};
use serde_json::{Value, json};

use crate::{
    factor::Guarded,
    harness::{DAY, Harness, PASSWORD, alice, assert_malformed, assert_refused, password},
    people::roles,
};

fn requiring(name: &str) -> Value {
    json!({ "totp": { "required_for": [name] }, "signer": { "secret": "shared" } })
}

#[tokio::test]
async fn a_name_matches_in_any_case_and_a_star_matches_everyone() {
    let config = |name| Config::default().with_totp_required_for(&roles(&[name]));
    for (name, expected) in [
        ("Editor", true),
        ("FINANCÉ", true),
        ("*", true),
        ("edit", false),
        ("edit*", false),
    ] {
        assert_eq!(
            config(name).requires_totp(&roles(&["editor"])[0], &roles(&["a", "financé"])),
            expected,
            "{name}"
        );
    }
    let opened = Service::open(Arc::new(MemoryStore::new()), config("admin,finance")).await;
    assert_malformed(opened, "comma");
}

#[tokio::test]
async fn a_promotion_stops_all_that_the_account_has_open() {
    let harness = Harness::new(Protocol::WampCra, requiring("admin")).await;
    let (login, _) = harness.session().await;
    let (held, proof) = harness.connect().await;
    let connection = harness.connection_finish(held, proof).await.unwrap();
    let plain = harness.create_token(&alice(), "plain", DAY).await.unwrap();
    harness
        .set_groups(&alice(), &roles(&["admin"]))
        .await
        .unwrap();

    assert_refused(harness.authenticate(login.session()).await, "totp required");
    assert_refused(harness.connection_user(&connection).await, "totp required");
    assert_refused(
        harness.authenticate_for_setup(plain.token().into()).await,
        "--no-code",
    );
    let (held, proof) = harness.connect().await;
    assert_refused(
        harness.connection_finish(held, proof).await,
        "totp required",
    );
    let current = harness.current("alice", PASSWORD).await;
    assert_refused(
        harness.change("alice", current, "new").await,
        "totp required",
    );

    let login = harness.login("alice", PASSWORD).await.unwrap();
    let user = login.user();
    assert!(user.needs_totp() && user.roles().count() == 0 && user.groups().is_empty());
    assert_refused(harness.sign_challenge(user, "{}"), "totp required");
    // The store could not read that role back.
    assert_malformed(
        harness.set_role(&alice(), user.role().clone()).await,
        "empty",
    );
    let credential = harness.enroll(Protocol::Chap, &password("x")).unwrap();
    let copy = Account::new("copy".parse().unwrap(), user.role().clone(), credential);
    assert_malformed(harness.add_account(copy).await, "empty");

    assert_malformed(
        harness.create_token(&alice(), "job", DAY).await,
        "--no-code",
    );
    let marked = TokenOptions::new(DAY).with_no_code(true);
    let marked = harness.create_token(&alice(), "job", marked).await.unwrap();
    let script = harness.authenticate(marked.token()).await.unwrap();
    assert!(script.user().roles().eq(&roles(&["editor", "admin"])));
}

#[tokio::test(start_paused = true)]
async fn a_factor_lets_the_owner_in_but_no_earlier_token() {
    let user = Guarded::new(Protocol::Chap, requiring("admin")).await;
    let harness = &user.harness;
    let token = harness.create_token(&alice(), "job", DAY).await.unwrap();
    harness
        .set_groups(&alice(), &roles(&["admin"]))
        .await
        .unwrap();
    assert_refused(harness.authenticate(token.token()).await, "--no-code");
    let login = user.log_in(&user.code(0)).await.unwrap();
    let session = harness.authenticate(login.session()).await.unwrap();
    assert!(session.user().roles().eq(&roles(&["editor", "admin"])));
}

#[tokio::test]
async fn a_signed_session_waits_too() {
    let harness = Harness::new(Protocol::BcryptSession, requiring("*")).await;
    let (hello, started) = harness.start("alice", PASSWORD).await.unwrap();
    let answer = (harness.client())
        .login(&hello, started.fields(), &password(PASSWORD), "/login")
        .unwrap();
    let finish = (started.attempt().into(), answer.proof().clone());
    harness.finish("alice", &finish).await.unwrap();
    let mut session = answer.into_session().unwrap();
    let mut signed = || {
        let request = bcrypt_session::Request::new("GET", "/");
        let proof = bcrypt_session::Client::default()
            .sign(&mut session, &request)
            .unwrap();
        let add = |request: SignedRequest, (name, value): (&str, &str)| {
            request.with_header(name, value.as_bytes())
        };
        proof
            .headers()
            .fold(SignedRequest::new("GET", "/", b""), add)
    };
    assert_refused(
        harness.authenticate_signed(&signed()).await,
        "totp required",
    );
    let (session, _) = harness
        .authenticate_signed_for_setup(&signed())
        .await
        .unwrap();
    assert!(session.user().needs_totp());
}
