use bcrypt_session::{
    Algorithm, Client, Enrollment, Error, Hello, Limits, Offer, Params, Record, Salt, Server,
};

use crate::{Account, Link, common::*, login_request};

const SALT: &str = "rBV2JDeWW3.vKyeQcM8fFO";
const HASH: &str = "6ZUJh.3tMeDGJUHIQTSe7VnZMtp54LW";

#[test]
fn new_records_are_2b_at_cost_10_and_old_variants_log_in() {
    assert!(
        Server::default()
            .register_start(&mut rng(0))
            .salt()
            .to_string()
            .starts_with("$2b$10$")
    );
    let mut account = Account::new();
    for variant in ["$2a", "$2y"] {
        account.record = [variant, &account.record.expose()[3..]]
            .concat()
            .parse()
            .unwrap();
        assert!(account.record.salt().to_string().starts_with(variant));
        assert_eq!(account.login(RIGHT), Ok(()));
    }
}

#[test]
fn the_last_salt_character_is_made_canonical() {
    for (given, canonical) in [
        ('/', '.'),
        ('N', '.'),
        ('P', 'O'),
        ('d', 'O'),
        ('t', 'e'),
        ('9', 'u'),
    ] {
        let salt = |last| format!("$2a$10${}{last}", &SALT[..21]);
        assert_eq!(
            salt(given).parse::<Salt>().unwrap().to_string(),
            salt(canonical)
        );
        assert_eq!(
            (salt(given) + HASH).parse::<Record>().unwrap().expose(),
            salt(canonical) + HASH
        );
    }
}

#[test]
fn malformed_bcrypt_strings_are_refused() {
    let bad_salt = "the salt is not 22 characters of bcrypt's alphabet";
    for (text, cause) in [
        (
            format!("$2x$10${SALT}{HASH}"),
            "$2x$ marks the output of a faulty bcrypt, and is not supported",
        ),
        (
            format!("$2$10${SALT}{HASH}"),
            "it does not begin with $2a$, $2b$ or $2y$",
        ),
        (format!("$2b$9${SALT}{HASH}"), "the cost is not two digits"),
        (format!("$2b$10$+{}{HASH}", &SALT[1..]), bad_salt),
        ("$2b$10$short".into(), bad_salt),
        (
            format!("$2b$10${SALT}{HASH}."),
            "it does not have 60 characters",
        ),
        (
            format!("$2b$10${SALT}+{}", &HASH[1..]),
            "the hash is not in bcrypt's alphabet",
        ),
    ] {
        assert_eq!(text.parse::<Record>(), Err(Error::Record(cause)));
    }
    for cost in [3, 32] {
        let message = format!("the bcrypt cost is {cost}, outside the allowed 4 to 31");
        assert_eq!(
            refusal(format!("$2b${cost:02}${SALT}").parse::<Salt>()),
            message
        );
        assert_eq!(refusal(Params::default().with_cost(cost)), message);
    }
}

#[test]
fn a_login_reads_72_bytes_and_registration_accepts_no_more() {
    let full = "é".repeat(36);
    let mut account = Account::register(Algorithm::SHA256, &full, 0);
    assert_eq!(account.login(&format!("{full}ignored")), Ok(()));
    assert_eq!(
        account.login(&format!("{}è", "é".repeat(35))),
        Err(Error::WrongProof)
    );
    let offer = Offer::new(account.record.salt());
    let error = Error::Password("it is longer than bcrypt's 72 bytes");
    assert_eq!(
        account.client.register(&offer, &pw(&format!("{full}a"))),
        Err(error)
    );

    // The cut may fall inside a character: é and è begin with the same byte.
    let split = |last| pw(&format!("{}{last}", "a".repeat(71)));
    account.record = account
        .client
        .hash_password(offer.salt(), &split('é'))
        .unwrap();
    assert_eq!(account.login(split('è').expose()), Ok(()));
    assert_eq!(account.login(&"a".repeat(71)), Err(Error::WrongProof));
}

#[test]
fn nul_is_refused() {
    let mut account = Account::new();
    let (hello, attempt) = account.start();
    let (client, error) = (&account.client, Error::Password("it contains NUL"));
    assert_eq!(
        client.register(&Offer::new(account.record.salt()), &pw("a\0b")),
        Err(error.clone())
    );
    assert_eq!(
        client.login(hello, attempt.challenge(), &pw("a\0")),
        Err(error)
    );
}

