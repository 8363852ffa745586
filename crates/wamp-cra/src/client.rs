use core::ops::{ControlFlow, RangeInclusive};

use auth_hash::{Bounds, Observer, Password, Progress};

use crate::{Challenge, Enrollment, Error, Key, Offer, Proof, Salting, params::KEYLEN};

/// The costs that a client accepts from a server.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    iterations: Bounds,
    keylen: Bounds,
    unsalted: bool,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            iterations: Bounds::ITERATIONS,
            keylen: Bounds::new(16, KEYLEN.ceiling()),
            unsalted: true,
        }
    }
}

impl Limits {
    /// Sets the range of `iterations` (default 50 to 10,000,000).
    #[must_use]
    pub fn with_iterations(self, iterations: RangeInclusive<u32>) -> Self {
        Self {
            iterations: iterations.into(),
            ..self
        }
    }

    /// Sets the range of `keylen` (default 16 to 128).
    #[must_use]
    pub fn with_keylen(self, keylen: RangeInclusive<u32>) -> Self {
        Self {
            keylen: keylen.into(),
            ..self
        }
    }

    /// Refuses unsalted challenges. By default they are answered, so a false server can get past
    /// the floor on iterations by sending no salt.
    #[must_use]
    pub fn salted_only(self) -> Self {
        Self {
            unsalted: false,
            ..self
        }
    }

    /// The range of the iterations.
    pub fn iterations(&self) -> Bounds {
        self.iterations
    }

    /// The range of `keylen`.
    pub fn keylen(&self) -> Bounds {
        self.keylen
    }

    /// Keeps only the ceilings. A false server can then learn the key piece by piece, by asking
    /// for short lengths.
    #[must_use]
    pub fn without_floors(self) -> Self {
        Self {
            iterations: self.iterations.without_floor(),
            keylen: self.keylen.without_floor(),
            unsalted: true,
        }
    }

    pub(crate) fn check(&self, salting: &Salting) -> Result<(), Error> {
        self.iterations.check("iterations", salting.iterations)?;
        self.keylen.check("keylen", salting.keylen)?;
        Ok(())
    }
}

/// The side that knows the password. For the WAMP messages around a login, see [`join`](crate::join).
///
/// ```
/// use wamp_cra::{Challenge, Client, Password, Salting};
///
/// // The details of a CHALLENGE: its text, and for a salted user the salt, iterations and keylen.
/// let challenge = Challenge::new(r#"{"authid": "peter"}"#, Some(&Salting::new("salt123", 1000, 32)));
/// let proof = Client::default().login(&challenge, &Password::new("secret1")?)?;
/// println!("[5, {:?}, {{}}]", proof.signature());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Default)]
#[cfg_attr(target_has_atomic = "ptr", derive(Clone))]
pub struct Client {
    limits: Limits,
    observer: Observer,
}

impl Client {
    /// Replaces the default limits.
    #[must_use]
    pub fn with_limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// Calls `callback` every few thousand hashes. If it returns `Break`, the step stops with
    /// [`Error::Cancelled`].
    #[must_use]
    pub fn with_progress(
        self,
        callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        self.with_observer(Observer::new(callback))
    }

    /// Like [`with_progress`](Self::with_progress), for any [`Observer`], such as one that
    /// [leaves PBKDF2 to the platform](Observer::delegating).
    #[must_use]
    pub fn with_observer(self, observer: Observer) -> Self {
        Self { observer, ..self }
    }

    /// Answers a registration offer. The answer is as good as the password, so send it over TLS.
    ///
    /// # Errors
    ///
    /// As [`derive_key`](Self::derive_key).
    pub fn register(&self, offer: &Offer, password: &Password) -> Result<Enrollment, Error> {
        Ok(Enrollment::new(self.derive_key(offer, password)?.expose()))
    }

    /// Answers a login challenge, salted or not.
    ///
    /// # Errors
    ///
    /// As [`derive_key`](Self::derive_key). Also [`Error::Unsafe`] if there is no salt and the client
    /// is [`salted_only`](Limits::salted_only).
    pub fn login(&self, challenge: &Challenge, password: &Password) -> Result<Proof, Error> {
        let key = match challenge.salting() {
            Some(salting) => self.derive_key(&salting, password)?,
            None if self.limits.unsalted => Key::new(password.expose()),
            None => return Err(Error::Unsafe("it has no salt")),
        };
        Ok(key.sign(challenge.text()))
    }

    /// Derives a salted user's key. Keep it to [sign](Key::sign) later challenges without running
    /// PBKDF2 again.
    ///
    /// # Errors
    ///
    /// - [`Error::Cost`] if an iteration count or a length is outside the client's [`Limits`].
    /// - [`Error::Malformed`] if the salt is empty or too long.
    /// - [`Error::Cancelled`] if the progress callback asks to stop.
    pub fn derive_key(&self, salting: &Salting, password: &Password) -> Result<Key, Error> {
        self.limits.check(salting)?;
        if !salting.has_valid_salt() {
            return Err(Error::Malformed(
                "the salt is empty or longer than 1024 bytes",
            ));
        }
        let [key] = self
            .observer
            .track(salting.iterations.into())
            .run([salting.derivation(password)?])?;
        Ok(Key::new(key.to_base64()))
    }
}
