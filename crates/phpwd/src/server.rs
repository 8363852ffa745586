use alloc::{string::String, vec::Vec};

use auth_hash::{nonce, rand_core::CryptoRng};

use crate::{Challenge, Enrollment, Error, Offer, Params, Proof, Record, Token};

/// The side that checks logins. It holds only its options: you store the records.
///
/// ```
/// use phpwd::{Error, Proof, Record, Server};
///
/// /// Answers a login request. `swap` stores the second record if the first is still the stored one.
/// fn log_in(
///     record: &Record,
///     proof: &Proof,
///     swap: impl FnOnce(&Record, Record) -> bool,
/// ) -> Result<(), Error> {
///     let next = Server::default().login_finish(record, proof)?;
///     if swap(record, next) { Ok(()) } else { Err(Error::WrongProof) }
/// }
/// ```
#[derive(Clone, Debug, Default)]
pub struct Server {
    params: Params,
}

impl Server {
    /// A server with these options.
    pub fn new(params: Params) -> Self {
        Self { params }
    }

    /// Begins a registration. Send the offer to the client, and keep a copy for
    /// [`register_finish`](Self::register_finish).
    pub fn register_start(&self, rng: &mut (impl CryptoRng + ?Sized)) -> Offer {
        let options = &self.params.0;
        Offer {
            min_index: options.min_index,
            max_index: options.max_index,
            update_index: options.update_index,
            min_decrement: options.min_decrement,
            salt: self.params.format().encode.encode(&self.salt(rng)),
        }
    }

    /// Ends a registration, and returns the record to store.
    ///
    /// # Errors
    ///
    /// - [`Error::Malformed`] if the token does not parse or does not fit the options.
    /// - [`Error::Unsafe`] if its salt is not the offered one.
    pub fn register_finish(&self, offer: Offer, enrollment: &Enrollment) -> Result<Record, Error> {
        let token = self.parse_initial(enrollment.token())?;
        if token.salt() != offer.salt {
            return Err(Error::Unsafe("the token's salt is not the offered one"));
        }
        Ok(token)
    }

    /// Begins a login. Send the challenge to the client; there is nothing to remember. When the
    /// record's chain runs low, `rng` makes the salt of a new one.
    pub fn login_start(&self, record: &Record, rng: &mut (impl CryptoRng + ?Sized)) -> Challenge {
        let options = &self.params.0;
        let renew = record.index <= options.update_index;
        Challenge {
            index: record.index,
            salt: record.salt(),
            min_index: options.min_index,
            max_index: options.max_index,
            min_decrement: options.min_decrement,
            salt_update: renew.then(|| self.salt_other_than(&record.salt, rng)),
            index_update: renew.then_some(options.max_index),
        }
    }

    /// Checks a proof, and returns the next record.
    ///
    /// **The login has passed only once the next record has durably replaced `record`.** Until then the
    /// same proof passes again. Replace it by compare-and-swap, so that of two simultaneous uses of a
    /// proof only one passes; `examples/durable_swap.rs` in `chap-core` shows how.
    ///
    /// # Errors
    ///
    /// As [`validate`](Self::validate). Also [`Error::Unsafe`] if the proof would leave the account with
    /// no next login, or restart its chain under the same salt.
    pub fn login_finish(&self, record: &Record, proof: &Proof) -> Result<Record, Error> {
        let token: Token = proof.token().parse()?;
        let update = proof
            .token_update()
            .map(|update| self.parse_initial(update))
            .transpose()?;
        if update
            .as_ref()
            .is_some_and(|update| update.salt == record.salt)
        {
            return Err(Error::Unsafe(
                "tokenUpdate keeps the salt, which would revive every spent token",
            ));
        }
        self.validate(&token, record)?;
        if update.is_none() && !self.params.is_usable(token.index) {
            return Err(Error::Unsafe(
                "no usable index would be left, and there is no tokenUpdate",
            ));
        }
        Ok(update.unwrap_or(token))
    }

    /// The original's `validate`: checks that hashing `token` leads to `target`. For a login use
    /// [`login_finish`](Self::login_finish), which also handles the end of the chain.
    ///
    /// # Errors
    ///
    /// - [`Error::WrongProof`] if the password is wrong, or the token is spent.
    /// - [`Error::Cost`] if the two indexes are too close or too far apart.
    /// - [`Error::Malformed`] if `token` does not fit the options, and [`Error::Record`] if `target` does not.
    pub fn validate(&self, token: &Token, target: &Token) -> Result<(), Error> {
        self.params.admit(target).map_err(Error::Record)?;
        self.params.admit(token).map_err(Error::Malformed)?;
        if token.salt != target.salt || token.index >= target.index {
            return Err(Error::WrongProof);
        }
        let steps = self
            .params
            .decrements()
            .check("the decrement", target.index - token.index)?;
        let reached =
            self.params
                .format()
                .alg
                .hmac_chain(&token.salt, token.hash.expose(), steps)?;
        if reached == target.hash {
            Ok(())
        } else {
            Err(Error::WrongProof)
        }
    }

    /// Checks that `record` can log in on this server. Use it on records that other programs made.
    ///
    /// # Errors
    ///
    /// [`Error::Record`] if it does not fit the options, or has no index left for a login.
    pub fn check_record(&self, record: &Record) -> Result<(), Error> {
        self.params.admit(record).map_err(Error::Record)?;
        if self.params.is_usable(record.index) {
            Ok(())
        } else {
            Err(Error::Record(
                "the token has no usable index left above minIndex",
            ))
        }
    }

    /// A record with no known password, to use in place of an unknown name's. The login then looks like
    /// any other and fails at the end, so a stranger cannot tell which names exist.
    ///
    /// `secret` is 16 or more random bytes. Keep it across restarts and share it among your servers, since a
    /// challenge that changes shows that its name is unknown. Give `name` in the form in which you look it up.
    ///
    /// # Errors
    ///
    /// [`Error::Record`] if `secret` is too short.
    pub fn decoy(&self, secret: &[u8], name: &str) -> Result<Record, Error> {
        let rng = nonce::DerivedRng::new(secret, "phpwd", name);
        let mut rng = rng.ok_or(Error::Record("a decoy's secret needs at least 16 bytes"))?;
        Ok(self.random_record(&mut rng))
    }

    /// A record with no known password, and another at each call. For an unknown name, use [`decoy`](Self::decoy).
    pub fn random_record(&self, rng: &mut (impl CryptoRng + ?Sized)) -> Record {
        let format = self.params.format();
        Token::new(
            format,
            self.params.0.max_index,
            self.salt(rng),
            nonce::bytes(rng, format.alg.output_len()).into(),
        )
    }

    fn parse_initial(&self, text: &str) -> Result<Token, Error> {
        let token: Token = text.parse()?;
        self.params.admit(&token).map_err(Error::Malformed)?;
        if token.index != self.params.0.max_index {
            return Err(Error::Malformed(
                "the first token of a chain must have the index maxIndex",
            ));
        }
        Ok(token)
    }

    fn salt(&self, rng: &mut (impl CryptoRng + ?Sized)) -> Vec<u8> {
        nonce::bytes(rng, self.params.0.salt_size)
    }

    fn salt_other_than(&self, current: &[u8], rng: &mut (impl CryptoRng + ?Sized)) -> String {
        let mut salt = self.salt(rng);
        // Only a very short salt ever repeats.
        if salt == current {
            salt[0] ^= 1;
        }
        self.params.format().encode.encode(&salt)
    }
}
