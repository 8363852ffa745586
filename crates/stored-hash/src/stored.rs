use core::str::FromStr;

use auth_hash::SecretString;

use crate::{Error, Scheme, Setting, forms, unsupported};

/// A password hash as another tool has stored it. It parses from that tool's text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StoredHash {
    setting: Setting,
    digest: SecretString,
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

    /// Whether `password` is the right one. The comparison takes constant time.
    ///
    /// # Errors
    ///
    /// As [`Setting::compute`].
    pub fn verify(&self, password: impl AsRef<[u8]>) -> Result<bool, Error> {
        Ok(self.setting.compute(password)? == self.digest)
    }
}

impl FromStr for StoredHash {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let Some((scheme, read, rest)) = forms::find(text) else {
            return Err(unsupported::name(text).map_or(Error::Unknown, Error::Unsupported));
        };
        let parts = (text.len() <= Self::MAX_LEN).then(|| read(scheme, rest));
        let (numbers, salt, digest) = parts.flatten().ok_or(Error::Malformed(scheme))?;
        Ok(Self {
            setting: Setting::new(scheme, numbers, salt)?,
            digest,
        })
    }
}
