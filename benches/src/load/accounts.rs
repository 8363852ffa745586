//! Numbered accounts, as lines to import.

use std::iter;

use auth_hash::Algorithm;
use serde_json::json;

/// Every account has this one.
pub(crate) const PASSWORD: &str = "correct horse battery staple";

/// Scatters the names, so that neither an import nor the logins go through the index in order.
pub(crate) fn name(number: u64) -> String {
    format!("user-{:016x}", number.wrapping_mul(0x9e37_79b9_7f4a_7c15))
}

/// For `import chap`.
pub(crate) fn chap_table(count: u64) -> impl Iterator<Item = String> {
    let hash = |text: &str| -> String {
        let digest = Algorithm::SHA1.digest(&[text.as_bytes()]);
        digest.to_hex().expose().into()
    };
    let rows = (0..count).map(name).map(move |name| {
        let nonce = hash(&name);
        let passkey = hash(&hash(&format!("{nonce}{PASSWORD}")));
        format!("{name},{nonce},{},{passkey}", hash(&nonce))
    });
    iter::once("username,nonce,nextnonce,passkey".into()).chain(rows)
}

/// For `import htpasswd`, which wraps them. No password fits these hashes, which the import cannot see.
pub(crate) fn apr1_file(count: u64) -> impl Iterator<Item = String> {
    (0..count).map(name).map(|name| {
        let random = Algorithm::SHA256.digest(&[name.as_bytes()]).to_base64();
        let random = random.expose().replace('+', ".");
        format!("{name}:$apr1${}${}", &random[..8], &random[8..30])
    })
}

/// For `import countersign`. Unsalted, since Crossbar derives a salted user's key again at every handshake.
pub(crate) fn wamp_cra(number: u64) -> String {
    let line = json!({
        "format": 1,
        "username": name(number),
        "protocol": "wamp-cra",
        "role": "user",
        "record": { "secret": PASSWORD },
    });
    line.to_string()
}
