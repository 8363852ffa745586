//! What the protocol crates have in common.

use chap_core::{Algorithm, Params};

use crate::common::assert_round_trip;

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
