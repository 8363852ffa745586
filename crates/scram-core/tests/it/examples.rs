//! Single cases of each rule. The known answers are in `test-vectors/`.

use std::ops::ControlFlow;

use auth_hash::sha2::Sha512_256;
use scram_core::{
    Algorithm, Binding, Challenge, Client, Confirmation, Enrollment, Error, Hello, Limits, Offer,
    Params, Proof, Record, Server,
};

use crate::{Account, cheap, common::*};

const POSTGRES: &str = "SCRAM-SHA-256$4096:NCel1sGQrdyYo5nM2qdZvA==$\
    +a6I+WFjPJtvcaZU9yPVNQJJSoMluRXr5R0ctsE3RL8=:HPnKLrVyyW2qCf3eDw74/ny4HYgYiWXl3MaqSosxcwo=";

#[test]
fn a_damaged_record_is_refused_with_its_cause() {
    for (old, new, cause) in [
        ("SCRAM-", "md5", "it is not like"),
        ("$4096", "$04096", "not a plain number"),
        ("$4096", "$10000001", "iterations is 10000001"),
        ("NCel1sGQrdyYo5nM2qdZvA==", "", "the salt's length is 0"),
        ("vA==", "vA", "the salt is not base64"),
        ("HPnKLrVy", "", "one length"),
    ] {
        let message = refusal(POSTGRES.replace(old, new).parse::<Record>());
        assert!(message.contains(cause), "{message}");
    }
    let check =
        |old, new| Server::default().check_record(&POSTGRES.replace(old, new).parse().unwrap());
    assert_eq!(check("", ""), Ok(()));
    assert!(matches!(check("SHA-256", "SHA-1"), Err(Error::Record(_))));
    assert!(matches!(check("4096", "4095"), Err(Error::Cost(_))));
}

#[test]
fn any_digest_works_and_names_its_mechanism() {
    for (algorithm, mechanism) in [
        (Algorithm::SHA1, "SCRAM-SHA-1"),
        (
            Algorithm::of::<Sha512_256>("sha512/256"),
            "SCRAM-SHA512/256",
        ),
    ] {
        let mut account = Account::register(algorithm, RIGHT);
        assert_eq!(cheap().with_algorithm(algorithm).mechanism(), mechanism);
        account.record = account.record.to_text().expose().parse().unwrap();
        assert_eq!(account.login(RIGHT), Ok(()));
        account.server = Server::default();
        let refused = refusal(account.start());
        assert!(refused.starts_with("invalid record"), "{refused}");
        // Only a built-in digest can be named.
        assert_eq!(refused.contains(mechanism), algorithm == Algorithm::SHA1);
    }
}

#[test]
fn the_server_reads_both_names_before_it_needs_a_record() {
    let client = Client::default().with_authzid("x=,y");
    let sent = client.hello_with_nonce("=2C,", "abc").unwrap();
    assert_eq!(sent.as_str(), "n,a=x=3D=2Cy,n==3D2C=2C,r=abc");
    let hello: Hello = sent.as_str().parse().unwrap();
    assert_eq!((hello.username(), hello.authzid()), ("=2C,", Some("x=,y")));
    assert_eq!(
        Account {
            client,
            ..Account::new()
        }
        .login(RIGHT),
        Ok(())
    );
}

#[test]
fn a_bad_hello_is_refused_with_its_cause() {
    let long = format!("n,,n=a,r={}", "x".repeat(2040));
    for (text, cause) in [
        ("", "header"),
        ("x,,n=a,r=b", "n, y or p="),
        ("p=,,n=a,r=b", "n, y or p="),
        ("n,a=,n=a,r=b", "a= and a name"),
        ("n,,r=b,n=a", "n= is missing"),
        ("n,,n=a=2c,r=b", "=2C or =3D"),
        ("n,,n=a,r=", "nonce"),
        ("n,,n=a,r=b c", "nonce"),
        ("n,,n=a,r=b,", "extension"),
        ("n,,n=a\0,r=b", "NUL"),
        ("n,,m=x,n=a,r=b", "mandatory"),
        ("n,,n=a,r=b,m=x", "mandatory"),
        (&long, "2048"),
    ] {
        let message = refusal(text.parse::<Hello>());
        assert!(message.contains(cause), "{text}: {message}");
    }
}

