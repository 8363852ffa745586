use alloc::string::String;

use auth_hash::{Algorithm, Derivation, Password, SecretBytes, SecretString, encoding::Encoding};
use serde::{Deserialize, Serialize};

use crate::{
    Error, Proof,
    params::{ITERATIONS, KEYLEN},
};

const MAX_SALT_LEN: usize = 1024;

/// The text that signs challenges: an unsalted secret itself, or the base64 of a salted one's PBKDF2.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Key(SecretString);

impl Key {
    /// From an unsalted secret, or from a key that was derived before. For a salted user's
    /// password, see [`Client::derive_key`](crate::Client::derive_key).
    pub fn new(text: impl Into<SecretString>) -> Self {
        Self(text.into())
    }

    /// The text.
    pub fn expose(&self) -> &str {
        self.0.expose()
    }

    /// Signs `challenge` exactly as given, whatever it says.
    pub fn sign(&self, challenge: &str) -> Proof {
        Proof::new(
            Algorithm::SHA256
                .hmac(self.0.expose_bytes(), &[challenge.as_bytes()])
                .to_base64(),
        )
    }

    /// Checks the signature of a challenge that you made yourself. You must accept each challenge only
    /// once.
    ///
    /// # Errors
    ///
    /// [`Error::WrongProof`] if it does not match.
    pub fn verify(&self, challenge: &str, proof: &Proof) -> Result<(), Error> {
        if self.sign(challenge) == *proof {
            Ok(())
        } else {
            Err(Error::WrongProof)
        }
    }
}

/// How a key is derived from a password.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Salting {
    pub(crate) salt: String,
    pub(crate) iterations: u32,
    pub(crate) keylen: u32,
}

impl Salting {
    /// `salt` is used as text, even if it looks like base64. `keylen` counts bytes.
    pub fn new(salt: impl Into<String>, iterations: u32, keylen: u32) -> Self {
        Self {
            salt: salt.into(),
            iterations,
            keylen,
        }
    }

    /// Reads optional fields as WAMP peers do: an absent or empty salt means no salting, and
    /// absent parameters are 1000 and 32.
    pub fn from_fields(
        salt: Option<&str>,
        iterations: Option<u32>,
        keylen: Option<u32>,
    ) -> Option<Self> {
        let salt = salt.filter(|salt| !salt.is_empty())?;
        Some(Self::new(
            salt,
            iterations.unwrap_or(1000),
            keylen.unwrap_or(32),
        ))
    }

    /// The salt.
    pub fn salt(&self) -> &str {
        &self.salt
    }

    /// The PBKDF2 iterations.
    pub fn iterations(&self) -> u32 {
        self.iterations
    }

    /// The bytes of the key, before base64.
    pub fn keylen(&self) -> u32 {
        self.keylen
    }

    pub(crate) fn has_valid_salt(&self) -> bool {
        (1..=MAX_SALT_LEN).contains(&self.salt.len())
    }

    pub(crate) fn derivation(&self, password: &Password) -> Result<Derivation, Error> {
        let (password, salt) = (password.expose_bytes(), self.salt.as_bytes());
        Ok(Derivation::pbkdf2(
            Algorithm::SHA256,
            password,
            salt,
            self.iterations,
            self.keylen as usize,
        )?)
    }

    fn check(&self) -> Result<(), Error> {
        ITERATIONS.check("iterations", self.iterations)?;
        KEYLEN.check("keylen", self.keylen)?;
        if self.has_valid_salt() {
            Ok(())
        } else {
            Err(Error::Record("the salt is empty or longer than 1024 bytes"))
        }
    }
}

/// What the server stores for a user. It is as good as the password.
///
/// It serializes as `secret`, with `salt`, `iterations` and `keylen` if it is salted. `secret` is
/// then the derived key, never the password.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Fields", into = "Fields")]
#[must_use = "store the record, or the registration is lost"]
pub struct Record {
    pub(crate) key: Key,
    pub(crate) salting: Option<Salting>,
}

impl Record {
    /// A record that stores the secret itself.
    ///
    /// # Errors
    ///
    /// [`Error::Record`] if the secret is empty.
    pub fn unsalted(secret: &Password) -> Result<Self, Error> {
        if secret.expose().is_empty() {
            return Err(Error::Record("the secret is empty"));
        }
        Ok(Self {
            key: Key::new(secret.expose()),
            salting: None,
        })
    }

    /// A record from a key that was derived before.
    ///
    /// # Errors
    ///
    /// As [`derive`](Self::derive). Also [`Error::Record`] if the key is not `keylen` bytes in base64.
    pub fn salted(key: Key, salting: Salting) -> Result<Self, Error> {
        salting.check()?;
        let bytes = Encoding::Base64.decode(key.expose()).map(SecretBytes::from);
        if !bytes.is_ok_and(|bytes| bytes.expose().len() == salting.keylen as usize) {
            return Err(Error::Record(
                "the derived key is not keylen bytes in base64",
            ));
        }
        Ok(Self {
            key,
            salting: Some(salting),
        })
    }

    /// A record from a password, of which it keeps only the derived key.
    ///
    /// # Errors
    ///
    /// [`Error::Cost`] if `iterations` or `keylen` is out of range, and [`Error::Record`] if the salt is
    /// empty or too long.
    pub fn derive(password: &Password, salting: Salting) -> Result<Self, Error> {
        salting.check()?;
        Ok(Self {
            key: Key::new(salting.derivation(password)?.finish().to_base64()),
            salting: Some(salting),
        })
    }

    /// The key.
    pub fn key(&self) -> &Key {
        &self.key
    }

    /// How the key was derived, if it was.
    pub fn salting(&self) -> Option<&Salting> {
        self.salting.as_ref()
    }
}

#[derive(Serialize, Deserialize)]
struct Fields {
    secret: SecretString,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    salt: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    iterations: Option<u32>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    keylen: Option<u32>,
}

impl TryFrom<Fields> for Record {
    type Error = Error;

    fn try_from(fields: Fields) -> Result<Self, Error> {
        match Salting::from_fields(fields.salt.as_deref(), fields.iterations, fields.keylen) {
            Some(salting) => Self::salted(Key(fields.secret), salting),
            None => Self::unsalted(&Password::new(fields.secret)?),
        }
    }
}

impl From<Record> for Fields {
    fn from(Record { key, salting }: Record) -> Self {
        Self {
            secret: key.0,
            iterations: salting.as_ref().map(Salting::iterations),
            keylen: salting.as_ref().map(Salting::keylen),
            salt: salting.map(|salting| salting.salt),
        }
    }
}
