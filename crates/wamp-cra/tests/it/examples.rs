use std::{ops::ControlFlow, time::Duration};

use serde_json::json;
use wamp_cra::{
    Client, Enrollment, Error, Key, Limits, Params, Record, Salting, Server,
    auth_hash::Algorithm,
    wire::{Hello, Message},
};

use crate::{Account, NOW, common::*, peter};

#[test]
fn new_records_and_challenges_have_the_stated_form() {
    let offer = Server::default().register_start(&mut rng(0));
    assert_eq!((offer.iterations(), offer.keylen()), (100_000, 32));
    let claims: serde_json::Value =
        serde_json::from_str(Account::new().start().challenge().text()).unwrap();
    assert_eq!(claims["timestamp"], "2014-06-22T16:36:25.448Z");
    assert_eq!(claims["authmethod"], "wampcra");
    assert_eq!(claims["authprovider"], "countersign");
}

#[test]
fn an_absent_null_or_empty_salt_means_unsalted() {
    for details in [
        json!({"challenge": "c"}),
        json!({"challenge": "c", "salt": null, "iterations": null, "keylen": null}),
        json!({"challenge": "c", "salt": "", "iterations": 1000}),
    ] {
        let challenge = serde_json::from_value(details).unwrap();
        assert_eq!(
            Client::default().login(&challenge, &pw(RIGHT)),
            Ok(Key::new(RIGHT).sign("c"))
        );
    }
}

#[test]
fn hmac_key_padding_makes_equivalent_passwords() {
    // 72 bytes whose SHA-256 digest happens to be text.
    let long = "x".repeat(64) + "05c8f7e7";
    let digest = Algorithm::SHA256.digest(&[long.as_bytes()]);
    for salted in [false, true] {
        assert_eq!(
            Account::register(salted, RIGHT, 0).login(&format!("{RIGHT}\0\0")),
            Ok(())
        );
        let mut account = Account::register(salted, &long, 0);
        assert_eq!(
            account.login(str::from_utf8(digest.expose()).unwrap()),
            Ok(())
        );
        assert_eq!(account.login(&format!("{long}\0")), Err(Error::WrongProof));
    }
}

#[test]
fn malformed_records_are_refused() {
    let Account { server, record, .. } = Account::new();
    let not_a_key = Err(Error::Record(
        "the derived key is not keylen bytes in base64",
    ));
    let salted = |salt, iterations, keylen| {
        Record::salted(record.key().clone(), Salting::new(salt, iterations, keylen))
    };
    assert_eq!(
        Record::unsalted(&pw("")),
        Err(Error::Record("the secret is empty"))
    );
    assert_eq!(
        salted("", 50, 32),
        Err(Error::Record("the salt is empty or longer than 1024 bytes"))
    );
    assert_eq!(salted("s", 50, 16), not_a_key);
    assert_eq!(
        refusal(salted("s", 0, 32)),
        "iterations is 0, outside the allowed 1 to 10000000"
    );
    assert_eq!(
        refusal(salted("s", 50, 129)),
        "keylen is 129, outside the allowed 1 to 128"
    );
    // A password where a derived key belongs is not guessed at.
    assert_eq!(
        server.register_finish(Salting::new("s", 50, 32), &Enrollment::new(RIGHT)),
        not_a_key
    );
    assert!(serde_json::from_value::<Record>(json!({"secret": RIGHT, "salt": "s"})).is_err());
}

#[test]
fn the_client_refuses_before_it_hashes() {
    let reports = Reports::default();
    let client = Client::default().with_progress(reports.callback(ControlFlow::Break(())));
    let attempt = Account::new().start();
    let login = |name, value: serde_json::Value| {
        client.login(&with_field(attempt.challenge(), name, value), &pw(RIGHT))
    };
    let limits = [("iterations", 50, 10_000_000), ("keylen", 16, 128)];
    for (name, floor, ceiling) in limits {
        for value in [0, floor - 1, ceiling + 1, u32::MAX] {
            let message = format!("{name} is {value}, outside the allowed {floor} to {ceiling}");
            assert_eq!(refusal(login(name, value.into())), message);
            let offer = with_field(&Salting::new("s", 50, 32), name, value);
            assert_eq!(refusal(client.register(&offer, &pw(RIGHT))), message);
        }
    }
    let error = Error::Malformed("the salt is empty or longer than 1024 bytes");
    assert_eq!(login("salt", "s".repeat(1025).into()), Err(error));
    assert_eq!(reports.count(), 0);

    // At the floors and at the ceilings the work begins, and the first report cancels it.
    for (name, floor, ceiling) in limits {
        for value in [floor, ceiling] {
            assert!(matches!(
                login(name, value.into()),
                Err(Error::Cancelled(_))
            ));
        }
    }
    assert_eq!(reports.count(), 4);
}

#[test]
fn progress_is_reported_within_custom_limits() {
    let (mut account, reports) = (Account::new(), Reports::default());
    account.record = Record::derive(&pw(RIGHT), Salting::new("s", 10_000, 8)).unwrap();
    account.client = Client::default()
        .with_limits(Limits::default().with_keylen(8..=8))
        .with_progress(reports.callback(ControlFlow::Continue(())));
    assert_eq!(account.login(RIGHT), Ok(()));
    reports.assert_rose_to(10_000);
}

#[test]
fn an_answer_must_come_within_the_timeout() {
    let mut account = Account::new();
    for (params, seconds) in [
        (Params::default(), 60),
        (Params::default().with_timeout(Duration::from_secs(5)), 5),
    ] {
        let (server, last) = (Server::new(params), NOW + Duration::from_secs(seconds));
        for (now, expected) in [
            (last, Ok(())),
            (last + Duration::from_millis(1), Err(Error::Expired)),
        ] {
            let (attempt, proof) = account.prove(RIGHT);
            assert_eq!(
                server
                    .login_finish(&account.record, attempt, &proof, now)
                    .map(drop),
                expected
            );
        }
    }
    assert_eq!(
        account
            .server
            .login_start(&account.record, peter(), Duration::MAX, &mut rng(0)),
        Err(Error::Clock)
    );
}

#[test]
fn a_decoy_is_stable_and_fails_like_a_wrong_password() {
    let mut account = Account::new();
    let length = |account: &mut Account| json(&account.start()).to_string().len();
    let real = length(&mut account);
    account.record = account.server.decoy(SECRET, "eve").unwrap();
    assert_eq!(
        account.server.decoy(SECRET, "eve").as_ref(),
        Ok(&account.record)
    );
    assert_ne!(account.server.decoy(SECRET, "eva").unwrap(), account.record);
    assert!(account.server.decoy(&SECRET[1..], "eve").is_err());
    assert_eq!(length(&mut account), real);
    assert_eq!(account.login(RIGHT), Err(Error::WrongProof));
}

#[test]
fn debug_shows_no_secret() {
    for salted in [false, true] {
        let mut account = Account::register(salted, RIGHT, 0);
        let (attempt, proof) = account.prove(RIGHT);
        let key = account.record.key();
        let hello = Hello::new("realm1", "peter")
            .with_authextra([("ticket".into(), "biscuit".into())].into_iter().collect());
        let error = Record::salted(key.clone(), Salting::new("s", 50, 1));
        let sent = (
            Enrollment::new(key.expose()),
            Message::Authenticate(proof.clone()),
            hello,
        );
        let kept = (
            &account.record,
            attempt,
            wamp_cra::Signer::new(key.clone()),
            error,
        );
        assert_hides(
            &(sent, kept),
            &[RIGHT, key.expose(), proof.signature(), "biscuit"],
        );
    }
}
