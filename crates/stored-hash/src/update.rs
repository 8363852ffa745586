//! The login of an application that keeps passwords on its server, and moves them to Argon2id.

use alloc::{format, vec};

use auth_hash::{Password, SecretBytes, SecretString, SystemRng, encoding::Encoding::Hex, nonce};
use base64ct::{Base64Unpadded, Encoding};

use crate::{Error, Scheme, Setting, StoredHash, compute::TOO_LONG};

/// What [`Hasher::verify_and_update`] has found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "the password may be wrong"]
pub enum Verdict {
    /// The password is wrong, or the name has none.
    Wrong,
    /// The password is right. If there is a new hash, store it in place of the old one.
    Right(Option<SecretString>),
}

/// Makes Argon2id hashes, and checks a password against a hash of any scheme.
#[derive(Clone, Debug)]
#[must_use]
pub struct Hasher {
    /// That of new hashes, but for the salt.
    setting: Setting,
    decoy: StoredHash,
}

impl Default for Hasher {
    /// 19,456 KiB, 2 iterations and 1 lane, which is the least that OWASP recommends.
    fn default() -> Self {
        Self::new(19_456, 2, 1).expect("these costs are within the limits")
    }
}

impl Hasher {
    /// A hash is outdated unless it is Argon2id with at least this memory, and this memory times iterations.
    ///
    /// # Errors
    ///
    /// [`Error::Limit`] or [`Error::Malformed`] if a hash with these costs would not parse.
    pub fn new(memory_kib: u32, iterations: u32, lanes: u32) -> Result<Self, Error> {
        let numbers = vec![19, memory_kib, iterations, lanes, 32];
        let setting = Setting::new(Scheme::Argon2id, numbers, vec![0; 16])?;
        let decoy = text(&setting, &[0; 32]).expose().parse()?;
        Ok(Self { setting, decoy })
    }

    /// Makes an unknown name take as long as a user with this hash. While most of your users have a slow old hash, such as
    /// bcrypt, give one with their costs. Its password does not matter.
    pub fn with_decoy(self, decoy: StoredHash) -> Self {
        Self { decoy, ..self }
    }

    /// A hash of a new password with a random salt, as in `$argon2id$v=19$m=19456,t=2,p=1$…`.
    ///
    /// # Errors
    ///
    /// As [`Setting::compute`].
    pub fn hash(&self, password: impl AsRef<[u8]>) -> Result<SecretString, Error> {
        let setting = (self.setting.clone()).with_salt(nonce::bytes(&mut SystemRng, 16))?;
        let digest = Hex.decode(setting.compute(password)?.expose());
        let digest = SecretBytes::from(digest.map_err(|_| Error::Malformed(Scheme::Argon2id))?);
        Ok(text(&setting, digest.expose()))
    }

    /// Checks a login against the user's `stored` hash, and gives a new hash if that is outdated.
    ///
    /// Pass `None` for an unknown name. That is [wrong](Verdict::Wrong) after the work of a real check, and so is an
    /// [unusable](Error::Unusable) hash. No new hash is made if the old one [may have passed a typing mistake](Setting::reads_all_of).
    ///
    /// # Errors
    ///
    /// If `stored` does not parse, the password has over 4,096 bytes, or the memory cannot be had.
    pub fn verify_and_update(
        &self,
        password: impl AsRef<[u8]>,
        stored: Option<&str>,
    ) -> Result<Verdict, Error> {
        let password = password.as_ref();
        if password.len() > Password::MAX_LEN {
            return Err(TOO_LONG);
        }
        let real = match stored.map(str::parse).transpose() {
            Err(Error::Unusable) => None,
            parsed => parsed?,
        };
        let old: &StoredHash = real.as_ref().unwrap_or(&self.decoy);
        let matches = match old.verify(password) {
            // An error that only some schemes give would show that the name exists.
            Err(Error::Password(_)) => false,
            verdict => verdict?,
        };
        // Also for a wrong password, or a quick old scheme would show that too.
        let new = self
            .is_outdated(old.setting())
            .then(|| self.hash(password))
            .transpose()?;
        Ok(match matches && real.is_some() {
            true => Verdict::Right(new.filter(|_| old.setting().reads_all_of(password))),
            false => Verdict::Wrong,
        })
    }

    fn is_outdated(&self, old: &Setting) -> bool {
        let work = |setting: &Setting| setting.memory_kib() * setting.parameter("t").unwrap_or(0);
        (old.scheme(), old.parameter("v")) != (Scheme::Argon2id, Some(19))
            || old.memory_kib() < self.setting.memory_kib()
            || work(old) < work(&self.setting)
    }
}

fn text(setting: &Setting, digest: &[u8]) -> SecretString {
    let [m, t, p] = ["m", "t", "p"].map(|name| setting.parameter(name).unwrap_or(0));
    let salt = Base64Unpadded::encode_string(setting.salt());
    let digest = SecretString::from(Base64Unpadded::encode_string(digest));
    SecretString::concat(&[
        &format!("$argon2id$v=19$m={m},t={t},p={p}${salt}$"),
        digest.expose(),
    ])
}
