//! What a mail or chat server needs: other programs' records, PLAIN, decoys and mechanism names.

use scram_core::{
    Algorithm, Error, Mechanism, Offer, Record,
    auth_hash::{encoding::Encoding, sha2::Sha512_256},
};

use crate::{Account, common::*};

/// SASLprep would change it.
const TYPED: &str = "tin\u{a0}kettle 4";
/// From `doveadm pw` of Dovecot 2.3.19, for `TYPED`.
const DOVECOT: [&str; 2] = [
    "{SCRAM-SHA-1}4096,Or334h+zalS/TKqpBG8SOA==,11PjstyIwpqe1pM0BWbK5jDaw1Y=,1ZCKa5VtJuLT7qbAqXJ9TrtFa3E=",
    "{SCRAM-SHA-256}4096,zqyajS1cOEUbP5N0ogoEuQ==,1YYlRSH9rRG5YXy23toisSZRhCvVn2Sql2LbIjOFH6I=,cL1YOK5wWg7e0PPYXQr888rrsh1OKq5nrjqio2dgsA4=",
];
/// The example in Kafka's KIP-84, for `alice-secret` under SHA-512.
const KAFKA: &str = "salt=djR5dXdtZGNqamVpeml6NGhiZmMwY3hrbg==,\
    stored_key=sb5jkqStV9RwPVTGxG1ZJHxF89bqjsD1jT4SFDK4An2goSnWpbNdY0nkq0fNV8xFcZqb7MVMJ1tyEgif5OXKDQ==,\
    server_key=3EfuHB4LPOcjDH0O5AysSSPiLskQfM5K9+mOzGmkixasmWEGJWZv7svtgkP+acO2Q9ms9WQQ9EndAJCvKHmjjg==,\
    iterations=4096";
const SECRET: &[u8] = b"0123456789abcdef";

fn kafka(text: &str) -> Result<Record, Error> {
    Record::from_kafka(Algorithm::SHA512, text)
}

fn account(record: Record) -> Account {
    Account {
        record: record.clone(),
        ..Account::register(record.algorithm().unwrap(), RIGHT)
    }
}

#[test]
fn dovecot_and_kafka_records_serve_scram_and_plain() {
    let reversed = Vec::from_iter(KAFKA.rsplit(',')).join(",");
    for (record, algorithm, password) in [
        (Record::from_dovecot(DOVECOT[0]), Algorithm::SHA1, TYPED),
        (Record::from_dovecot(DOVECOT[1]), Algorithm::SHA256, TYPED),
        (kafka(KAFKA), Algorithm::SHA512, "alice-secret"),
        (kafka(&reversed), Algorithm::SHA512, "alice-secret"),
    ] {
        let record = record.unwrap();
        assert_eq!(record.algorithm(), Ok(algorithm));
        assert_eq!(record.check_password(&pw(password)), Ok(()));
        assert_eq!(
            record.check_password(&pw("tin kettle 4")),
            Err(Error::WrongProof)
        );
        assert_eq!(account(record).login(password), Ok(()));
    }
}

