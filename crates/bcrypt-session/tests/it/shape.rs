//! What the protocol crates have in common.

use bcrypt_session::{Algorithm, Error, Params};

use crate::{
    Account,
    common::{RIGHT, assert_round_trip, pw},
};

#[test]
fn params_serialize_whole() {
    let params = Params::default().with_algorithm(Algorithm::SHA512);
    assert_round_trip(&params.with_cost(12).unwrap(), "algorithm cost");
}

#[test]
fn check_record_refuses_a_hash_that_no_password_gives() {
    let Account {
        client,
        server,
        record,
        ..
    } = Account::new();
    assert_eq!(
        client
            .clone()
            .hash_password(record.salt(), &pw(RIGHT))
            .as_ref(),
        Ok(&record)
    );
    assert_eq!(server.check_record(&record), Ok(()));
    // `/` stands for 1, so it sets one of the two unused bits.
    let damaged = format!("{}/", &record.expose()[..59]).parse().unwrap();
    assert!(matches!(
        server.check_record(&damaged),
        Err(Error::Record(_))
    ));
}
