//! A stand-in for the record of a name that has none.

use alloc::vec::Vec;

use auth_hash::Algorithm;

use crate::{Error, Offer, Record};

const MIN_SECRET_LEN: usize = 16;
pub(crate) const SHORT_SECRET: Error = Error::Record("a decoy's secret needs at least 16 bytes");

/// Many programs write a salt as text. The first of these that holds all of a salt is its alphabet.
const ALPHABETS: [fn(&u8) -> bool; 5] = [
    |c| matches!(c, b'0'..=b'9' | b'a'..=b'f'),
    |c| matches!(c, b'0'..=b'9' | b'A'..=b'F'),
    |c| matches!(c, b'0'..=b'9' | b'a'..=b'z'),
    u8::is_ascii_alphanumeric,
    |c| c.is_ascii_alphanumeric() || b"-_".contains(c),
];

impl Record {
    /// A record with no known password, to use in place of an unknown name's. A login then looks like any
    /// other and fails at the end, so a stranger cannot tell which names exist.
    ///
    /// It has this record's digest and iterations, and a salt of the same length and alphabet. So call it on
    /// a record that is like most of yours. `secret` is 16 or more random bytes. Keep it across restarts and
    /// share it among your servers, since a salt that changes shows that its name is unknown. Give `name` in
    /// the form in which you look it up, such as in lower case.
    ///
    /// # Errors
    ///
    /// [`Error::Record`] if `secret` is too short.
    pub fn decoy(&self, secret: &[u8], name: &str) -> Result<Self, Error> {
        if secret.len() < MIN_SECRET_LEN {
            return Err(SHORT_SECRET);
        }
        let draw = |purpose: &str, len| {
            let label = [purpose, &self.mechanism, name].join("\0");
            Algorithm::SHA256.pbkdf2(secret, label.as_bytes(), 1, len)
        };
        let real = self.offer.salt();
        let holds = ALPHABETS.into_iter().find(|holds| real.iter().all(holds));
        let alphabet = Vec::from_iter((0..=u8::MAX).filter(holds.unwrap_or(|_| true)));
        // Four bytes for each letter, so that the remainder favours none noticeably.
        let numbers = draw("salt", 4 * real.len())?;
        let salt = (numbers.expose().as_chunks().0.iter())
            .map(|&bytes| alphabet[(u32::from_be_bytes(bytes) % alphabet.len() as u32) as usize]);
        let key_len = self.stored_key.expose().len();
        Ok(Self {
            mechanism: self.mechanism.clone(),
            offer: Offer::new(Vec::from_iter(salt), self.offer.iterations()),
            stored_key: draw("stored key", key_len)?,
            server_key: draw("server key", key_len)?,
            prep: self.prep,
        })
    }
}
