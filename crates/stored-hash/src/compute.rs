//! From a password to a digest.

use auth_hash::{Algorithm, Derivation, Observer, Password, SecretString};

use crate::{Error, Scheme, Scheme::*, Setting};

pub(crate) const TOO_LONG: Error = Error::Password("it is longer than 4,096 bytes");

impl Scheme {
    pub(crate) fn pbkdf2_digest(self) -> Option<Algorithm> {
        match self {
            Pbkdf2Sha1 => Some(Algorithm::SHA1),
            Pbkdf2Sha256 => Some(Algorithm::SHA256),
            Pbkdf2Sha512 => Some(Algorithm::SHA512),
            _ => None,
        }
    }
}

impl Setting {
    /// The digest of `password`, whose bytes are taken as they are. For bcrypt, phpass, yescrypt and the crypt schemes
    /// it is the text that follows the salt in a stored hash. For the others it is lower-case hex.
    ///
    /// # Errors
    ///
    /// - [`Error::Password`] if it has over 4,096 bytes, or under plain bcrypt a NUL.
    /// - [`Error::Memory`] if Argon2, scrypt or yescrypt cannot get its memory.
    /// - [`Error::Disabled`] without the scheme's feature.
    pub fn compute(&self, password: impl AsRef<[u8]>) -> Result<SecretString, Error> {
        self.compute_with(password.as_ref(), &Observer::default())
    }

    /// [`compute`](Self::compute), during which PBKDF2 reports to `observer`. The other schemes cannot.
    ///
    /// # Errors
    ///
    /// Also [`Error::Cancelled`] if the observer asks to stop.
    pub fn compute_with(
        &self,
        password: &[u8],
        observer: &Observer,
    ) -> Result<SecretString, Error> {
        // The time of SHA-crypt grows with the square of the length.
        if password.len() > Password::MAX_LEN {
            return Err(TOO_LONG);
        }
        let (scheme, salt) = (self.scheme, self.salt());
        Ok(match (scheme, &self.numbers[..]) {
            (Sha1, _) => Algorithm::SHA1.digest(&[password, salt]).to_hex(),
            (Sha256, _) => Algorithm::SHA256.digest(&[password, salt]).to_hex(),
            (Sha512, _) => Algorithm::SHA512.digest(&[password, salt]).to_hex(),
            #[cfg(feature = "md5")]
            (Md5Crypt, _) => crate::crypt::md5(b"$1$", password, salt),
            #[cfg(feature = "md5")]
            (Apr1, _) => crate::crypt::md5(b"$apr1$", password, salt),
            #[cfg(feature = "md5")]
            (Phpass, &[cost]) => crate::crypt::phpass(cost, password, salt),
            #[cfg(feature = "sha-crypt")]
            (Sha256Crypt | Sha512Crypt, &[rounds]) => {
                crate::crypt::sha(scheme, rounds, password, salt).ok_or(Error::Malformed(scheme))?
            }
            #[cfg(feature = "bcrypt")]
            (Bcrypt | BcryptSha256 | WordPress | PasslibBcrypt, &[.., cost]) => {
                self.bcrypt(cost, password)?
            }
            #[cfg(feature = "argon2")]
            (Argon2i | Argon2id, &[version, memory, passes, lanes, len]) => {
                self.argon2(version, [memory, passes, lanes], len, password)?
            }
            #[cfg(feature = "scrypt")]
            (Scrypt, &[n, r, p, len]) => self.scrypt([n, r, p], len, password)?,
            #[cfg(feature = "yescrypt")]
            (Yescrypt, &[n, r]) => self.yescrypt(n, r, password)?,
            (_, &[iterations, len]) if let Some(digest) = scheme.pbkdf2_digest() => {
                let run = Derivation::pbkdf2(digest, password, salt, iterations, len as usize);
                let run = run.map_err(|_| Error::Malformed(scheme))?;
                let [key] = observer.track(run.progress().total()).run([run])?;
                key.to_hex()
            }
            _ => return Err(Error::Disabled(scheme)),
        })
    }

