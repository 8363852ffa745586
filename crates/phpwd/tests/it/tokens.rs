//! Token formats and options.

use phpwd::{Algorithm, Encoding, Error, Format, Params, Proof, Server, Token};
use serde_json::json;

use crate::{Account, altered, common::*, short_chain};

const SALT: &str = "dyp55RQPUVBDwnoDU+KphlBuFcW2IfxfXIxTa0FD7jU=";
const HASH: &str = "QeAnh4KERo9kRPhwKOOOfXfr415fSVoGbYkU107HAHE=";
const HEADER: &str = "eyJpbmRleCI6MTAwMDAwLCJhbGciOiJzaGEyNTYifQ==";

#[test]
fn both_formats_match_the_originals_example() {
    let token = Token::generate(Format::default(), &pw("password"), SALT, 100_000).unwrap();
    assert_eq!(
        token.to_compact().expose(),
        format!("{HEADER}.{SALT}.{HASH}")
    );
    let object = format!(r#"{{"hash":"{HASH}","salt":"{SALT}","index":100000,"alg":"sha256"}}"#);
    assert_eq!(token.to_json().expose(), object);
    let reordered =
        format!(r#"{{"alg": "sha256", "index": 100000, "salt": "{SALT}", "hash": "{HASH}"}}"#);
    assert_eq!(reordered.parse(), Ok(token));
}

#[test]
fn malformed_tokens_are_refused() {
    let token = format!("{HEADER}.{SALT}.{HASH}");
    let object = "a JSON token needs the texts hash, salt and alg, and a whole index";
    for (text, cause) in [
        (String::new(), "a string token needs three parts"),
        (format!("{token}."), "a string token needs three parts"),
        (
            format!("W10=.{SALT}.{HASH}"),
            "the token's header is not an encoded object of index and alg",
        ),
        (
            format!("{HEADER}..{HASH}"),
            "the token's salt is empty or badly encoded",
        ),
        (
            format!("{HEADER}.{SALT}.!"),
            "the token's hash is empty or badly encoded",
        ),
        (altered(&token, "index", 0), "the token's index is zero"),
        (altered(&token, "index", -1), object),
        (altered(&token, "index", 1.5), object),
        (altered(&token, "index", "100000"), object),
        ("a".repeat(4097), "the token is longer than 4096 bytes"),
    ] {
        assert_eq!(
            text.parse::<Token>(),
            Err(Error::Malformed(cause)),
            "{text}"
        );
    }
    let zero = Token::generate(Format::default(), &pw(RIGHT), SALT, 0);
    assert_eq!(zero, Err(Error::Hash(auth_hash::Error::ZeroIterations)));
}

#[test]
fn tokens_that_do_not_fit_the_options_are_refused() {
    let mut account = Account::new();
    let good = account.prove(RIGHT);
    for (name, value, cause) in [
        (
            "alg",
            json!("sha1"),
            "the token's alg is not the configured one",
        ),
        (
            "index",
            json!(10),
            "the token's index is not above minIndex",
        ),
        ("index", json!(21), "the token's index is above maxIndex"),
        (
            "salt",
            json!("AAAA"),
            "the token's salt does not have saltSize bytes",
        ),
        (
            "hash",
            json!("AAAA"),
            "the token's hash does not have the size of a digest",
        ),
    ] {
        let proof = Proof::new(altered(good.token(), name, value));
        assert_eq!(account.finish(&proof), Err(Error::Malformed(cause)));
    }
    let hex = short_chain().with_format(Format::new(Algorithm::SHA256, Encoding::Hex));
    let proof = Account::register(hex, RIGHT, 0).prove(RIGHT);
    let error = Error::Malformed("the token's encoding is not the configured one");
    assert_eq!(account.finish(&proof), Err(error));
}

#[test]
fn inconsistent_options_are_refused() {
    let params = Params::default();
    let too_close = "updateIndex is less than twice minDecrement above minIndex";
    for (result, cause) in [
        (params.with_min_decrement(0), "minDecrement is zero"),
        (
            params.with_max_decrement(0),
            "maxDecrement is below minDecrement",
        ),
        (params.with_salt_size(0), "saltSize is not from 1 to 1024"),
        (
            params.with_salt_size(1025),
            "saltSize is not from 1 to 1024",
        ),
        (
            params.with_indexes(10, 21, 20),
            "updateIndex is above maxIndex",
        ),
        (params.with_indexes(10, 11, 20), too_close),
        (params.with_min_decrement(u32::MAX), too_close),
    ] {
        assert_eq!(result, Err(Error::Params(cause)));
    }
}

#[test]
fn options_have_the_originals_names_and_defaults() {
    let options = json!({
        "alg": "sha256", "encode": "base64", "minIndex": 20000, "updateIndex": 50000,
        "maxIndex": 200000, "saltSize": 32, "minDecrement": 1,
    });
    assert_eq!(
        serde_json::from_value::<Params>(options).unwrap(),
        Params::default()
    );
    assert!(serde_json::from_value::<Params>(json!({"maxIndex": 5})).is_err());
}

#[test]
fn options_can_be_fitted_to_a_foreign_record() {
    let foreign = short_chain().with_format(Format::new(Algorithm::RIPEMD160, Encoding::Hex));
    let mut account = Account::register(foreign.with_salt_size(16).unwrap(), RIGHT, 0);
    account.server = Server::new(short_chain());
    assert_eq!(
        account.login(RIGHT),
        Err(Error::Record("the token's alg is not the configured one"))
    );
    account.server = Server::new(short_chain().fitted_to(&account.record).unwrap());
    assert_eq!(account.login(RIGHT), Ok(()));
}
