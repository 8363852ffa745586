use std::{borrow::Cow, cmp::Ordering, fmt, str::FromStr};

use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

use crate::Error;

const DEFAULT_ROLE: &str = "user";
const MAX_LEN: usize = 255;
/// NFC never shrinks text to less than a quarter, so longer input is refused unread.
const MAX_RAW_LEN: usize = 4 * MAX_LEN;

/// A user's name: 1 to 255 bytes with no control characters, normalised to Unicode NFC. Make one with
/// [`parse`](str::parse).
///
/// `Alice` and `alice` are two spellings of one name. The service takes either, and gives back the account's own.
/// `==` compares spellings.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Name(Cow<'static, str>);

/// What a user may do, as the application understands it. It follows the rules of a [`Name`].
///
/// ```
/// let role: countersign_service::Role = "admin".parse()?;
/// assert!(role == "admin");
/// # Ok::<(), countersign_service::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Role(Cow<'static, str>);

impl Name {
    /// Orders two texts by their lower-case forms, so that the spellings of one name are equal.
    pub fn compare(a: &str, b: &str) -> Ordering {
        if a.is_ascii() && b.is_ascii() {
            let lower = |c: u8| c.to_ascii_lowercase();
            return a.bytes().map(lower).cmp(b.bytes().map(lower));
        }
        fold(a).cmp(&fold(b))
    }

    /// What all spellings of the name have in common.
    pub(crate) fn folded(&self) -> String {
        fold(&self.0)
    }
}

fn fold(text: &str) -> String {
    match text.is_ascii() {
        true => text.to_ascii_lowercase(),
        false => text.to_lowercase().nfc().collect(),
    }
}

impl Role {
    /// What a user has while they wait for their second factor.
    pub(crate) const NONE: Self = Self(Cow::Borrowed(""));

    /// Keeps [`Self::NONE`] out of the store, which could not read it back.
    pub(crate) fn check(&self) -> Result<(), Error> {
        normalise("role", &self.0).map(drop)
    }
}

impl Default for Role {
    /// `user`.
    fn default() -> Self {
        Self(DEFAULT_ROLE.into())
    }
}

impl PartialEq<str> for Role {
    fn eq(&self, text: &str) -> bool {
        // Roles are stored in NFC, and `text` need not be.
        self.0 == text || text.nfc().eq(self.0.chars())
    }
}

impl PartialEq<&str> for Role {
    fn eq(&self, text: &&str) -> bool {
        self == *text
    }
}

pub(crate) fn normalise(what: &str, text: &str) -> Result<Cow<'static, str>, Error> {
    // Nearly every account has it, and an import holds millions.
    if text == DEFAULT_ROLE {
        return Ok(DEFAULT_ROLE.into());
    }
    let normal = (text.len() <= MAX_RAW_LEN).then(|| {
        if text.is_ascii() {
            return text.into();
        }
        let mut normal = String::with_capacity(text.len());
        normal.extend(text.nfc());
        normal
    });
    let fault = match normal.filter(|normal| normal.len() <= MAX_LEN) {
        None => "is longer than 255 bytes",
        Some(normal) if normal.is_empty() => "is empty",
        Some(normal) if normal.contains(char::is_control) => "contains a control character",
        Some(normal) => return Ok(normal.into()),
    };
    Err(Error::Malformed(format!("the {what} {fault}")))
}

macro_rules! checked_text {
    ($type:ident, $what:literal) => {
        impl $type {
            /// The text.
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl FromStr for $type {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self, Error> {
                normalise($what, text).map(Self)
            }
        }

        impl TryFrom<String> for $type {
            type Error = Error;

            fn try_from(text: String) -> Result<Self, Error> {
                text.parse()
            }
        }

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&self.0)
            }
        }

        /// Quoted and escaped, which is how it goes into logs.
        impl fmt::Debug for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Debug::fmt(&self.0, f)
            }
        }
    };
}

checked_text!(Name, "name");
checked_text!(Role, "role");
