//! The keys and signatures of RFC 5802, section 3.

use alloc::vec::Vec;

use auth_hash::{Algorithm, SecretBytes};

pub(crate) struct Keys {
    pub(crate) client: SecretBytes,
    pub(crate) stored: SecretBytes,
    pub(crate) server: SecretBytes,
}

impl Keys {
    pub(crate) fn new(algorithm: Algorithm, salted_password: &[u8]) -> Self {
        let client = algorithm.hmac(salted_password, &[b"Client Key"]);
        Self {
            stored: algorithm.digest(&[client.expose()]),
            server: algorithm.hmac(salted_password, &[b"Server Key"]),
            client,
        }
    }
}

/// Signs a login's three messages as they were sent: the first without its header, and the last
/// without its proof.
pub(crate) fn sign(algorithm: Algorithm, key: &SecretBytes, messages: [&str; 3]) -> SecretBytes {
    let [first, second, third] = messages.map(str::as_bytes);
    algorithm.hmac(key.expose(), &[first, b",", second, b",", third])
}

pub(crate) fn xor(a: &SecretBytes, b: &SecretBytes) -> SecretBytes {
    let pairs = a.expose().iter().zip(b.expose());
    pairs.map(|(a, b)| a ^ b).collect::<Vec<_>>().into()
}
