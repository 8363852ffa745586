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
}

/// The side that knows the password. For the messages around a login, see [`join`](crate::join).
#[derive(Debug, Default)]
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

    /// Reports to `callback` while hashing; `Break` cancels.
    #[must_use]
    pub fn with_progress(
        self,
        callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        Self {
            observer: Observer::new(callback),
            ..self
        }
    }

    /// Answers a registration offer.
    pub fn register(&self, offer: &Offer, password: &Password) -> Result<Enrollment, Error> {
        Ok(Enrollment::new(self.derive_key(offer, password)?.expose()))
    }

    /// Answers a login challenge, salted or not.
    pub fn login(&self, challenge: &Challenge, password: &Password) -> Result<Proof, Error> {
        let key = match challenge.salting() {
            Some(salting) => self.derive_key(&salting, password)?,
            None if self.limits.unsalted => Key::new(password.expose()),
            None => return Err(Error::Unsafe("it has no salt")),
        };
        Ok(key.sign(challenge.text()))
    }

    /// Derives a salted user's key, within the limits. Keep it to [sign](Key::sign) later
    /// challenges at no cost.
    pub fn derive_key(&self, salting: &Salting, password: &Password) -> Result<Key, Error> {
        self.limits
            .iterations
            .check("iterations", salting.iterations)?;
        self.limits.keylen.check("keylen", salting.keylen)?;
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
