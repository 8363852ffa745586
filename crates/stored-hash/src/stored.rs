use core::str::FromStr;

use auth_hash::{Password, SecretString};

use crate::{
    Error, Scheme, Setting, forms,
    spelling::{self, Escapes},
    unsupported,
};

/// A password hash as another tool has stored it. It parses from that tool's text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StoredHash {
    setting: Setting,
    digest: SecretString,
    /// Those of the tool that wrote it. Its text tells that more exactly than its setting.
    escapes: Option<Escapes>,
}

impl StoredHash {
    /// The longest text that is parsed, in bytes.
    pub const MAX_LEN: usize = 4096;

    /// The scheme.
    pub fn scheme(&self) -> Scheme {
        self.setting.scheme
    }

    /// All but the secret.
    pub fn setting(&self) -> &Setting {
        &self.setting
    }

    /// The secret: what [`Setting::compute`] gives for the right password.
    pub fn digest(&self) -> &SecretString {
        &self.digest
    }

    /// Whether `password` is the right one, as it is or [as the tool spells it](Setting::other_spellings). It may be
    /// text, bytes or a [`Password`]. The comparison takes constant time.
    ///
    /// # Errors
    ///
    /// As [`Setting::compute`].
    pub fn verify(&self, password: impl AsRef<[u8]>) -> Result<bool, Error> {
        let password = password.as_ref();
        if self.setting.compute(password)? == self.digest {
            return Ok(true);
        }
        let other = (str::from_utf8(password).ok().zip(self.escapes))
            .and_then(|(typed, escapes)| spelling::respell(typed, escapes))
            .filter(|other| other.expose().len() <= Password::MAX_LEN);
        other.map_or(Ok(false), |other| {
            Ok(self.setting.compute(other.expose())? == self.digest)
        })
    }
}

impl FromStr for StoredHash {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        if text.starts_with('!') {
            return Err(Error::Unusable);
        }
        let Some((scheme, read, rest)) = forms::find(text) else {
            return Err(unsupported::name(text).map_or(Error::Unknown, Error::Unsupported));
        };
        let parts = (text.len() <= Self::MAX_LEN).then(|| read(scheme, rest));
        let (numbers, salt, digest) = parts.flatten().ok_or(Error::Malformed(scheme))?;
        let setting = Setting::new(scheme, numbers, salt)?;
        let escapes = match scheme {
            Scheme::Phpass if text.contains("$H$") => Some(spelling::PHPBB),
            _ => setting.escapes().first().copied(),
        };
        Ok(Self {
            setting,
            digest,
            escapes,
        })
    }
}
