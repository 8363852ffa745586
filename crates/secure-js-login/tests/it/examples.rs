use std::ops::ControlFlow;

use secure_js_login::{Algorithm, Client, Error, Limits, Params, Proof, Record, Server};

use crate::{Account, cheap, common::*, part};

#[test]
fn records_of_any_count_and_length_work_side_by_side() {
    let mut account = Account::new();
    account.client = Client::default().with_limits(Limits::default().without_floors());
    for (iterations, length) in [(1, 1), (100, 12), (1000, 32), (77, 33), (50, 128)] {
        let server = Server::new(
            cheap()
                .with_iterations1(iterations)
                .unwrap()
                .with_length(length)
                .unwrap(),
        );
        let enrollment = account
            .client
            .register(&server.register_start(), &pw(RIGHT), &mut rng(1))
            .unwrap();
        account.record = server
            .register_finish(server.register_start(), &enrollment, &mut rng(2))
            .unwrap();
        assert_eq!(
            (account.record.iterations1(), account.record.length()),
            (iterations, length)
        );
        assert_eq!(account.login(RIGHT), Ok(()));
    }
}

#[test]
fn an_attempt_outlives_a_change_of_settings() {
    let mut account = Account::new();
    let (attempt, proof) = account.prove(RIGHT);
    account.server = Server::new(Params::default().with_cnonce_length(8).unwrap());
    assert_eq!(account.finish(attempt, &proof), Ok(()));
}

#[test]
fn hmac_key_padding_makes_equivalent_passwords() {
    assert_eq!(Account::new().login(&format!("{RIGHT}\0\0")), Ok(()));
    // 65 bytes whose SHA-1 digest happens to be text.
    let long = "plnlrtfpijpuhqylxbgqiiyipieyxvfsavzgxbbcfusqkozwpngsyejqlmjsytrmd";
    let digest = Algorithm::SHA1.digest(&[long.as_bytes()]);
    let mut account = Account::register(cheap(), Algorithm::SHA1, long, 0);
    assert_eq!(
        account.login(str::from_utf8(digest.expose()).unwrap()),
        Ok(())
    );
    assert_eq!(account.login(&format!("{long}\0")), Err(Error::WrongProof));
}

#[test]
fn malformed_proofs_are_refused() {
    let mut account = Account::new();
    let (_, good) = account.prove(RIGHT);
    let [hash, second, cnonce] = [0, 1, 2].map(|index| part(good.as_str(), index));
    let parts = "the proof needs three parts joined by $";
    let form = "a part of the proof has the wrong length or is not lower-case hex";
    for (text, cause) in [
        (format!("{hash}${second}"), parts),
        (format!("{hash}${second}${cnonce}$"), parts),
        (format!("${second}${cnonce}"), form),
        (format!("{hash}${second}0${cnonce}"), form),
        (format!("{hash}${second}${}", &cnonce[1..]), form),
        (good.as_str().to_uppercase(), form),
    ] {
        let attempt = account.start();
        assert_eq!(
            account.finish(attempt, &Proof::new(text)),
            Err(Error::Malformed(cause))
        );
    }
}

#[test]
fn malformed_records_are_refused() {
    for (text, cause) in [
        (
            "pbkdf2_sha1$5$s$00",
            "encrypted_part needs five parts joined by $",
        ),
        (
            "sha1$5$s$00$00",
            "encrypted_part does not begin with pbkdf2_",
        ),
        (
            "pbkdf2_sha1$05$s$00$00",
            "the iteration count is not a plain decimal number",
        ),
        (
            "pbkdf2_sha1$5$$00$00",
            "a salt is empty or longer than 1024 bytes",
        ),
        (
            "pbkdf2_sha1$5$s$00$0000",
            "the last two parts of encrypted_part differ in length",
        ),
        (
            "pbkdf2_sha1$5$s$00$0G",
            "the last two parts of encrypted_part are not lower-case hex",
        ),
    ] {
        assert_eq!(Record::new("salt", text), Err(Error::Record(cause)));
    }
    let cost = |text| refusal(Record::new("salt", text));
    assert_eq!(
        cost("pbkdf2_sha1$0$s$00$00"),
        "iterations1 is 0, outside the allowed 1 to 10000000"
    );
    assert_eq!(
        cost("pbkdf2_sha1$5$s$$"),
        "length is 0, outside the allowed 1 to 128"
    );
}

