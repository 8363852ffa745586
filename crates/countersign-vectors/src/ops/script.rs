//! A generator that makes the crates draw the "random" values that a case names.

use std::collections::VecDeque;

use anyhow::{Context, Result};
use auth_hash::{
    encoding::Encoding,
    rand_core::{Infallible, TryCryptoRng, TryRng, utils::next_word_via_fill},
};

const ALPHANUMERIC: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";

/// The bytes still to be drawn. Each constructor undoes one function of `auth_hash::nonce`.
pub(super) struct Script(VecDeque<u8>);

impl Script {
    /// `len` bytes, written in `encoding`.
    pub(super) fn bytes(text: &str, encoding: Encoding, len: usize) -> Result<Self> {
        let bytes = encoding
            .decode(text)
            .ok()
            .filter(|bytes| bytes.len() == len);
        let bytes = bytes.with_context(|| {
            format!("malformed case: {text:?} is not {len} bytes in {encoding}")
        })?;
        Ok(Self(bytes.into()))
    }

    pub(super) fn alphanumeric(text: &str, len: usize) -> Result<Self> {
        Self::picks(text, len, |_| ALPHANUMERIC)
            .with_context(|| format!("malformed case: {text:?} is not {len} letters and digits"))
    }

    pub(super) fn decimal(text: &str, len: usize) -> Result<Self> {
        Self::picks(
            text,
            len,
            |i| if i == 0 { "123456789" } else { "0123456789" },
        )
        .with_context(|| format!("malformed case: {text:?} is not a number of {len} digits"))
    }

    /// The 16 bytes behind a salt of the form `$2b$cost$salt`.
    pub(super) fn bcrypt_salt(salt: &str) -> Result<Self> {
        let (bcrypt, standard) = (format!("./{ALPHANUMERIC}"), format!("{ALPHANUMERIC}+/"));
        let translate = |c| standard.chars().nth(bcrypt.find(c)?);
        let base64 = salt.strip_prefix("$2b$").and_then(|rest| {
            rest.get(3..)?
                .chars()
                .map(translate)
                .collect::<Option<String>>()
        });
        let base64 =
            base64.with_context(|| format!("malformed case: {salt:?} is not a $2b$ salt"))?;
        Self::bytes(&(base64 + "=="), Encoding::Base64, 16)
    }

    /// Adds what `next_u64` will give.
    pub(super) fn then_word(mut self, word: u64) -> Self {
        self.0.extend(word.to_le_bytes());
        self
    }

    pub(super) fn then(mut self, next: Self) -> Self {
        self.0.extend(next.0);
        self
    }

    fn picks(text: &str, len: usize, alphabet_at: fn(usize) -> &'static str) -> Option<Self> {
        let places = text
            .char_indices()
            .map(|(i, c)| u8::try_from(alphabet_at(i).find(c)?).ok());
        places
            .collect::<Option<_>>()
            .filter(|_| text.len() == len)
            .map(Self)
    }
}

impl TryRng for Script {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        next_word_via_fill(self)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        next_word_via_fill(self)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        bytes.fill_with(|| {
            self.0
                .pop_front()
                .expect("the library drew more randomness than the case has")
        });
        Ok(())
    }
}

impl TryCryptoRng for Script {}
