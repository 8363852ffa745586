use alloc::vec::Vec;

use auth_hash::{
    Derivation, SecretBytes, constant_time_eq, encoding::is_hex, nonce, rand_core::CryptoRng,
};
use serde::{Deserialize, Serialize};

use crate::{
    Challenge, Enrollment, Error, Offer, Params, Proof, Record,
    params::{ITERATIONS, LENGTH, is_short_text},
};

/// A login that has begun. Keep it on the server, and give it to one finish only.
///
/// If you keep it in a store, remove it there before you check the proof. Otherwise a recorded proof
/// passes again.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
#[must_use = "keep the attempt on the server, and give it to `login_finish`"]
pub struct Attempt(Challenge);

impl Attempt {
    /// What to send.
    pub fn challenge(&self) -> &Challenge {
        &self.0
    }
}

/// The side that checks logins. It holds only its settings: you store the records and the attempts.
///
/// ```
/// use secure_js_login::{Attempt, Error, Proof, Record, Server};
///
/// /// Answers a login request. Taking the attempt spends it, whether the proof passes or not.
/// fn log_in(record: &Record, kept: &mut Option<Attempt>, proof: &Proof) -> Result<(), Error> {
///     let attempt = kept.take().ok_or(Error::WrongProof)?;
///     Server::default().login_finish(record, attempt, proof)
/// }
/// ```
#[derive(Clone, Debug, Default)]
pub struct Server {
    params: Params,
}

impl Server {
    /// A server with these settings.
    pub fn new(params: Params) -> Self {
        Self { params }
    }

    /// Begins a registration. Send the offer to the client, and keep a copy for
    /// [`register_finish`](Self::register_finish).
    pub fn register_start(&self) -> Offer {
        let options = &self.params.0;
        Offer {
            iterations1: options.iterations1,
            length: options.length,
            salt_length: options.salt_length,
        }
    }

    /// Ends a registration, and returns the record to store. It costs one PBKDF2 run.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if the salt or the hash does not have the offered size and alphabet.
    pub fn register_finish(
        &self,
        offer: Offer,
        enrollment: &Enrollment,
        rng: &mut (impl CryptoRng + ?Sized),
    ) -> Result<Record, Error> {
        let checksum_salt = nonce::alphanumeric(rng, self.params.0.salt_length as usize);
        self.register_finish_with_salt(offer, enrollment, &checksum_salt)
    }

    /// [`register_finish`](Self::register_finish) with a checksum salt of your choice, to reproduce test
    /// vectors.
    ///
    /// # Errors
    ///
    /// As [`register_finish`](Self::register_finish). Also [`Error::Record`] if the checksum salt is not
    /// letters and digits.
    pub fn register_finish_with_salt(
        &self,
        offer: Offer,
        enrollment: &Enrollment,
        checksum_salt: &str,
    ) -> Result<Record, Error> {
        let iterations1 = ITERATIONS.check("iterations1", offer.iterations1)?;
        let length = LENGTH.check("length", offer.length)? as usize;
        let salt = enrollment.init_pbkdf2_salt();
        if salt.len() != offer.salt_length as usize || !is_salt(salt) {
            return Err(Error::Malformed(
                "init_pbkdf2_salt is not salt_length letters and digits",
            ));
        }
        if !is_salt(checksum_salt) {
            return Err(Error::Record(
                "the checksum salt is not 1 to 1024 letters and digits",
            ));
        }
        if !is_hex(enrollment.pbkdf2_hash(), 2 * length) {
            return Err(Error::Malformed(
                "pbkdf2_hash is not length bytes in lower-case hex",
            ));
        }
        let (first, second) = enrollment.pbkdf2_hash.expose_bytes().split_at(length);
        let algorithm = self.params.0.algorithm;
        Ok(Record {
            salt: salt.into(),
            algorithm: algorithm.name().into(),
            iterations1,
            checksum_salt: checksum_salt.into(),
            checksum: algorithm.pbkdf2(first, checksum_salt.as_bytes(), iterations1, length)?,
            masked: xor(first, second),
        })
    }

    /// Begins a login. Send the attempt's [challenge](Attempt::challenge), and keep the attempt.
    pub fn login_start(&self, record: &Record, rng: &mut (impl CryptoRng + ?Sized)) -> Attempt {
        let options = &self.params.0;
        Attempt(Challenge {
            init_pbkdf2_salt: record.salt.clone(),
            server_challenge: nonce::alphanumeric(rng, options.challenge_length as usize),
            iterations1: record.iterations1,
            iterations2: options.iterations2,
            length: record.length(),
            cnonce_length: options.cnonce_length,
        })
    }

