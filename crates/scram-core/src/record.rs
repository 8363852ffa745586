use alloc::string::String;

use auth_hash::{Algorithm, Password, SecretBytes, SecretString};
use serde::{Deserialize, Serialize};

use crate::{
    Client, Error, Limits, Mechanism, Offer,
    formula::Keys,
    mechanism,
    params::{self, ITERATIONS},
    prepare::Prep,
};

/// What the server stores for a user. It cannot log in by itself, but it allows guessing the password.
///
/// It parses from [PostgreSQL's form](Self::to_text). Its `serde` form has that text in `secret`, and
/// `"prep": "none"` if it was made [without SASLprep](Self::without_saslprep).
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
    /// A record from the bytes of its two keys, such as a table of another server has.
    ///
    /// # Errors
    ///
    /// [`Error::Record`] if a key is not as long as a digest, and [`Error::Cost`] if the iterations or
    /// the salt's length are out of range.
    pub fn from_keys(
        algorithm: Algorithm,
        offer: Offer,
        stored_key: &[u8],
        server_key: &[u8],
    ) -> Result<Self, Error> {
        let keys = [stored_key, server_key];
        if keys.map(<[u8]>::len) != [algorithm.output_len(); 2] {
            return Err(Error::Record("a key is not as long as a digest"));
        }
        Self::new(mechanism::name(algorithm), offer, keys.map(Into::into))
    }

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
        Self::from_keys(algorithm, offer, keys.stored.expose(), keys.server.expose())
            .map(Self::without_saslprep)
    }

    /// Notes that the keys were made from the password as it was typed.
    pub fn without_saslprep(self) -> Self {
        Self {
            prep: Some(Prep::None),
            ..self
        }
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

    /// The digest that the record was made with.
    ///
    /// # Errors
    ///
    /// [`Error::UnknownMechanism`] if it is not a built-in one.
    pub fn algorithm(&self) -> Result<Algorithm, Error> {
        self.mechanism.parse().map(Mechanism::algorithm)
    }

    /// Checks a password that came in the clear, as by SASL's PLAIN. It runs PBKDF2, so check an unknown
    /// name's against a [decoy](Self::decoy). A few passwords need a second run, for
    /// [PostgreSQL's spelling](Client::with_postgres_saslprep).
    ///
    /// # Errors
    ///
    /// - [`Error::WrongProof`] if the password is wrong.
    /// - [`Error::Password`] if it is empty, or needs the feature `saslprep`.
    /// - [`Error::UnknownMechanism`] if the record's digest is not a built-in one.
    pub fn check_password(&self, password: &Password) -> Result<(), Error> {
        if password.expose().is_empty() {
            return Err(Error::Password("it is empty"));
        }
        let client = Client::new(self.algorithm()?).with_limits(Limits::default().without_floors());
        let check = |client: &Client| {
            let keys = client.derive(&self.offer, password, !self.is_prepared())?;
            let is_right = keys.stored == self.stored_key;
            is_right.then_some(()).ok_or(Error::WrongProof)
        };
        match check(&client) {
            Err(_) if self.is_prepared() && client.has_two_spellings(password) => {
                check(&client.with_postgres_saslprep())
            }
            verdict => verdict,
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