#[test]
fn registration_needs_the_offered_salt_and_cost() {
    let Account { server, record, .. } = Account::new();
    let dearer = record.expose().replace("$04$", "$05$");
    let error = Error::Malformed("the hash does not begin with the offered salt");
    assert_eq!(
        server.register_finish(Offer::new(record.salt()), &Enrollment::new(dearer)),
        Err(error)
    );
}

#[test]
fn nonces_are_1_to_40_digits() {
    let mut account = Account::new();
    let (hello, attempt) = account.start();
    assert_eq!([hello.r1().len(), attempt.challenge().r2().len()], [38, 38]);
    let start = |r1: &str| {
        account
            .server
            .login_start(&account.record, &Hello::new("peter", r1), &mut rng(1))
    };
    assert!(start("0").is_ok() && start(&"9".repeat(40)).is_ok());
    for bad in ["", "-1", "1.5", "١", &"9".repeat(41)] {
        assert_eq!(
            start(bad),
            Err(Error::Malformed("X-R1 is not 1 to 40 decimal digits"))
        );
        let challenge = with_field(attempt.challenge(), "X-R2", bad);
        let result = account.client.login(hello.clone(), &challenge, &pw(RIGHT));
        assert_eq!(
            result,
            Err(Error::Malformed("X-R2 is not 1 to 40 decimal digits"))
        );
    }
}

#[test]
fn the_client_refuses_a_challenge_for_another_name() {
    let mut account = Account::new();
    let (hello, attempt) = account.start();
    let result = account.client.login(
        Hello::new("joe", hello.r1()),
        attempt.challenge(),
        &pw(RIGHT),
    );
    assert_eq!(
        result,
        Err(Error::Malformed(
            "X-Session does not belong to these nonces and this name"
        ))
    );
}

#[test]
fn the_client_refuses_before_it_hashes() {
    let mut account = Account::new();
    let (hello, attempt) = account.start();
    let salt = |cost: u32| format!("$2b${cost:02}${SALT}");
    // Cost 31 would take days.
    for cost in [4, 17, 31] {
        let message = format!("the bcrypt cost is {cost}, outside the allowed 5 to 16");
        let challenge = with_field(attempt.challenge(), "X-Salt", salt(cost));
        assert_eq!(
            refusal(Client::default().login(hello.clone(), &challenge, &pw(RIGHT))),
            message
        );
        assert_eq!(
            refusal(Client::default().register(&Offer::new(challenge.salt()), &pw(RIGHT))),
            message
        );
    }
    let exact = Client::default().with_limits(Limits::default().with_cost(5..=5));
    let admitted = [4, 5, 6].map(|cost| {
        exact
            .hash_password(salt(cost).parse().unwrap(), &pw(RIGHT))
            .is_ok()
    });
    assert_eq!(admitted, [false, true, false]);
}

#[test]
fn a_decoy_is_stable_and_fails_like_a_wrong_password() {
    let mut account = Account::new();
    account.record = account.server.decoy(SECRET, "eve").unwrap();
    assert_eq!(
        account.server.decoy(SECRET, "eve").as_ref(),
        Ok(&account.record)
    );
    assert_ne!(account.server.decoy(SECRET, "eva").unwrap(), account.record);
    assert!(account.server.decoy(&SECRET[1..], "eve").is_err());
    assert_round_trip(&account.record, "");
    assert_eq!(account.login(RIGHT), Err(Error::WrongProof));
}

#[test]
fn debug_shows_no_secret() {
    let mut link = Link::new();
    let request = login_request()
        .with_header("Cookie", "biscuit")
        .with_body("diary");
    let proof = link.sign(&request);
    let verified = link
        .account
        .server
        .verify(&mut link.session, &request, &proof)
        .unwrap();
    let record = &link.account.record;
    let error = format!("{}.", record.expose()).parse::<Record>();
    let all = (
        record,
        Enrollment::new(record.expose()),
        &link.keys,
        &link.session,
        &request,
        &proof,
        verified,
        error,
    );
    assert_hides(
        &all,
        &[
            RIGHT,
            &record.expose()[29..],
            &link.verifier(),
            proof.auth(),
            "biscuit",
            "diary",
        ],
    );
}