#[test]
fn a_damaged_stored_form_is_refused_by_cause() {
    let dovecot = |old, new| Record::from_dovecot(&DOVECOT[0].replace(old, new));
    for (result, cause) in [
        (dovecot("{SCRAM-SHA-1}", ""), "not like {SCRAM"),
        (dovecot("SCRAM-SHA-1", "BLF-CRYPT"), "not SCRAM"),
        (dovecot("SHA-1", "SHA-256"), "as long as a digest"),
        (dovecot("4096,", ""), "not like {SCRAM"),
        (dovecot("Fa3E=", "Fa3E=,"), "not like {SCRAM"),
        (dovecot("4096", "0"), "iterations is 0"),
        (kafka(&KAFKA.replace("salt=", "s=")), "not like salt="),
        (kafka(&format!("iterations=1,{KAFKA}")), "not like salt="),
        (
            Record::from_kafka(Algorithm::SHA256, KAFKA),
            "as long as a digest",
        ),
    ] {
        let message = refusal(result);
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_record_is_made_from_its_keys() {
    let Account {
        record, enrollment, ..
    } = Account::new();
    let [stored, server] = [enrollment.stored_key(), enrollment.server_key()]
        .map(|key| Encoding::Base64.decode(key).unwrap());
    let make = |key| Record::from_keys(Algorithm::SHA256, record.offer().clone(), &stored, key);
    assert_eq!(make(&server).as_ref(), Ok(&record));
    assert!(matches!(make(&server[1..]), Err(Error::Record(_))));
}

#[test]
fn plain_takes_a_cheap_pbkdf2_record_but_no_empty_password_or_unknown_digest() {
    let convert = |password: &str| {
        let hash = Algorithm::SHA256.pbkdf2(password.as_bytes(), b"salt", 10, 32);
        Record::from_pbkdf2(
            Algorithm::SHA256,
            Offer::new("salt", 10),
            hash.unwrap().expose(),
        )
        .unwrap()
    };
    assert_eq!(convert(TYPED).check_password(&pw(TYPED)), Ok(()));
    assert!(matches!(
        convert("").check_password(&pw("")),
        Err(Error::Password(_))
    ));
    let record = Account::register(Algorithm::of::<Sha512_256>("sha512/256"), RIGHT).record;
    assert_eq!(
        record.check_password(&pw(RIGHT)),
        Err(Error::UnknownMechanism)
    );
}

#[test]
#[cfg(feature = "saslprep")]
fn plain_takes_both_spellings_and_a_client_the_one_it_was_given() {
    use scram_core::{Client, Server};

    // Only PostgreSQL normalises the first, and only the RFC the second.
    for (typed, by_rfc, by_postgres) in [
        ("שלום™שלום", "שלום™שלום", "שלוםTMשלום"),
        ("e\u{341}", "\u{e9}", "e\u{341}"),
        (TYPED, "tin kettle 4", "tin kettle 4"),
    ] {
        let (rfc, postgres) = (
            Client::default(),
            Client::default().with_postgres_saslprep(),
        );
        for (client, spelling) in [(rfc, by_rfc), (postgres, by_postgres)] {
            let offer = Offer::new("salt", 4096);
            let as_given = Client::default().with_prepared_passwords();
            let keys = client.register(&offer, &pw(typed)).unwrap();
            assert_eq!(as_given.register(&offer, &pw(spelling)).as_ref(), Ok(&keys));
            let record = Server::default().register_finish(offer, &keys).unwrap();
            assert_eq!(record.check_password(&pw(typed)), Ok(()));
            assert_eq!(record.check_password(&pw("שלום™")), Err(Error::WrongProof));
        }
    }
}

#[test]
fn a_decoy_has_the_shape_of_its_model_and_depends_on_secret_and_name() {
    let [dovecot, other_digest] = DOVECOT.map(|text| Record::from_dovecot(text).unwrap());
    let models = [
        dovecot,
        other_digest,
        kafka(KAFKA).unwrap(),
        Account::new().record,
    ];
    let salt = |record: Result<Record, Error>| record.unwrap().offer().salt().to_vec();
    let shape = |record: &Record| {
        let (offer, is_letter) = (
            record.offer(),
            |c: &u8| matches!(c, b'0'..=b'9' | b'a'..=b'z'),
        );
        let salt = (offer.salt().len(), offer.salt().iter().all(is_letter));
        (
            record.algorithm(),
            record.is_prepared(),
            offer.iterations(),
            salt,
        )
    };
    for model in &models {
        let decoy = model.decoy(SECRET, "eve").unwrap();
        assert_eq!(shape(&decoy), shape(model));
        assert_eq!(decoy.decoy(SECRET, "eve").as_ref(), Ok(&decoy));
        for other in [
            model.decoy(SECRET, "eva"),
            model.decoy(&[7; 16], "eve"),
            Ok(model.clone()),
        ] {
            assert_ne!(salt(other), decoy.offer().salt());
        }
        for password in [TYPED, "alice-secret", RIGHT] {
            assert_eq!(
                account(decoy.clone()).login(password),
                Err(Error::WrongProof)
            );
        }
        assert_eq!(decoy.check_password(&pw(RIGHT)), Err(Error::WrongProof));
        assert!(refusal(model.decoy(&SECRET[1..], "eve")).contains("16 bytes"));
    }
    assert_ne!(
        salt(models[0].decoy(SECRET, "eve")),
        salt(models[1].decoy(SECRET, "eve"))
    );
    // From Python's hashlib. If a release changed it, comparing the salts would show which names are real.
    assert_eq!(
        salt(models[2].decoy(SECRET, "eve")),
        b"vpy2uxjby9iu1q1vzwflieh1r"
    );
}

#[test]
fn mechanism_names_go_both_ways() {
    for (name, mechanism) in [
        ("SCRAM-SHA-1", Mechanism::new(Algorithm::SHA1)),
        ("SCRAM-SHA-1-PLUS", Mechanism::new(Algorithm::SHA1).plus()),
        (
            "SCRAM-SHA-512-PLUS",
            Mechanism::new(Algorithm::SHA512).plus(),
        ),
    ] {
        assert_eq!(mechanism.to_string(), name);
        assert_eq!(
            [name.parse(), name.to_lowercase().parse()],
            [Ok(mechanism), Ok(mechanism)]
        );
    }
    for name in [
        "",
        "PLAIN",
        "SCRAM-SHA256",
        "SCRAM-SHA3-512",
        "SCRAM-SHA-1-PLUS-PLUS",
        "SCRAM-SHA-1 ",
    ] {
        assert_eq!(name.parse::<Mechanism>(), Err(Error::UnknownMechanism));
    }
}
