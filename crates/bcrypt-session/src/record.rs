use alloc::string::{String, ToString};
use core::{fmt, str::FromStr};

use auth_hash::{Bounds, Password, SecretString, rand_core::CryptoRng};
use base64ct::{Base64Bcrypt, Encoding};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::Error;

pub(crate) const COSTS: Bounds = Bounds::new(4, 31);
/// bcrypt reads no more of a password than this.
pub(crate) const MAX_KEY_LEN: usize = 72;

const ALPHABET: &[u8; 64] = b"./ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";
const SALT_LEN: usize = 29;
const RECORD_LEN: usize = 60;
/// bcrypt writes all but the last of its 24 bytes.
const HASH_BYTES: usize = 23;

/// The first 29 characters of a bcrypt string: variant, cost and salt.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Salt {
    variant: char,
    cost: u32,
    bytes: [u8; 16],
}

impl Salt {
    pub(crate) fn generate(cost: u32, rng: &mut (impl CryptoRng + ?Sized)) -> Self {
        let mut bytes = [0; 16];
        rng.fill_bytes(&mut bytes);
        Self {
            variant: 'b',
            cost,
            bytes,
        }
    }

    /// The logarithm of the work.
    pub fn cost(&self) -> u32 {
        self.cost
    }
}

impl FromStr for Salt {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let (variant, rest) = match text.as_bytes() {
            [b'$', b'2', variant @ (b'a' | b'b' | b'y'), b'$', rest @ ..] => {
                (char::from(*variant), rest)
            }
            [b'$', b'2', b'x', ..] => {
                return Err(Error::Record(
                    "$2x$ marks the output of a faulty bcrypt, and is not supported",
                ));
            }
            _ => return Err(Error::Record("it does not begin with $2a$, $2b$ or $2y$")),
        };
        let [tens @ b'0'..=b'9', ones @ b'0'..=b'9', b'$', salt @ ..] = rest else {
            return Err(Error::Record("the cost is not two digits"));
        };
        let cost = COSTS.check(
            "the bcrypt cost",
            u32::from(10 * (tens - b'0') + (ones - b'0')),
        )?;
        let bytes = decode_salt(salt).ok_or(Error::Record(
            "the salt is not 22 characters of bcrypt's alphabet",
        ))?;
        Ok(Self {
            variant,
            cost,
            bytes,
        })
    }
}

fn decode_salt(text: &[u8]) -> Option<[u8; 16]> {
    let mut text: [u8; 22] = text.try_into().ok()?;
    // Only two bits of the last character count, and some tools leave the other four set.
    text[21] = ALPHABET[ALPHABET.iter().position(|&c| c == text[21])? & 0b11_0000];
    let mut bytes = [0; 16];
    Base64Bcrypt::decode(text, &mut bytes).ok()?;
    Some(bytes)
}

impl fmt::Display for Salt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "$2{}${:02}${}",
            self.variant,
            self.cost,
            Base64Bcrypt::encode_string(&self.bytes)
        )
    }
}

impl TryFrom<String> for Salt {
    type Error = Error;

    fn try_from(text: String) -> Result<Self, Error> {
        text.parse()
    }
}

impl From<Salt> for String {
    fn from(salt: Salt) -> Self {
        salt.to_string()
    }
}

/// What the server stores for a user: a 60-character bcrypt string. It is as good as the password.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "SecretString", into = "SecretString")]
#[must_use = "store the record, or the registration is lost"]
pub struct Record {
    salt: Salt,
    text: SecretString,
}

impl Record {
    /// Runs bcrypt on the first 72 bytes of `password`.
    pub(crate) fn compute(salt: Salt, password: &Password) -> Result<Self, Error> {
        let password = password.expose_bytes();
        if password.contains(&0) {
            return Err(Error::Password("it contains NUL"));
        }
        let mut key = Zeroizing::new([0; MAX_KEY_LEN]);
        key.iter_mut()
            .zip(password)
            .for_each(|(key, byte)| *key = *byte);
        let with_nul = &key[..MAX_KEY_LEN.min(password.len() + 1)];
        Ok(Self::assemble(
            salt,
            &Zeroizing::new(bcrypt::bcrypt(salt.cost, salt.bytes, with_nul)),
        ))
    }

    pub(crate) fn assemble(salt: Salt, hash: &[u8; 24]) -> Self {
        Self::join(
            salt,
            &Zeroizing::new(Base64Bcrypt::encode_string(&hash[..HASH_BYTES])),
        )
    }

    fn join(salt: Salt, hash: &str) -> Self {
        Self {
            salt,
            text: SecretString::concat(&[&salt.to_string(), hash]),
        }
    }

    /// The last character holds only four bits of the hash, and bcrypt leaves the other two clear.
    pub(crate) fn is_canonical(&self) -> bool {
        let mut hash = Zeroizing::new([0; HASH_BYTES]);
        Base64Bcrypt::decode(&self.expose()[SALT_LEN..], &mut *hash).is_ok()
    }

    /// The part that clients are told.
    pub fn salt(&self) -> Salt {
        self.salt
    }

    /// The whole bcrypt string.
    pub fn expose(&self) -> &str {
        self.text.expose()
    }
}

impl FromStr for Record {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let (salt, hash) = text.split_at_checked(SALT_LEN).unwrap_or((text, ""));
        let salt = salt.parse()?;
        if text.len() != RECORD_LEN {
            return Err(Error::Record("it does not have 60 characters"));
        }
        if !hash.bytes().all(|c| ALPHABET.contains(&c)) {
            return Err(Error::Record("the hash is not in bcrypt's alphabet"));
        }
        Ok(Self::join(salt, hash))
    }
}

impl TryFrom<SecretString> for Record {
    type Error = Error;

    fn try_from(text: SecretString) -> Result<Self, Error> {
        text.expose().parse()
    }
}

impl From<Record> for SecretString {
    fn from(record: Record) -> Self {
        record.text
    }
}