    /// Checks a proof. It costs two PBKDF2 runs, whether it passes or not.
    ///
    /// # Errors
    ///
    /// - [`Error::WrongProof`] if the password is wrong, or the proof answers another challenge.
    /// - [`Error::Malformed`] if the proof is not three hex parts of the right lengths.
    /// - [`Error::Record`] as in [`check_record`](Self::check_record).
    pub fn login_finish(
        &self,
        record: &Record,
        Attempt(challenge): Attempt,
        proof: &Proof,
    ) -> Result<(), Error> {
        // The settings may have changed since the challenge was sent.
        let params = self
            .params
            .with_iterations2(challenge.iterations2)?
            .with_cnonce_length(challenge.cnonce_length)?;
        Self::new(params).verify(record, &challenge.server_challenge, proof)
    }

    /// Checks a proof against a challenge that you made yourself. You must accept each challenge only
    /// once; [`login_finish`](Self::login_finish) sees to that by consuming its attempt.
    ///
    /// # Errors
    ///
    /// As [`login_finish`](Self::login_finish).
    pub fn verify(
        &self,
        record: &Record,
        server_challenge: &str,
        proof: &Proof,
    ) -> Result<(), Error> {
        self.check_record(record)?;
        let options = &self.params.0;
        let length = record.length() as usize;
        let [hash, second, cnonce] = proof.as_str().splitn(4, '$').collect::<Vec<_>>()[..] else {
            return Err(Error::Malformed("the proof needs three parts joined by $"));
        };
        if !(is_hex(hash, 2 * length)
            && is_hex(second, length)
            && is_hex(cnonce, options.cnonce_length as usize))
        {
            return Err(Error::Malformed(
                "a part of the proof has the wrong length or is not lower-case hex",
            ));
        }
        let first = xor(record.masked.expose(), second.as_bytes());
        let derive = |salt: &str, iterations| {
            Derivation::pbkdf2(
                options.algorithm,
                first.expose(),
                salt.as_bytes(),
                iterations,
                length,
            )
        };
        let [checksum, expected] = Derivation::finish_together([
            derive(&record.checksum_salt, record.iterations1)?,
            derive(&[cnonce, server_challenge].concat(), options.iterations2)?,
        ]);
        // Without the checksum, a stolen record would log in with any `second`.
        let passed =
            (checksum == record.checksum) & constant_time_eq(expected.to_hex().expose(), hash);
        if passed {
            Ok(())
        } else {
            Err(Error::WrongProof)
        }
    }

    /// Checks that `record` can log in on this server. Use it on records that other programs made.
    ///
    /// # Errors
    ///
    /// [`Error::Record`] if it was made with another digest than this server's.
    pub fn check_record(&self, record: &Record) -> Result<(), Error> {
        if record.algorithm == self.params.0.algorithm.name() {
            Ok(())
        } else {
            Err(Error::Record(
                "encrypted_part names another digest than the server's",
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
        let rng = nonce::DerivedRng::new(secret, "secure-js-login", name);
        let mut rng = rng.ok_or(Error::Record("a decoy's secret needs at least 16 bytes"))?;
        Ok(self.random_record(&mut rng))
    }

    /// A record with no known password, and another at each call. For an unknown name, use [`decoy`](Self::decoy).
    pub fn random_record(&self, rng: &mut (impl CryptoRng + ?Sized)) -> Record {
        let options = &self.params.0;
        Record {
            salt: nonce::alphanumeric(rng, options.salt_length as usize),
            algorithm: options.algorithm.name().into(),
            iterations1: options.iterations1,
            checksum_salt: nonce::alphanumeric(rng, options.salt_length as usize),
            checksum: nonce::bytes(rng, options.length as usize).into(),
            masked: nonce::bytes(rng, options.length as usize).into(),
        }
    }
}

fn is_salt(text: &str) -> bool {
    is_short_text(text) && text.bytes().all(|c| c.is_ascii_alphanumeric())
}

fn xor(a: &[u8], b: &[u8]) -> SecretBytes {
    a.iter()
        .zip(b)
        .map(|(a, b)| a ^ b)
        .collect::<Vec<_>>()
        .into()
}
