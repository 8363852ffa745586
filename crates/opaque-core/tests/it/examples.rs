//! Worked cases, and what is refused.

use opaque_core::{
    Challenge, Client, Context, Enrollment, Error, Hello, Ksf, Limits, Offer, Params, Proof,
    Record, Request, Server, Setup,
};
use serde_json::json;

use crate::{Account, cheap_server, common::*, lax_client};

/// The most that passes the ceilings. A test that stretched with it would take minutes.
const COSTLIEST: Ksf = Ksf::argon2id(1 << 21, 2, 1);

/// `message` with a wrong length, and with a bad point at each of `points`.
fn spoiled(message: &[u8], points: &[usize]) -> Vec<(Vec<u8>, &'static str)> {
    let mut all = vec![
        (message[1..].to_vec(), "bytes long"),
        ([message, &[0]].concat(), "bytes long"),
    ];
    for &at in points {
        let mut high_bit: [u8; 32] = message[at..at + 32].try_into().unwrap();
        high_bit[31] |= 0x80;
        for point in [[0; 32], [0xff; 32], high_bit] {
            let bytes = [&message[..at], &point, &message[at + 32..]].concat();
            all.push((
                bytes,
                "the identity element, or a point that is not canonical",
            ));
        }
    }
    all
}

#[test]
fn a_server_refuses_wrong_lengths_and_bad_points() {
    let mut account = Account::new();
    let (server, rng) = (cheap_server(), &mut rng(1));
    let request = account.client.request(&pw(RIGHT), rng).unwrap();
    for (bytes, cause) in spoiled(request.request().as_bytes(), &[0]) {
        assert!(refusal(server.register_start("", &Request::new(&bytes), rng)).contains(cause));
    }
    for (bytes, cause) in spoiled(account.registered.enrollment().as_bytes(), &[0]) {
        let draft = server.register_start("", request.request(), rng).unwrap();
        assert!(refusal(server.register_finish(draft, &Enrollment::new(&bytes))).contains(cause));
    }
    for (bytes, cause) in spoiled(account.start(RIGHT).0.hello().as_bytes(), &[0, 64]) {
        assert!(
            refusal(server.login_start(&account.record, &Hello::new(&bytes), rng)).contains(cause)
        );
    }
    let (attempt, login) = account.prove(RIGHT).unwrap();
    let longer = Proof::new(&[login.proof().as_bytes(), &[0]].concat());
    assert!(
        refusal(server.login_finish(&account.record, attempt, &longer)).contains("not 64 bytes")
    );
    let (_, attempt) = account.start(RIGHT);
    let gave_up = server.login_finish(&account.record, attempt, &Proof::new(&[]));
    assert_eq!(gave_up, Err(Error::WrongProof));
}

#[test]
fn a_client_refuses_wrong_lengths_bad_points_and_its_own_element_before_it_stretches() {
    let mut account = Account::new();
    let (client, password) = (Client::default(), pw(RIGHT));
    let request = || client.request(&password, &mut rng(1)).unwrap();
    let draft = account
        .server
        .register_start("", request().request(), &mut rng(2))
        .unwrap();
    let offer = draft.offer().as_bytes();
    let reflected = (
        [request().request().as_bytes(), &offer[32..]].concat(),
        "own element",
    );
    for (bytes, cause) in spoiled(offer, &[0, 32]).into_iter().chain([reflected]) {
        let offer = Offer::new(&bytes, COSTLIEST);
        assert!(
            refusal(client.register(request(), &offer, &password, &mut rng(3))).contains(cause)
        );
    }

    let hello = || client.hello(&password, &mut rng(1)).unwrap();
    let (_, attempt) = account.start(RIGHT);
    let challenge = attempt.challenge().as_bytes();
    let reflected = (
        [&hello().hello().as_bytes()[..32], &challenge[32..]].concat(),
        "own element",
    );
    for (bytes, cause) in spoiled(challenge, &[0, 224]).into_iter().chain([reflected]) {
        let challenge = Challenge::new(&bytes, COSTLIEST);
        assert!(refusal(client.login(hello(), &challenge, &password, &mut rng(3))).contains(cause));
    }
}

#[test]
fn no_limits_lift_the_ceilings() {
    let mut account = Account::new();
    let wide = Limits::default()
        .with_memory_kib(1..=u32::MAX)
        .with_iterations(1..=u32::MAX);
    for ((memory, passes, lanes), cause) in [
        (((1 << 21) + 1, 1, 1), "memory_kib is 2097153"),
        ((u32::MAX, u32::MAX, 1), "memory_kib is"),
        ((31, 1, 4), "memory_kib is 31"),
        ((8, 65, 1), "iterations is 65"),
        ((8, 0, 1), "iterations is 0"),
        ((1024, 1, 65), "parallelism is 65"),
        ((1024, 1, 0), "parallelism is 0"),
        ((1024, 1, u32::MAX), "parallelism is"),
        ((1 << 21, 3, 1), "memory_kib times iterations"),
    ] {
        let (begun, attempt) = account.start(RIGHT);
        let ksf = Ksf::argon2id(memory, passes, lanes);
        let challenge = Challenge::new(attempt.challenge().as_bytes(), ksf);
        let client = Client::default().with_limits(wide);
        assert!(refusal(client.login(begun, &challenge, &pw(RIGHT), &mut rng(1))).contains(cause));
        assert!(refusal(wide.check(ksf)).contains(cause));
        assert!(refusal(Params::new(memory, passes, lanes)).contains(cause));
        assert!(refusal(Record::new("", account.registered.enrollment(), ksf)).contains(cause));
    }
}