#[test]
fn each_side_must_have_the_same_binding() {
    let (end_point, exporter) = (
        Binding::tls_server_end_point([1; 32]),
        Binding::tls_exporter([2; 32]),
    );
    let bound = |binding: &Binding| Client::default().with_binding(binding.clone());
    let unique = Binding::tls_unique([3; 12]);
    let could = || Client::default().with_binding_not_offered();
    let one = Server::default().with_binding(end_point.clone());
    let both = one.clone().with_binding(exporter.clone());
    for (client, server, fault) in [
        (bound(&end_point), both.clone(), None),
        (bound(&exporter), both.clone().requiring_binding(), None),
        (Client::default(), both.clone(), None),
        (could(), Server::default(), None),
        (bound(&unique), both.clone().with_binding(unique), None),
        (
            could(),
            both.clone(),
            Some("server-does-support-channel-binding"),
        ),
        (
            Client::default(),
            both.requiring_binding(),
            Some("server-does-support-channel-binding"),
        ),
        (
            bound(&exporter),
            one,
            Some("unsupported-channel-binding-type"),
        ),
        (
            bound(&exporter),
            Server::default(),
            Some("channel-binding-not-supported"),
        ),
    ] {
        let verdict = Account {
            client,
            server,
            ..Account::new()
        }
        .login(RIGHT);
        assert_eq!(verdict.err(), fault.map(Error::Binding));
    }
}

#[test]
fn a_client_that_binds_refuses_a_hello_that_does_not() {
    let (hello, attempt) = Account::new().start().unwrap();
    let client = Client::default().with_binding(Binding::tls_exporter([2; 32]));
    assert!(matches!(
        client.login(hello, attempt.challenge(), &pw(RIGHT)),
        Err(Error::Binding(_))
    ));
}

#[test]
fn an_extension_is_signed() {
    let mut account = Account::new();
    for (sent, expected) in [("b=one", None), ("b=two", Some(Error::WrongProof))] {
        let (hello, attempt) = account.start().unwrap();
        let login = |name, value| {
            account.client.login_with_extension(
                hello.clone(),
                attempt.challenge(),
                &pw(RIGHT),
                name,
                value,
            )
        };
        assert!(login('p', "x").is_err() && login('b', "x,y").is_err() && login('b', "").is_err());
        let proof = Proof::new(
            login('b', "one")
                .unwrap()
                .proof()
                .as_str()
                .replace("b=one", sent),
        );
        assert_eq!(
            (
                proof.extension('b'),
                proof.extension('p'),
                proof.extension('r')
            ),
            (Some(&sent[2..]), None, None)
        );
        assert_eq!(
            account
                .server
                .login_finish(&account.record, attempt, &proof)
                .err(),
            expected
        );
    }
}

#[test]
fn the_client_reports_the_servers_error_at_either_step() {
    let mut account = Account::new();
    let refused = Some(Error::Refused("invalid-proof".into()));
    let answer = Error::WrongProof.to_confirmation();
    assert_eq!(account.prove(RIGHT).1.finish(&answer).err(), refused);
    let (hello, _) = account.start().unwrap();
    assert_eq!(
        account
            .client
            .login(hello, &Challenge::new(answer.as_str()), &pw(RIGHT))
            .err(),
        refused
    );
    assert!(
        account
            .prove(RIGHT)
            .1
            .finish(&Confirmation::new(""))
            .is_err()
    );
}

#[cfg(feature = "saslprep")]
#[test]
fn spellings_of_a_password_are_one_unless_saslprep_refuses_it() {
    for (typed, prepared) in [
        ("a\u{a0}b", "a b"),
        ("\u{2168}", "IX"),
        ("cafe\u{301}", "caf\u{e9}"),
        ("a\u{a0}\u{1f511}", "a\u{a0}\u{1f511}"),
        ("\u{ad}", "\u{ad}"),
        // Newer than Unicode 3.2, though today's tables would make it an A.
        ("\u{1f130}", "\u{1f130}"),
    ] {
        assert_eq!(scram_core::saslprep(typed).expose(), prepared);
        let mut account = Account::register(Algorithm::SHA256, typed);
        account.client = Client::default().with_prepared_passwords();
        assert_eq!(account.login(prepared), Ok(()), "{typed:?}");
        assert_eq!(account.login(typed).is_ok(), typed == prepared);
    }
}

