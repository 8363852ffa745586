use core::ops::{ControlFlow, RangeInclusive};

use auth_hash::{
    Algorithm, Bounds, Derivation, Observer, Password, Progress, SecretString, Tracker,
    encoding::is_hex, nonce, rand_core::CryptoRng,
};

use crate::{
    Challenge, Enrollment, Error, Offer, Proof,
    params::{LENGTH, TEXT_LEN, is_short_text},
};

/// The costs that a client accepts from a server.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    iterations: Bounds,
    length: Bounds,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            iterations: Bounds::ITERATIONS,
            length: Bounds::new(32, LENGTH.ceiling()),
        }
    }
}

impl Limits {
    /// Sets the range of both iteration counts (default 50 to 10,000,000).
    #[must_use]
    pub fn with_iterations(self, iterations: RangeInclusive<u32>) -> Self {
        Self {
            iterations: iterations.into(),
            ..self
        }
    }

    /// Sets the range of `length` (default 32 to 128).
    #[must_use]
    pub fn with_length(self, length: RangeInclusive<u32>) -> Self {
        Self {
            length: length.into(),
            ..self
        }
    }

    /// The range of both iteration counts.
    pub fn iterations(&self) -> Bounds {
        self.iterations
    }

    /// The range of `length`.
    pub fn length(&self) -> Bounds {
        self.length
    }

    /// Keeps only the ceilings. A false server can then learn the key piece by piece, by asking
    /// for short lengths.
    #[must_use]
    pub fn without_floors(self) -> Self {
        Self {
            iterations: self.iterations.without_floor(),
            length: self.length.without_floor(),
        }
    }
}

/// The side that knows the password.
///
/// ```
/// use secure_js_login::{Challenge, Client, Password, SystemRng};
///
/// // The salt, challenge, iterations1, iterations2, length and cnonce_length that the server sent.
/// let challenge = Challenge::new("Jq8mZ0aLx3Pe", "u7Rk2NdVb91sHcT4yWf6GoQ5", 1000, 1000, 32, 24);
/// let password = Password::new("correct horse")?;
/// let proof = Client::default().login(&challenge, &password, &mut SystemRng)?;
/// assert_eq!(proof.as_str().split('$').count(), 3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
#[cfg_attr(target_has_atomic = "ptr", derive(Clone))]
pub struct Client {
    algorithm: Algorithm,
    limits: Limits,
    observer: Observer,
}

impl Default for Client {
    fn default() -> Self {
        Self::new(Algorithm::SHA1)
    }
}

impl Client {
    /// A client for a server with the same digest. The default is SHA-1.
    pub fn new(algorithm: Algorithm) -> Self {
        Self {
            algorithm,
            limits: Limits::default(),
            observer: Observer::default(),
        }
    }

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
    /// - [`Error::Cost`] if an iteration count or a length is outside the client's [`Limits`].
    /// - [`Error::Cancelled`] if the progress callback asks to stop.
    pub fn register(
        &self,
        offer: &Offer,
        password: &Password,
        rng: &mut (impl CryptoRng + ?Sized),
    ) -> Result<Enrollment, Error> {
        let salt = nonce::alphanumeric(
            rng,
            TEXT_LEN.check("salt_length", offer.salt_length)? as usize,
        );
        self.register_with_salt(offer, password, &salt)
    }

    /// [`register`](Self::register) with a salt of your choice, to reproduce test vectors.
    ///
    /// # Errors
    ///
    /// As [`register`](Self::register).
    pub fn register_with_salt(
        &self,
        offer: &Offer,
        password: &Password,
        salt: &str,
    ) -> Result<Enrollment, Error> {
        let iterations = self
            .limits
            .iterations
            .check("iterations1", offer.iterations1)?;
        let length = self.limits.length.check("length", offer.length)?;
        let mut tracker = self.observer.track(iterations.into());
        Ok(Enrollment::new(
            salt,
            self.derive(&mut tracker, password.expose(), salt, iterations, length)?,
        ))
    }

    /// Answers a login challenge.
    ///
    /// # Errors
    ///
    /// - [`Error::Cost`] if an iteration count or a length is outside the client's [`Limits`].
    /// - [`Error::Malformed`] if the salt or the challenge is empty or too long.
    /// - [`Error::Cancelled`] if the progress callback asks to stop.
    pub fn login(
        &self,
        challenge: &Challenge,
        password: &Password,
        rng: &mut (impl CryptoRng + ?Sized),
    ) -> Result<Proof, Error> {
        let cnonce = nonce::hex(
            rng,
            TEXT_LEN.check("cnonce_length", challenge.cnonce_length)? as usize,
        );
        self.login_with_cnonce(challenge, password, &cnonce)
    }

    /// [`login`](Self::login) with a `cnonce` of your choice, to reproduce test vectors.
    ///
    /// # Errors
    ///
    /// As [`login`](Self::login). Also [`Error::Malformed`] if `cnonce` is not `cnonce_length` hex digits.
    pub fn login_with_cnonce(
        &self,
        challenge: &Challenge,
        password: &Password,
        cnonce: &str,
    ) -> Result<Proof, Error> {
        let iterations1 = self
            .limits
            .iterations
            .check("iterations1", challenge.iterations1)?;
        let iterations2 = self
            .limits
            .iterations
            .check("iterations2", challenge.iterations2)?;
        let length = self.limits.length.check("length", challenge.length)?;
        if !is_short_text(&challenge.init_pbkdf2_salt)
            || !is_short_text(&challenge.server_challenge)
        {
            return Err(Error::Malformed(
                "the salt or the challenge is empty or longer than 1024 bytes",
            ));
        }
        if !is_hex(
            cnonce,
            TEXT_LEN.check("cnonce_length", challenge.cnonce_length)? as usize,
        ) {
            return Err(Error::Malformed("cnonce is not cnonce_length hex digits"));
        }
        let mut tracker = self
            .observer
            .track(u64::from(iterations1) + u64::from(iterations2));
        let key = self.derive(
            &mut tracker,
            password.expose(),
            &challenge.init_pbkdf2_salt,
            iterations1,
            length,
        )?;
        let (first, second) = key.expose().split_at(length as usize);
        let salt = [cnonce, &challenge.server_challenge].concat();
        let hash = self.derive(&mut tracker, first, &salt, iterations2, length)?;
        Ok(Proof::new(SecretString::concat(&[
            hash.expose(),
            "$",
            second,
            "$",
            cnonce,
        ])))
    }

    fn derive(
        &self,
        tracker: &mut Tracker<'_>,
        secret: &str,
        salt: &str,
        iterations: u32,
        length: u32,
    ) -> Result<SecretString, Error> {
        let run = Derivation::pbkdf2(
            self.algorithm,
            secret.as_bytes(),
            salt.as_bytes(),
            iterations,
            length as usize,
        )?;
        let [key] = tracker.run([run])?;
        Ok(key.to_hex())
    }
}
