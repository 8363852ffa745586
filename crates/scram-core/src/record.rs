use alloc::{format, string::String};
use core::str::FromStr;

use auth_hash::{Algorithm, SecretBytes, SecretString, encoding::Encoding};
use serde::{Deserialize, Serialize};

use crate::{
    Error, Offer,
    formula::Keys,
    params::{self, ITERATIONS},
    prepare::Prep,
    syntax,
};

/// What the server stores for a user. It cannot log in by itself, but it allows guessing the password.
///
/// It parses from [PostgreSQL's form](Self::to_text). Its `serde` form has that text in `secret`, and
/// `"prep": "none"` if it was made [without SASLprep](Self::from_pbkdf2).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Fields", into = "Fields")]
#[must_use = "store the record, or the registration is lost"]
pub struct Record {
    pub(crate) mechanism: String,
    pub(crate) offer: Offer,
    pub(crate) stored_key: SecretBytes,
    pub(crate) server_key: SecretBytes,
    pub(crate) prep: Option<Prep>,
}

impl Record {
    /// Turns an existing PBKDF2 hash, such as Django's, into a record, with no need for the password.
    /// `offer` has the hash's salt and iterations.
    ///
    /// Other programs hash a password without SASLprep. The record says so in each
    /// [`Challenge`](crate::Challenge), and a client that is not told works wherever SASLprep changes nothing.
    ///
    /// **`hash` itself can make a valid proof**, so guard the old table and its backups like passwords.
    ///
    /// # Errors
    ///
    /// [`Error::Record`] if `hash` is shorter than a digest, and [`Error::Cost`] if the iterations or
    /// the salt's length are out of range.
    pub fn from_pbkdf2(algorithm: Algorithm, offer: Offer, hash: &[u8]) -> Result<Self, Error> {
        let salted = hash.get(..algorithm.output_len());
        let keys = Keys::new(
            algorithm,
            salted.ok_or(Error::Record("the hash is shorter than a digest"))?,
        );
        Ok(Self {
            prep: Some(Prep::None),
            ..Self::new(
                params::mechanism(algorithm),
                offer,
                [keys.stored, keys.server],
            )?
        })
    }

    pub(crate) fn new(
        mechanism: String,
        offer: Offer,
        [stored_key, server_key]: [SecretBytes; 2],
    ) -> Result<Self, Error> {
        ITERATIONS.check("iterations", offer.iterations())?;
        params::check_salt_len(offer.salt().len())?;
        Ok(Self {
            mechanism,
            offer,
            stored_key,
            server_key,
            prep: None,
        })
    }

    /// The salt and the iterations, which clients are told.
    pub fn offer(&self) -> &Offer {
        &self.offer
    }

    /// Whether the password went through SASLprep.
    pub fn is_prepared(&self) -> bool {
        self.prep.is_none()
    }

    /// `SCRAM-SHA-256$iterations:salt$stored_key:server_key`, which PostgreSQL takes as a role's
    /// password. It does not say whether the record [is prepared](Self::is_prepared).
    pub fn to_text(&self) -> SecretString {
        let salt = Encoding::Base64.encode(self.offer.salt());
        SecretString::concat(&[
            &format!("{}${}:{salt}$", self.mechanism, self.offer.iterations()),
            self.stored_key.to_base64().expose(),
            ":",
            self.server_key.to_base64().expose(),
        ])
    }
}

impl FromStr for Record {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let split = || {
            let (mechanism, rest) = text
                .split_once('$')
                .filter(|_| text.starts_with("SCRAM-"))?;
            let (hashing, keys) = rest.split_once('$')?;
            Some((mechanism, hashing.split_once(':')?, keys.split_once(':')?))
        };
        let (mechanism, (iterations, salt), (stored_key, server_key)) = split().ok_or(
            Error::Record("it is not like SCRAM-SHA-256$iterations:salt$stored_key:server_key"),
        )?;
        let offer = Offer::new(
            Encoding::Base64
                .decode(salt)
                .map_err(|_| Error::Record("the salt is not base64"))?,
            syntax::number(iterations)
                .ok_or(Error::Record("the iteration count is not a plain number"))?,
        );
        match [stored_key, server_key].map(syntax::secret) {
            [Some(a), Some(b)]
                if !a.expose().is_empty() && a.expose().len() == b.expose().len() =>
            {
                Self::new(mechanism.into(), offer, [a, b])
            }
            _ => Err(Error::Record("the two keys are not base64 of one length")),
        }
    }
}

#[derive(Serialize, Deserialize)]
struct Fields {
    secret: SecretString,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    prep: Option<Prep>,
}

impl TryFrom<Fields> for Record {
    type Error = Error;

    fn try_from(Fields { secret, prep }: Fields) -> Result<Self, Error> {
        Ok(Self {
            prep,
            ..secret.expose().parse()?
        })
    }
}

impl From<Record> for Fields {
    fn from(record: Record) -> Self {
        Self {
            secret: record.to_text(),
            prep: record.prep,
        }
    }
}
