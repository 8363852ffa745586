//! Numbered accounts, as lines for `import countersign`.

use auth_hash::Algorithm;
use serde_json::{Value, json};

/// Every account has this one.
pub(crate) const PASSWORD: &str = "correct horse battery staple";

/// Scatters the names, so that neither an import nor the logins go through the index in order.
pub(crate) fn name(number: u64) -> String {
    format!("user-{:016x}", number.wrapping_mul(0x9e37_79b9_7f4a_7c15))
}

pub(crate) fn chap(number: u64) -> Value {
    let hash = |text: &str| -> String {
        let digest = Algorithm::SHA1.digest(&[text.as_bytes()]);
        digest.to_hex().expose().into()
    };
    let nonce = hash(&name(number));
    let passkey = hash(&hash(&format!("{nonce}{PASSWORD}")));
    let record = json!({ "nonce": nonce, "nextnonce": hash(&nonce), "passkey": passkey });
    line(number, "chap", record)
}

/// Unsalted, since Crossbar derives a salted user's key again at every handshake.
pub(crate) fn wamp_cra(number: u64) -> Value {
    line(number, "wamp-cra", json!({ "secret": PASSWORD }))
}

fn line(number: u64, protocol: &str, record: Value) -> Value {
    json!({
        "format": 1,
        "username": name(number),
        "protocol": protocol,
        "role": "user",
        "record": record,
    })
}
