//! What the protocol crates have in common.

use std::ops::ControlFlow;

use phpwd::{
    Algorithm, Challenge, Client, Encoding, Format, Offer, Params, Server, Token,
    auth_hash::sha2::Sha512_256,
};
use serde_json::json;

use crate::{
    Account, altered,
    common::{RIGHT, Reports, assert_round_trip, json, pw, rng},
    short_chain,
};

#[test]
fn params_serialize_whole() {
    let params = short_chain().with_format(Format::new(Algorithm::SHA1, Encoding::Hex));
    assert_round_trip(
        &params.with_max_decrement(7).unwrap(),
        "alg encode min_index update_index max_index salt_size min_decrement max_decrement",
    );
}

#[test]
fn messages_are_rebuilt_from_their_fields() {
    let sent = Server::new(short_chain()).register_start(&mut rng(0));
    let rebuilt = Offer::new(
        sent.min_index(),
        sent.update_index(),
        sent.max_index(),
        sent.min_decrement(),
        sent.salt(),
    );
    assert_eq!(rebuilt, sent);

    let low = Token::generate(Format::default(), &pw(RIGHT), sent.salt(), 13).unwrap();
    let sent = Server::new(short_chain()).login_start(&low, &mut rng(1));
    let rebuilt = Challenge::new(
        sent.index(),
        sent.salt(),
        sent.min_index(),
        sent.max_index(),
        sent.min_decrement(),
    );
    assert_eq!(
        rebuilt.with_update(sent.salt_update().unwrap(), sent.index_update().unwrap()),
        sent
    );
}

#[test]
fn a_cloned_client_reports_to_the_same_callback() {
    let reports = Reports::default();
    let client = Client::default().with_progress(reports.callback(ControlFlow::Continue(())));
    let offer = Server::default().register_start(&mut rng(0));
    client.clone().register(&offer, &pw(RIGHT)).unwrap();
    reports.assert_rose_to(200_000);
}

#[test]
fn settings_take_any_spelling_and_the_wire_takes_one() {
    let loose = json!({ "alg": "SHA-512", "encode": "HEX" });
    let params: Params = serde_json::from_value(loose).unwrap();
    assert_eq!(
        params.format(),
        Format::new(Algorithm::SHA512, Encoding::Hex)
    );

    for sent in [json!({ "alg": "SHA512" }), json!({ "encode": "HEX" })] {
        assert!(serde_json::from_value::<Format>(sent).is_err());
    }
    let stored = Account::new().record.to_compact();
    let token: Token = altered(stored.expose(), "alg", "SHA256").parse().unwrap();
    assert!(short_chain().fitted_to(&token).is_err());
}

#[test]
fn a_format_with_an_outside_digest_is_read_back() {
    let mine = Algorithm::of::<Sha512_256>("sha512/256");
    let format = Format::new(mine, Encoding::Hex);
    assert_eq!(
        Format::deserialize_with(json(&format), &[mine]).unwrap(),
        format
    );
    assert!(Format::deserialize_with(json(&Format::default()), &[mine]).is_err());
    assert!(serde_json::from_value::<Format>(json(&format)).is_err());
}