#[test]
fn floors_apply_to_a_new_password_and_only_ceilings_to_a_login() {
    let register = |memory, passes| {
        let server = Server::new(Params::new(memory, passes, 1).unwrap());
        Account::register(Client::default(), server, RIGHT).map(drop)
    };
    register(19_456, 2).unwrap();
    assert!(refusal(register(19_455, 2)).contains("memory_kib is 19455"));
    assert!(refusal(register(19_456, 1)).contains("iterations is 1"));
    assert_eq!(
        Limits::default().check(Ksf::IDENTITY),
        Err(Error::Unstretched)
    );

    let mut account = Account::new();
    account.client = Client::default();
    account.login(RIGHT).unwrap();
    account.client = Client::default().with_limits(Limits::default().with_memory_kib(1..=7));
    assert!(refusal(account.login(RIGHT)).contains("memory_kib is 8"));
}

#[test]
fn a_record_keeps_its_costs_and_its_export_key() {
    let mut account = Account::new();
    account.server = Server::default();
    let (attempt, login) = account.prove(RIGHT).unwrap();
    assert_eq!(attempt.challenge().ksf(), Ksf::argon2id(8, 1, 1));
    assert_eq!(login.export_key(), account.registered.export_key());
    assert_eq!(
        login.server_public_key(),
        account.registered.server_public_key()
    );
    assert_ne!(account.login(RIGHT), account.login(RIGHT));
}

#[test]
fn both_sides_need_the_same_context() {
    let context = |[label, client, server]: [&str; 3]| {
        let context = Context::default().with_label(label)?;
        context
            .with_client_identity(client)?
            .with_server_identity(server)
    };
    let agreed = context(["app", "alice", "bob"]).unwrap();
    let client = lax_client().with_context(agreed.clone());
    let mut account =
        Account::register(client, cheap_server().with_context(agreed), RIGHT).unwrap();
    account.login(RIGHT).unwrap();
    for other in [
        ["other", "alice", "bob"],
        ["app", "eve", "bob"],
        ["app", "alice", "eve"],
    ] {
        account.server = cheap_server().with_context(context(other).unwrap());
        assert_eq!(account.login(RIGHT), Err(Error::WrongProof));
    }
    assert_eq!(context([&"x".repeat(65_536), "", ""]), Err(Error::Context));
}

#[test]
fn one_setup_for_all_stays_out_of_the_records() {
    let setup = Setup::random(&mut rng(7));
    let server = cheap_server().with_setup(setup.to_text().expose().parse().unwrap());
    let mut account = Account::register(lax_client(), server, RIGHT).unwrap();
    assert_eq!(account.registered.server_public_key(), setup.public_key());
    assert!(json(&account.record).get("setup").is_none());
    account.login(RIGHT).unwrap();

    account.server = cheap_server();
    assert!(refusal(account.server.check_record(&account.record)).contains("has a setup"));
    account.record = account.record.with_setup(setup);
    account.server.check_record(&account.record).unwrap();
    account.login(RIGHT).unwrap();
}

#[test]
fn a_damaged_record_or_setup_is_named() {
    let Account { server, record, .. } = Account::new();
    let mut setup = json(&record)["setup"].take();
    setup["public_key"] = json(&Setup::random(&mut rng(1)))["public_key"].take();
    for (member, value, cause) in [
        ("setup", setup, "a key that is not valid"),
        ("record", json!("AAAA"), "its length or its public key"),
        ("ksf", json(&Ksf::argon2id(1, 1, 1)), "memory_kib is 1"),
    ] {
        assert!(refusal(server.check_record(&with_field(&record, member, value))).contains(cause));
    }
    for (text, cause) in [
        ("AAAA", "not 128 bytes"),
        ("AA==", "base64url"),
        (&"A".repeat(171), "not valid"),
    ] {
        assert!(refusal(text.parse::<Setup>()).contains(cause));
    }
}

#[test]
fn a_new_password_may_be_long_but_not_empty() {
    let register = |password: &str| Account::register(lax_client(), cheap_server(), password);
    let long = "x".repeat(4096);
    let mut account = register(&long).unwrap();
    account.login(&long).unwrap();
    assert_eq!(account.login(&long[1..]), Err(Error::WrongProof));
    assert_eq!(account.login(""), Err(Error::WrongProof));
    assert_eq!(register("").err(), Some(Error::Password("it is empty")));
}
