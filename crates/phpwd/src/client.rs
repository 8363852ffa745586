use alloc::vec::Vec;
use core::ops::{ControlFlow, RangeInclusive};

use auth_hash::{
    Bounds, Derivation, Observer, Password, Progress, SecretBytes, SecretString, nonce,
    rand_core::CryptoRng,
};

use crate::{Challenge, Enrollment, Error, Format, Offer, Proof, Token};

/// The costs that a client accepts from a server.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    index: Bounds,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            index: Bounds::new(20_001, Bounds::ITERATIONS.ceiling()),
        }
    }
}

impl Limits {
    /// Sets the indexes of the tokens that the client will compute (default 20,001 to 10,000,000).
    #[must_use]
    pub fn with_index(mut self, index: RangeInclusive<u32>) -> Self {
        self.index = index.into();
        self
    }

    /// The indexes of the tokens that the client will compute.
    pub fn index(&self) -> Bounds {
        self.index
    }

    /// Keeps only the ceiling. A false server can then make guessing the password cheap.
    #[must_use]
    pub fn without_floors(self) -> Self {
        Self {
            index: self.index.without_floor(),
        }
    }
}

/// The side that knows the password.
///
/// ```
/// use phpwd::{Challenge, Client, Password};
///
/// // The index, salt, minIndex, maxIndex and minDecrement that the server sent.
/// let challenge = Challenge::new(60_000, "c2FsdHNhbHQ=", 20_000, 200_000, 1);
/// let proof = Client::default().login(&challenge, &Password::new("correct horse")?)?;
/// assert_eq!(proof.token().parse::<phpwd::Token>()?.index(), 59_999);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Default)]
#[cfg_attr(target_has_atomic = "ptr", derive(Clone))]
pub struct Client {
    format: Format,
    json: bool,
    limits: Limits,
    observer: Observer,
}

/// A token that passed the limits and is yet to be computed.
struct Plan {
    salt: Vec<u8>,
    index: u32,
}

impl Client {
    /// A client for a server with the same `format`.
    pub fn new(format: Format) -> Self {
        Self {
            format,
            ..Self::default()
        }
    }

    /// Sends tokens in the JSON format instead of the string format.
    #[must_use]
    pub fn with_json_tokens(self) -> Self {
        Self { json: true, ..self }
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
        Self {
            observer: Observer::new(callback),
            ..self
        }
    }

    /// Answers a registration offer. It computes a whole chain, 200,000 HMACs by default.
    ///
    /// # Errors
    ///
    /// - [`Error::Cost`] if the index is outside the client's [`Limits`].
    /// - [`Error::Malformed`] if the salt is empty, too long or badly encoded.
    /// - [`Error::Cancelled`] if the progress callback asks to stop.
    pub fn register(&self, offer: &Offer, password: &Password) -> Result<Enrollment, Error> {
        self.one_token(self.plan(&offer.salt, offer.max_index)?, password)
            .map(Enrollment::new)
    }

    /// Answers a login challenge, and starts a new chain if the server offers a salt for it.
    ///
    /// # Errors
    ///
    /// As [`register`](Self::register). Also [`Error::Malformed`] if the fields contradict each other,
    /// and [`Error::Unsafe`] if the new salt is the current one.
    pub fn login(&self, challenge: &Challenge, password: &Password) -> Result<Proof, Error> {
        let plan = self.plan_login(challenge)?;
        match self.plan_update(challenge)? {
            Some(update) => self.two_tokens((plan, password), (update, password)),
            None => self.one_token(plan, password).map(Proof::new),
        }
    }

    /// Logs in with `current` and starts a new chain from `new`, with a salt from `rng` unless the
    /// server offers one.
    ///
    /// # Errors
    ///
    /// As [`login`](Self::login).
    pub fn change_password(
        &self,
        challenge: &Challenge,
        current: &Password,
        new: &Password,
        rng: &mut (impl CryptoRng + ?Sized),
    ) -> Result<Proof, Error> {
        let plan = self.plan_login(challenge)?;
        let update = match self.plan_update(challenge)? {
            Some(update) => update,
            None => Plan {
                salt: nonce::bytes(rng, plan.salt.len()),
                index: self.limits.index.check("the index", challenge.max_index)?,
            },
        };
        self.two_tokens((plan, current), (update, new))
    }

    fn plan(&self, salt: &str, index: u32) -> Result<Plan, Error> {
        Ok(Plan {
            index: self.limits.index.check("the index", index)?,
            salt: self.format.decode_salt(salt)?,
        })
    }

    fn plan_login(&self, challenge: &Challenge) -> Result<Plan, Error> {
        if challenge.min_decrement == 0 {
            return Err(Error::Malformed("minDecrement is zero"));
        }
        self.plan(
            &challenge.salt,
            challenge.index.saturating_sub(challenge.min_decrement),
        )
    }

    fn plan_update(&self, challenge: &Challenge) -> Result<Option<Plan>, Error> {
        match (&challenge.salt_update, challenge.index_update) {
            (None, None) => Ok(None),
            (Some(salt), Some(index)) => self.plan(salt, index).map(Some),
            _ => Err(Error::Malformed(
                "saltUpdate and indexUpdate must come together",
            )),
        }
    }

    fn one_token(&self, plan: Plan, password: &Password) -> Result<SecretString, Error> {
        let [hash] = self
            .observer
            .track(plan.index.into())
            .run([self.chain(&plan, password)?])?;
        Ok(self.write(plan, hash))
    }

    fn two_tokens(
        &self,
        (login, current): (Plan, &Password),
        (update, new): (Plan, &Password),
    ) -> Result<Proof, Error> {
        if login.salt == update.salt {
            return Err(Error::Unsafe("the new salt is the current one"));
        }
        let chains = [self.chain(&login, current)?, self.chain(&update, new)?];
        let [hash, update_hash] = self
            .observer
            .track(login.index.max(update.index).into())
            .run(chains)?;
        Ok(Proof::new(self.write(login, hash)).with_token_update(self.write(update, update_hash)))
    }

    fn chain(&self, plan: &Plan, password: &Password) -> Result<Derivation, Error> {
        Ok(Derivation::hmac_chain(
            self.format.alg,
            &plan.salt,
            password.expose_bytes(),
            plan.index,
        )?)
    }

    fn write(&self, plan: Plan, hash: SecretBytes) -> SecretString {
        let token = Token::new(self.format, plan.index, plan.salt, hash);
        if self.json {
            token.to_json()
        } else {
            token.to_compact()
        }
    }
}
