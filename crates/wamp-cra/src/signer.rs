use core::time::Duration;

use crate::{Claims, Error, Identity, Key, Proof, claims::refuse_relayed};

/// The third party of a three-legged login. It shares a key with a router, and signs for users
/// whom it has authenticated in its own way. Clients never have that key.
#[derive(Clone, Debug)]
pub struct Signer {
    key: Key,
    max_age: Duration,
}

impl Signer {
    /// A signer that accepts timestamps up to 60 seconds from its own clock.
    pub fn new(key: Key) -> Self {
        Self {
            key,
            max_age: Duration::from_secs(60),
        }
    }

    /// Sets how far a timestamp may be from this clock, in either direction.
    #[must_use]
    pub fn with_max_age(self, max_age: Duration) -> Self {
        Self { max_age, ..self }
    }

    /// Signs `challenge` for `user`. `now` is the time since the Unix epoch.
    ///
    /// # Errors
    ///
    /// - [`Error::Unsafe`] if the challenge names another user or role, is not fresh, or belongs to an
    ///   HTTP login.
    /// - [`Error::Malformed`] if it is not a WAMP-CRA challenge.
    pub fn sign(&self, challenge: &str, user: &Identity, now: Duration) -> Result<Proof, Error> {
        let claims: Claims = challenge.parse()?;
        refuse_relayed(challenge)?;
        if !claims.is_about(user) {
            return Err(Error::Unsafe(
                "its authid or authrole is not the logged-in user's",
            ));
        }
        if claims.age(now)? > self.max_age {
            return Err(Error::Unsafe("its timestamp is not fresh"));
        }
        Ok(self.key.sign(challenge))
    }
}
