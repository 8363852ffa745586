//! Random salts and nonces in the form of real ones.

use auth_hash::{encoding::Encoding, nonce, rand_core::CryptoRng};

/// The first alphabet that holds all of a text is its form.
type Alphabets = [fn(&u8) -> bool];

const ALPHABETS: &Alphabets = &[
    u8::is_ascii_digit,
    |c| matches!(c, b'0'..=b'9' | b'a'..=b'f'),
    |c| matches!(c, b'0'..=b'9' | b'A'..=b'F'),
    u8::is_ascii_alphanumeric,
    |c| c.is_ascii_alphanumeric() || b"+/".contains(c),
    u8::is_ascii_graphic,
    |_| true,
];
const PRINTABLE: usize = 5;
/// The same with crypt's alphabet, which cannot join the others without changing their decoys.
const WITH_CRYPT: &Alphabets = &[
    ALPHABETS[0],
    ALPHABETS[1],
    ALPHABETS[2],
    ALPHABETS[3],
    |c| c.is_ascii_alphanumeric() || b"./".contains(c),
    ALPHABETS[4],
    ALPHABETS[5],
    ALPHABETS[6],
];

/// The source of an imitated record's random parts.
pub(crate) struct Lookalike<'a> {
    pub(crate) rng: &'a mut dyn CryptoRng,
    /// The salt to give, where real accounts share one.
    shared_salt: Option<&'a [u8]>,
    /// The last real salt that was imitated.
    pub(crate) seen_salt: Option<Vec<u8>>,
}

impl<'a> Lookalike<'a> {
    pub(crate) fn new(rng: &'a mut dyn CryptoRng, shared_salt: Option<&'a [u8]>) -> Self {
        Self {
            rng,
            shared_salt,
            seen_salt: None,
        }
    }

    pub(crate) fn salt(&mut self, real: &[u8]) -> Vec<u8> {
        self.salt_in(ALPHABETS, real)
    }

    pub(crate) fn prehash_salt(&mut self, real: &[u8]) -> Vec<u8> {
        self.salt_in(WITH_CRYPT, real)
    }

    fn salt_in(&mut self, alphabets: &Alphabets, real: &[u8]) -> Vec<u8> {
        self.seen_salt = Some(real.into());
        self.shared_salt.map_or_else(
            || self.bytes(alphabets, real, form(alphabets, real)),
            Vec::from,
        )
    }

    pub(crate) fn text_salt(&mut self, real: &str) -> String {
        self.seen_salt = Some(real.into());
        self.shared_salt.map_or_else(
            || self.text(real),
            |salt| String::from_utf8_lossy(salt).into(),
        )
    }

    pub(crate) fn text(&mut self, real: &str) -> String {
        let real = real.as_bytes();
        let drawn = self.bytes(ALPHABETS, real, form(ALPHABETS, real).min(PRINTABLE));
        drawn.into_iter().map(char::from).collect()
    }

    fn bytes(&mut self, alphabets: &Alphabets, real: &[u8], form_of_real: usize) -> Vec<u8> {
        let padded = str::from_utf8(real).ok().filter(|text| text.ends_with('='));
        if let Some(decoded) = padded.and_then(|text| Encoding::Base64.decode(text).ok()) {
            return Encoding::Base64
                .encode(&nonce::bytes(self.rng, decoded.len()))
                .into();
        }
        loop {
            let mut drawn = Vec::new();
            while drawn.len() < real.len() {
                drawn.extend(
                    nonce::bytes(self.rng, 64)
                        .into_iter()
                        .filter(alphabets[form_of_real]),
                );
            }
            drawn.truncate(real.len());
            // One that happens to fit a smaller alphabet would be counted as another form.
            if form(alphabets, &drawn) == form_of_real {
                return drawn;
            }
        }
    }
}

fn form(alphabets: &Alphabets, text: &[u8]) -> usize {
    alphabets
        .iter()
        .take_while(|holds| !text.iter().all(holds))
        .count()
}

#[cfg(test)]
mod tests {
    use rand_chacha::{ChaCha20Rng, rand_core::SeedableRng};

    use super::*;

    #[test]
    fn an_imitation_has_the_length_and_the_form_of_the_real_text() {
        let mut rng = ChaCha20Rng::seed_from_u64(1);
        for real in [
            "", "7", "a", "Z", "0042", "c0ffee", "C0FFEE", "salt123", "ab+/", "c2FsdA==", "a-b",
            "é é",
        ] {
            for _ in 0..50 {
                let drawn = Lookalike::new(&mut rng, None).text(real);
                assert_eq!(drawn.len(), real.len());
                assert_eq!(
                    form(ALPHABETS, drawn.as_bytes()),
                    form(ALPHABETS, real.as_bytes()).min(PRINTABLE),
                    "{drawn}"
                );
                assert!(drawn.ends_with("==") || !real.ends_with("=="));
            }
        }
    }
}
