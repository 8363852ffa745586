//! Uniform random bytes and text, from the caller's generator.

use alloc::{string::String, vec, vec::Vec};

use rand_core::{CryptoRng, Infallible, TryCryptoRng, TryRng, utils::next_word_via_fill};

use crate::{Algorithm, SecretBytes};

/// `len` random bytes.
pub fn bytes(rng: &mut (impl CryptoRng + ?Sized), len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    rng.fill_bytes(&mut bytes);
    bytes
}

/// `len` characters of `[0-9a-f]`.
pub fn hex(rng: &mut (impl CryptoRng + ?Sized), len: usize) -> String {
    let mut text = base16ct::lower::encode_string(&bytes(rng, len.div_ceil(2)));
    text.truncate(len);
    text
}

/// `len` characters of `[A-Za-z0-9]`.
pub fn alphanumeric(rng: &mut (impl CryptoRng + ?Sized), len: usize) -> String {
    pick(
        rng,
        b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789",
        len,
    )
}

/// `len` decimal digits, of which the first is not zero, so that they survive being read as a number.
pub fn decimal(rng: &mut (impl CryptoRng + ?Sized), len: usize) -> String {
    pick(rng, b"123456789", len.min(1)) + &pick(rng, b"0123456789", len.saturating_sub(1))
}

fn pick(rng: &mut (impl CryptoRng + ?Sized), alphabet: &[u8], len: usize) -> String {
    // Bytes past the last whole multiple of the alphabet would favour its first characters.
    let unbiased = 256 - 256 % alphabet.len();
    let mut text = String::with_capacity(len);
    while text.len() < len {
        let drawn = bytes(rng, len - text.len()).into_iter().map(usize::from);
        text.extend(
            drawn
                .filter(|&byte| byte < unbiased)
                .map(|byte| char::from(alphabet[byte % alphabet.len()])),
        );
    }
    text
}

/// A generator whose output depends only on a secret, a purpose and a name. Decoys are drawn from it.
#[derive(Debug)]
pub struct DerivedRng {
    key: SecretBytes,
    blocks: u64,
}

impl DerivedRng {
    /// `None` if `secret` has under 16 bytes.
    pub fn new(secret: &[u8], purpose: &str, name: &str) -> Option<Self> {
        (secret.len() >= 16).then(|| Self {
            key: Algorithm::SHA256.hmac(secret, &[purpose.as_bytes(), b"\0", name.as_bytes()]),
            blocks: 0,
        })
    }
}

impl TryRng for DerivedRng {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        next_word_via_fill(self)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        next_word_via_fill(self)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        for chunk in bytes.chunks_mut(32) {
            let block = Algorithm::SHA256.hmac(self.key.expose(), &[&self.blocks.to_be_bytes()]);
            chunk.copy_from_slice(&block.expose()[..chunk.len()]);
            self.blocks += 1;
        }
        Ok(())
    }
}

impl TryCryptoRng for DerivedRng {}

/// The operating system's generator.
///
/// # Panics
///
/// If the operating system has no randomness to give: nothing safe can be done without it.
#[cfg(feature = "system-rng")]
#[derive(Clone, Copy, Debug, Default)]
pub struct SystemRng;

#[cfg(feature = "system-rng")]
mod system {
    use rand_core::{Infallible, TryCryptoRng, TryRng, utils::next_word_via_fill};

    impl TryRng for super::SystemRng {
        type Error = Infallible;

        fn try_next_u32(&mut self) -> Result<u32, Infallible> {
            next_word_via_fill(self)
        }

        fn try_next_u64(&mut self) -> Result<u64, Infallible> {
            next_word_via_fill(self)
        }

        fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
            getrandom::fill(bytes).expect("the operating system's random generator failed");
            Ok(())
        }
    }

    impl TryCryptoRng for super::SystemRng {}
}
