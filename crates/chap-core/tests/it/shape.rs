//! What the protocol crates have in common.

use chap_core::{Algorithm, Params};

use crate::{
    Account,
    common::{RIGHT, assert_round_trip},
};

#[test]
fn params_serialize_whole() {
    assert_round_trip(
        &Params::default().with_algorithm(Algorithm::SHA512),
        "algorithm",
    );
    assert_eq!(
        serde_json::from_str::<Params>("{}").unwrap(),
        Params::default()
    );
    assert!(serde_json::from_str::<Params>(r#"{"alg": "sha1"}"#).is_err());
}

#[test]
fn a_cloned_client_keeps_its_digest() {
    let mut account = Account::register(Algorithm::SHA512, RIGHT, 0);
    account.client = account.client.clone();
    account.login(RIGHT).unwrap();
}
