//! phpwd's tokens, in both formats and both encodings.

#![no_main]

use auth_hash::encoding::is_hex;
use countersign_fuzz::chain::{HONEST, Params, Server, Token};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(token) = text.parse::<Token>() else {
        return;
    };
    let _ = HONEST.server.validate(&token, &HONEST.record);
    assert!(HONEST.server.validate(&token, &token).is_err());

    // What a server would store must read back.
    let server = Params::default().fitted_to(&token).map(Server::new);
    if server
        .and_then(|server| server.check_record(&token))
        .is_err()
    {
        return;
    }
    let compact = token.to_compact();
    assert_eq!(compact.expose().parse().as_ref(), Ok(&token));
    // JSON does not name its encoding, so base64 that is all hex digits reads as hex.
    let hash = compact.expose().rsplit('.').next().unwrap();
    if compact.expose().starts_with("7b") || !is_hex(hash, hash.len()) {
        assert_eq!(token.to_json().expose().parse().as_ref(), Ok(&token));
    }
});
