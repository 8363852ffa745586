use alloc::{
    string::{String, ToString},
    vec::Vec,
};

use auth_hash::{SecretBytes, SecretString, encoding::Encoding};
use serde::{Deserialize, Serialize};

use crate::{
    Error,
    params::{ITERATIONS, LENGTH, is_short_text},
};

/// What the server stores for a user. It names its own iteration count and length.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Columns", into = "Columns")]
#[must_use = "store the record, or the registration is lost"]
pub struct Record {
    pub(crate) salt: String,
    pub(crate) algorithm: String,
    pub(crate) iterations1: u32,
    pub(crate) checksum_salt: String,
    pub(crate) checksum: SecretBytes,
    /// The two halves of the key's hex text, XORed.
    pub(crate) masked: SecretBytes,
}

#[derive(Serialize, Deserialize)]
struct Columns {
    init_pbkdf2_salt: String,
    encrypted_part: SecretString,
}

impl TryFrom<Columns> for Record {
    type Error = Error;

    fn try_from(columns: Columns) -> Result<Self, Error> {
        Self::new(columns.init_pbkdf2_salt, columns.encrypted_part.expose())
    }
}

impl From<Record> for Columns {
    fn from(record: Record) -> Self {
        Self {
            encrypted_part: record.encrypted_part(),
            init_pbkdf2_salt: record.salt,
        }
    }
}

impl Record {
    /// From the columns of an existing user table.
    ///
    /// # Errors
    ///
    /// [`Error::Record`] if `encrypted_part` does not have the form that [`encrypted_part`](Self::encrypted_part)
    /// shows, and [`Error::Cost`] if its iterations or length are out of range.
    pub fn new(init_pbkdf2_salt: impl Into<String>, encrypted_part: &str) -> Result<Self, Error> {
        let salt = init_pbkdf2_salt.into();
        let [scheme, iterations, checksum_salt, checksum, masked] =
            encrypted_part.splitn(6, '$').collect::<Vec<_>>()[..]
        else {
            return Err(Error::Record("encrypted_part needs five parts joined by $"));
        };
        let algorithm = scheme
            .strip_prefix("pbkdf2_")
            .ok_or(Error::Record("encrypted_part does not begin with pbkdf2_"))?;
        let iterations1 = iterations
            .parse()
            .ok()
            .filter(|count: &u32| count.to_string() == iterations);
        let iterations1 = iterations1.ok_or(Error::Record(
            "the iteration count is not a plain decimal number",
        ))?;
        ITERATIONS.check("iterations1", iterations1)?;
        if !is_short_text(&salt) || !is_short_text(checksum_salt) {
            return Err(Error::Record("a salt is empty or longer than 1024 bytes"));
        }
        if checksum.len() != masked.len() {
            return Err(Error::Record(
                "the last two parts of encrypted_part differ in length",
            ));
        }
        LENGTH.check("length", (masked.len() / 2).try_into().unwrap_or(u32::MAX))?;
        let decode = |text| {
            let bytes = Encoding::Hex.decode(text).map(SecretBytes::from);
            bytes.map_err(|_| {
                Error::Record("the last two parts of encrypted_part are not lower-case hex")
            })
        };
        Ok(Self {
            salt,
            algorithm: algorithm.into(),
            iterations1,
            checksum_salt: checksum_salt.into(),
            checksum: decode(checksum)?,
            masked: decode(masked)?,
        })
    }

    /// The salt of the password.
    pub fn init_pbkdf2_salt(&self) -> &str {
        &self.salt
    }

    /// `pbkdf2_sha1$iterations1$checksum_salt$checksum$masked`.
    pub fn encrypted_part(&self) -> SecretString {
        let head = alloc::format!(
            "pbkdf2_{}${}${}$",
            self.algorithm,
            self.iterations1,
            self.checksum_salt
        );
        SecretString::concat(&[
            &head,
            self.checksum.to_hex().expose(),
            "$",
            self.masked.to_hex().expose(),
        ])
    }

    /// The iterations for the password and the checksum.
    pub fn iterations1(&self) -> u32 {
        self.iterations1
    }

    /// The bytes of each PBKDF2 output.
    pub fn length(&self) -> u32 {
        self.masked.expose().len() as u32
    }
}