    #[cfg(feature = "bcrypt")]
    fn bcrypt(&self, cost: u32, password: &[u8]) -> Result<SecretString, Error> {
        use base64ct::{Base64Bcrypt, Encoding};
        use zeroize::Zeroizing;

        let inner = match self.scheme {
            BcryptSha256 => Some(Algorithm::SHA256.digest(&[password]).to_hex()),
            WordPress => Some((Algorithm::SHA384.hmac(b"wp-sha384", &[password])).to_base64()),
            PasslibBcrypt if self.parameter("v") == Some(1) => {
                Some(Algorithm::SHA256.digest(&[password]).to_base64())
            }
            PasslibBcrypt => {
                let salt = Base64Bcrypt::encode_string(self.salt());
                Some(
                    Algorithm::SHA256
                        .hmac(salt.as_bytes(), &[password])
                        .to_base64(),
                )
            }
            _ => None,
        };
        let password = inner.as_ref().map_or(password, SecretString::expose_bytes);
        if password.contains(&0) {
            return Err(Error::Password("it contains NUL"));
        }
        let key = Zeroizing::new([password, &[0]].concat());
        let salt = (self.salt().try_into()).map_err(|_| Error::Malformed(self.scheme))?;
        let hash = Zeroizing::new(bcrypt::bcrypt(cost, salt, &key[..key.len().min(72)]));
        Ok(Base64Bcrypt::encode_string(&hash[..23]).into())
    }

    #[cfg(feature = "argon2")]
    fn argon2(
        &self,
        version: u32,
        [memory, passes, lanes]: [u32; 3],
        len: u32,
        password: &[u8],
    ) -> Result<SecretString, Error> {
        use auth_hash::Argon2;

        let argon2 = match self.scheme {
            Argon2i => Argon2::i(memory, passes, lanes),
            _ => Argon2::id(memory, passes, lanes),
        };
        let argon2 = if version == 16 {
            argon2.version_16()
        } else {
            argon2
        };
        // A setting's costs and lengths are ones that Argon2 takes.
        hex_of(len, |key| {
            (argon2.hash_into(password, self.salt(), key)).map_err(|_| Error::Memory(memory))
        })
    }

    #[cfg(feature = "scrypt")]
    fn scrypt(
        &self,
        [n, r, p]: [u32; 3],
        len: u32,
        password: &[u8],
    ) -> Result<SecretString, Error> {
        let invalid = Error::Malformed(self.scheme);
        let params = scrypt::Params::new(n.ilog2() as u8, r, p).map_err(|_| invalid)?;
        // `scrypt` aborts if it gets no memory, so we ask for as much first.
        self.ask_for_blocks((n + p + 1) * r)?;
        hex_of(len, |key| {
            scrypt::scrypt(password, self.salt(), &params, key).map_err(|_| invalid)
        })
    }

    #[cfg(feature = "yescrypt")]
    fn yescrypt(&self, n: u32, r: u32, password: &[u8]) -> Result<SecretString, Error> {
        use base64ct::{Base64ShaCrypt, Encoding};

        let invalid = |_| Error::Malformed(self.scheme);
        let params = yescrypt::Params::new(yescrypt::Mode::Rw, n.into(), r, 1).map_err(invalid)?;
        // As for scrypt. The S-boxes take 96 more blocks.
        self.ask_for_blocks((n + 3) * r + 96)?;
        let mut key = zeroize::Zeroizing::new([0; 32]);
        yescrypt::yescrypt(password, self.salt(), &params, &mut *key).map_err(invalid)?;
        Ok(Base64ShaCrypt::encode_string(&*key).into())
    }

    #[cfg(any(feature = "scrypt", feature = "yescrypt"))]
    fn ask_for_blocks(&self, count: u32) -> Result<(), Error> {
        let mut memory = alloc::vec::Vec::<[u8; 128]>::new();
        let outcome = memory.try_reserve_exact(count as usize);
        core::hint::black_box(memory);
        outcome.map_err(|_| Error::Memory(self.memory_kib()))
    }
}

#[cfg(any(feature = "argon2", feature = "scrypt"))]
fn hex_of(
    len: u32,
    fill: impl FnOnce(&mut [u8]) -> Result<(), Error>,
) -> Result<SecretString, Error> {
    let mut key = zeroize::Zeroizing::new(alloc::vec![0; len as usize]);
    fill(&mut key)?;
    Ok(auth_hash::encoding::Encoding::Hex.encode(&key).into())
}
