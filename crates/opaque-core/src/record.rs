use alloc::string::String;

use auth_hash::{SecretBytes, SecretString, nonce, rand_core::CryptoRng};
use serde::{Deserialize, Serialize};

use crate::{Enrollment, Error, Ksf, Setup, bytes::Bytes, setup::NOBODYS_KEY};

/// What the server stores for a user. It cannot log in. With its [`Setup`] it allows guessing the password,
/// and posing as the server.
///
/// Its `serde` form has `"version": 1`, the `identifier`, the RFC's `record` in base64url, the `ksf`, and
/// maybe a `setup`, a `prehash` and a `key_box`. Any other version or member is refused.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[must_use = "store the record, or the registration is lost"]
pub struct Record {
    version: Version,
    pub(crate) identifier: String,
    record: Bytes,
    pub(crate) ksf: Ksf,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) setup: Option<Setup>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    prehash: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    key_box: Option<SecretString>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "u32", into = "u32")]
struct Version;

impl TryFrom<u32> for Version {
    type Error = Error;

    fn try_from(number: u32) -> Result<Self, Error> {
        let unknown = Error::Record("its version is not 1, so a later release may have made it");
        (number == 1).then_some(Self).ok_or(unknown)
    }
}

impl From<Version> for u32 {
    fn from(_: Version) -> Self {
        1
    }
}

impl Record {
    /// A record that another program made. `identifier` is the RFC's `credential_identifier`, which
    /// `@serenity-kit/opaque` calls `userIdentifier`. Give the setup to the
    /// [server](crate::Server::with_setup) or to the [record](Self::with_setup).
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if the enrollment is not valid, and [`Error::Cost`] if no client would accept `ksf`.
    pub fn new(identifier: &str, enrollment: &Enrollment, ksf: Ksf) -> Result<Self, Error> {
        enrollment.read()?;
        Ok(Self {
            version: Version,
            identifier: identifier.into(),
            record: enrollment.message.clone(),
            ksf: ksf.check()?,
            setup: None,
            prehash: None,
            key_box: None,
        })
    }

    /// The same record, complete with the setup that it was made under.
    pub fn with_setup(self, setup: Setup) -> Self {
        Self {
            setup: Some(setup),
            ..self
        }
    }

    /// The same record with a note for clients: how to compute the old hash that it
    /// [wraps](crate::Server::wrap). This crate does not read the note.
    pub fn with_prehash(self, prehash: impl Into<String>) -> Self {
        Self {
            prehash: Some(prehash.into()),
            ..self
        }
    }

    /// That note.
    pub fn prehash(&self) -> Option<&str> {
        self.prehash.as_deref()
    }

    /// The same record with a key that its client has sealed under the [export key](crate::Registered::export_key). Keeping
    /// both in one value means that no crash can part them. This crate does not read the box.
    pub fn with_key_box(self, key_box: &str) -> Self {
        Self {
            key_box: Some(key_box.into()),
            ..self
        }
    }

    /// That box. Give it only to a login that has passed.
    pub fn key_box(&self) -> Option<&str> {
        self.key_box.as_ref().map(SecretString::expose)
    }

    /// The RFC's `RegistrationRecord`.
    pub fn enrollment(&self) -> Enrollment {
        Enrollment {
            message: self.record.clone(),
        }
    }

    /// The stretching, which clients are told.
    pub fn ksf(&self) -> Ksf {
        self.ksf
    }

    /// The same record with no password that fits. Start the logins of a disabled account with it, since a
    /// challenge tells the client whether its password is right. Nobody who lacks the password sees a change.
    pub fn locked(self, rng: &mut (impl CryptoRng + ?Sized)) -> Self {
        Self {
            prehash: self.prehash,
            ..Self::decoy(self.identifier, self.ksf, self.setup, rng)
        }
    }

    /// Gives a [decoy](crate::Server::decoy) the stretching of `real`, and nothing else of it.
    pub fn stretched_like(self, real: &Self) -> Self {
        Self {
            ksf: real.ksf,
            ..self
        }
    }

    /// As the RFC has it: a random masking key, and an envelope of zeros.
    pub(crate) fn decoy(
        identifier: String,
        ksf: Ksf,
        setup: Option<Setup>,
        rng: &mut (impl CryptoRng + ?Sized),
    ) -> Self {
        let masking_key = SecretBytes::from(nonce::bytes(rng, 64));
        Self {
            version: Version,
            identifier,
            record: Bytes::concat(&[NOBODYS_KEY, masking_key.expose(), &[0; 96]]),
            ksf,
            setup,
            prehash: None,
            key_box: None,
        }
    }
}
