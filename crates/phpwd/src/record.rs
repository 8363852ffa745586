use alloc::{format, string::String, vec::Vec};
use core::str::FromStr;

use auth_hash::{Derivation, Password, SecretBytes, SecretString, encoding::Encoding};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{Error, Format};

const MAX_TOKEN_LEN: usize = 4096;

/// What the server stores for a user: the last token it accepted.
pub type Record = Token;

/// One value of a password's HMAC chain, with its salt and its place in the chain.
///
/// It parses from either format in either encoding, and serializes as the string format. Whether
/// it fits a server's options is that [`Server`](crate::Server)'s check.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "store the new record in place of the old one, or the same proof passes again"]
pub struct Token {
    pub(crate) alg: String,
    pub(crate) encoding: Encoding,
    pub(crate) index: u32,
    pub(crate) salt: Vec<u8>,
    pub(crate) hash: SecretBytes,
}

#[derive(Deserialize)]
struct Header {
    index: u32,
    alg: String,
}

#[derive(Deserialize)]
struct Object {
    hash: SecretString,
    salt: String,
    index: u32,
    alg: String,
}

impl Token {
    /// Computes the token at `index`, for an encoded `salt`.
    ///
    /// It checks no [`Limits`](crate::Limits), so answer a server through [`Client`](crate::Client).
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if the salt is empty or badly encoded, and [`Error::Hash`] if `index` is zero.
    pub fn generate(
        format: Format,
        password: &Password,
        salt: &str,
        index: u32,
    ) -> Result<Self, Error> {
        let salt = format.decode_salt(salt)?;
        let hash =
            Derivation::hmac_chain(format.alg, &salt, password.expose_bytes(), index)?.finish();
        Ok(Self::new(format, index, salt, hash))
    }

    pub(crate) fn new(format: Format, index: u32, salt: Vec<u8>, hash: SecretBytes) -> Self {
        Self {
            alg: format.alg.name().into(),
            encoding: format.encode,
            index,
            salt,
            hash,
        }
    }

    /// The number of HMACs between the password and this token.
    pub fn index(&self) -> u32 {
        self.index
    }

    /// The encoded salt.
    pub fn salt(&self) -> String {
        self.encoding.encode(&self.salt)
    }

    /// The string format: `header.salt.hash`.
    pub fn to_compact(&self) -> SecretString {
        let header = self
            .encoding
            .encode(format!("{{{}}}", self.header_members()).as_bytes());
        SecretString::concat(&[
            &header,
            ".",
            &self.salt(),
            ".",
            self.encoded_hash().expose(),
        ])
    }

    /// The JSON format.
    pub fn to_json(&self) -> SecretString {
        let rest = format!(r#"","salt":"{}",{}}}"#, self.salt(), self.header_members());
        SecretString::concat(&[r#"{"hash":""#, self.encoded_hash().expose(), &rest])
    }

    fn header_members(&self) -> String {
        let alg = serde_json::to_string(&self.alg).expect("a text always serializes");
        format!(r#""index":{},"alg":{alg}"#, self.index)
    }

    fn encoded_hash(&self) -> SecretString {
        self.encoding.encode(self.hash.expose()).into()
    }

    fn parse_json(text: &str) -> Result<Self, &'static str> {
        let Object {
            hash,
            salt,
            index,
            alg,
        } = serde_json::from_str(text)
            .map_err(|_| "a JSON token needs the texts hash, salt and alg, and a whole index")?;
        // A digest in base64 is all hex digits by a chance of at most 2^-50.
        let is_hex = auth_hash::encoding::is_hex(hash.expose(), hash.expose().len());
        let encoding = if is_hex {
            Encoding::Hex
        } else {
            Encoding::Base64
        };
        Self::assemble(Header { index, alg }, encoding, &salt, hash.expose())
    }

    fn parse_compact(text: &str) -> Result<Self, &'static str> {
        let [header, salt, hash] = text.split('.').collect::<Vec<_>>()[..] else {
            return Err("a string token needs three parts");
        };
        // The header opens with `{`, which is `7b` in hex and `e…` in base64.
        let encoding = if header.starts_with("7b") {
            Encoding::Hex
        } else {
            Encoding::Base64
        };
        let header = encoding
            .decode(header)
            .ok()
            .filter(|json| json.starts_with(b"{"));
        let header = header.and_then(|json| serde_json::from_slice(&json).ok());
        Self::assemble(
            header.ok_or("the token's header is not an encoded object of index and alg")?,
            encoding,
            salt,
            hash,
        )
    }

    fn assemble(
        Header { index, alg }: Header,
        encoding: Encoding,
        salt: &str,
        hash: &str,
    ) -> Result<Self, &'static str> {
        let decode = |text| encoding.decode(text).ok().filter(|bytes| !bytes.is_empty());
        if index == 0 {
            return Err("the token's index is zero");
        }
        Ok(Self {
            alg,
            encoding,
            index,
            salt: decode(salt).ok_or("the token's salt is empty or badly encoded")?,
            hash: decode(hash)
                .ok_or("the token's hash is empty or badly encoded")?
                .into(),
        })
    }
}

impl FromStr for Token {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let parsed = if text.len() > MAX_TOKEN_LEN {
            Err("the token is longer than 4096 bytes")
        } else if text.starts_with('{') {
            Self::parse_json(text)
        } else {
            Self::parse_compact(text)
        };
        parsed.map_err(Error::Malformed)
    }
}

impl Serialize for Token {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.to_compact().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Token {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        SecretString::deserialize(deserializer)?
            .expose()
            .parse()
            .map_err(de::Error::custom)
    }
}