#[cfg(not(feature = "saslprep"))]
#[test]
fn without_saslprep_a_password_must_be_ascii_or_declared_prepared() {
    let mut account = Account::register(Algorithm::SHA256, "größe");
    assert_eq!(account.login("größe"), Ok(()));
    account.client = Client::default();
    assert!(refusal(account.login("größe")).contains("saslprep"));
    assert!(
        refusal(
            account
                .client
                .register(account.record.offer(), &pw("größe"))
        )
        .contains("saslprep")
    );
    assert_eq!(account.login("ascii"), Err(Error::WrongProof));
}

#[test]
fn a_pbkdf2_hash_becomes_a_record_whose_password_is_not_prepared() {
    let (typed, offer) = ("tin\u{a0}kettle", Offer::new("salt", 4096));
    let hash = Algorithm::SHA256
        .pbkdf2(typed.as_bytes(), b"salt", 4096, 40)
        .unwrap();
    let convert =
        |len| Record::from_pbkdf2(Algorithm::SHA256, offer.clone(), &hash.expose()[..len]);
    assert_eq!(convert(32), convert(40));
    assert!(matches!(convert(31), Err(Error::Record(_))));

    let mut account = Account {
        record: convert(32).unwrap(),
        client: Client::default(),
        ..Account::new()
    };
    assert_round_trip(&account.record, "secret prep");
    assert_eq!(json(account.start().unwrap().1.challenge())["prep"], "none");
    assert_eq!(account.login(typed), Ok(()));
    assert_eq!(account.login("tin kettle"), Err(Error::WrongProof));
}

#[test]
fn a_registration_needs_a_password_and_two_digests() {
    let Account {
        client,
        server,
        enrollment,
        record,
        ..
    } = Account::new();
    assert_eq!(
        client.register(record.offer(), &pw("")),
        Err(Error::Password("it is empty"))
    );
    for key in ["", "AAAA", "*"] {
        let enrollment = Enrollment::new(enrollment.stored_key(), key);
        assert!(matches!(
            server.register_finish(record.offer().clone(), &enrollment),
            Err(Error::Malformed(_))
        ));
    }
}

#[test]
fn progress_is_reported_can_cancel_and_never_starts_outside_the_limits() {
    let run = |iterations, answer| {
        let reports = Reports::default();
        let client = Client::default().with_progress(reports.callback(answer));
        (
            client.register(&Offer::new("salt", iterations), &pw(RIGHT)),
            reports,
        )
    };
    run(30_000, ControlFlow::Continue(()))
        .1
        .assert_rose_to(30_000);
    assert!(matches!(
        run(30_000, ControlFlow::Break(())).0,
        Err(Error::Cancelled(_))
    ));
    for iterations in [0, 4095, 10_000_001] {
        let (result, reports) = run(iterations, ControlFlow::Continue(()));
        assert!(matches!(result, Err(Error::Cost(_))) && reports.count() == 0);
    }
    let lenient = Client::default().with_limits(Limits::default().without_floors());
    assert!(lenient.register(&Offer::new("salt", 1), &pw(RIGHT)).is_ok());
}

#[test]
fn a_decoy_is_stable_looks_new_and_fails_like_a_wrong_password() {
    let mut account = Account::new();
    let decoy = account.server.decoy(SECRET, "eve").unwrap();
    assert_eq!(account.server.decoy(SECRET, "eve").as_ref(), Ok(&decoy));
    assert_ne!(account.server.decoy(SECRET, "eva").unwrap(), decoy);
    assert!(account.server.decoy(&SECRET[1..], "eve").is_err());
    assert_eq!(
        decoy.to_text().expose().len(),
        account.record.to_text().expose().len()
    );
    account.record = decoy;
    assert_eq!(account.login(RIGHT), Err(Error::WrongProof));

    let offer = Server::new(Params::default()).register_start(&mut rng(0));
    assert_eq!((offer.iterations(), offer.salt().len()), (600_000, 16));
}