#[test]
fn malformed_enrollments_are_refused() {
    let Account {
        server, enrollment, ..
    } = Account::new();
    let salt = "init_pbkdf2_salt is not salt_length letters and digits";
    for (name, value, cause) in [
        ("init_pbkdf2_salt", "short", salt),
        ("init_pbkdf2_salt", "twelve$chars", salt),
        (
            "pbkdf2_hash",
            "00",
            "pbkdf2_hash is not length bytes in lower-case hex",
        ),
    ] {
        let bad = with_field(&enrollment, name, value);
        assert_eq!(
            server.register_finish(server.register_start(), &bad, &mut rng(0)),
            Err(Error::Malformed(cause))
        );
    }
}

#[test]
fn the_client_refuses_before_it_hashes() {
    let reports = Reports::default();
    let client = Client::default().with_progress(reports.callback(ControlFlow::Break(())));
    let mut account = Account::new();
    let (offer, attempt) = (account.server.register_start(), account.start());
    let login = |name, value: u32| {
        client.login(
            &with_field(attempt.challenge(), name, value),
            &pw(RIGHT),
            &mut rng(0),
        )
    };
    let limits = [
        ("iterations1", 50, 10_000_000),
        ("length", 32, 128),
        ("iterations2", 50, 10_000_000),
        ("cnonce_length", 1, 1024),
    ];
    for (name, floor, ceiling) in limits {
        for value in [floor - 1, ceiling + 1] {
            let message = format!("{name} is {value}, outside the allowed {floor} to {ceiling}");
            assert_eq!(refusal(login(name, value)), message);
            if json(&offer).get(name).is_some() {
                let bad = with_field(&offer, name, value);
                assert_eq!(
                    refusal(client.register(&bad, &pw(RIGHT), &mut rng(0))),
                    message
                );
            }
        }
    }
    let empty = with_field(attempt.challenge(), "server_challenge", "");
    let error = Error::Malformed("the salt or the challenge is empty or longer than 1024 bytes");
    assert_eq!(client.login(&empty, &pw(RIGHT), &mut rng(0)), Err(error));
    assert_eq!(reports.count(), 0);

    // At the floors and at the ceilings the work begins, and the first report cancels it.
    for (name, floor, ceiling) in limits {
        assert!(matches!(login(name, floor), Err(Error::Cancelled(_))));
        assert!(matches!(login(name, ceiling), Err(Error::Cancelled(_))));
    }
    assert_eq!(reports.count(), 8);
}

#[test]
fn progress_covers_both_derivations() {
    let params = cheap().with_iterations2(10_000).unwrap();
    let (mut account, reports) = (
        Account::register(params, Algorithm::SHA1, RIGHT, 0),
        Reports::default(),
    );
    account.client = Client::default().with_progress(reports.callback(ControlFlow::Continue(())));
    assert_eq!(account.login(RIGHT), Ok(()));
    reports.assert_rose_to(10_060);
}

#[test]
fn a_record_of_another_digest_is_named_as_the_fault() {
    let mut account = Account::register(cheap(), Algorithm::SHA512, RIGHT, 0);
    assert_eq!(
        part(account.record.encrypted_part().expose(), 0),
        "pbkdf2_sha512"
    );
    account.server = Server::new(cheap());
    let error = Error::Record("encrypted_part names another digest than the server's");
    assert_eq!(account.login(RIGHT), Err(error));
}

#[test]
fn a_decoy_depends_on_its_name_and_fails_like_a_wrong_password() {
    let mut account = Account::new();
    let [decoy, again, other] =
        ["eve", "eve", "eva"].map(|name| account.server.decoy(SECRET, name).unwrap());
    assert_eq!(decoy, again);
    assert_ne!(decoy.init_pbkdf2_salt(), other.init_pbkdf2_salt());
    account.record = decoy;
    assert_eq!(account.login(RIGHT), Err(Error::WrongProof));
}

#[test]
fn debug_shows_no_secret() {
    let mut account = Account::new();
    let (attempt, proof) = account.prove(RIGHT);
    let stored = account.record.encrypted_part();
    let masked = part(stored.expose(), 4);
    let bytes = format!(
        "{:?}",
        auth_hash::encoding::Encoding::Hex.decode(masked).unwrap()
    );
    let (first, second) = account.enrollment.pbkdf2_hash().split_at(32);
    let error = Record::new("salt", &format!("{}$", stored.expose()));
    let all = (
        &account.record,
        &account.enrollment,
        &attempt,
        &proof,
        error,
    );
    assert_hides(
        &all,
        &[
            RIGHT,
            first,
            second,
            masked,
            &bytes,
            part(stored.expose(), 3),
        ],
    );
}
