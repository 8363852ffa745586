//! What the protocol crates have in common.

use secure_js_login::{Algorithm, Challenge, Offer, Server};

use crate::{
    Account, cheap,
    common::{RIGHT, assert_round_trip, pw, rng},
};

#[test]
fn params_serialize_whole() {
    assert_round_trip(
        &cheap().with_algorithm(Algorithm::SHA256),
        "algorithm iterations1 iterations2 length salt_length challenge_length cnonce_length",
    );
}

#[test]
fn messages_are_rebuilt_from_their_fields() {
    let sent = Server::new(cheap()).register_start();
    assert_eq!(
        Offer::new(sent.iterations1(), sent.length(), sent.salt_length()),
        sent
    );

    let Account {
        client,
        server,
        record,
        ..
    } = Account::new();
    let attempt = server.login_start(&record, &mut rng(0));
    let sent = attempt.challenge();
    let rebuilt = Challenge::new(
        sent.init_pbkdf2_salt(),
        sent.server_challenge(),
        sent.iterations1(),
        sent.iterations2(),
        sent.length(),
        sent.cnonce_length(),
    );
    assert_eq!(&rebuilt, sent);
    let proof = client
        .clone()
        .login(&rebuilt, &pw(RIGHT), &mut rng(1))
        .unwrap();
    server.login_finish(&record, attempt, &proof).unwrap();
}
