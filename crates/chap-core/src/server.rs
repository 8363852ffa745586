use alloc::string::String;

use auth_hash::{nonce, rand_core::CryptoRng};

use crate::{Challenge, Enrollment, Error, Offer, Params, Proof, Record};

const NONCE_LEN: usize = 40;

/// The side that checks logins. It holds only its settings: you store the records.
///
/// ```
/// use chap_core::{Error, Proof, Record, Server, SystemRng};
///
/// /// Answers a login request. `swap` stores the second record if the first is still the stored one.
/// fn log_in(
///     record: &Record,
///     proof: &Proof,
///     swap: impl FnOnce(&Record, Record) -> bool,
/// ) -> Result<(), Error> {
///     let next = Server::default().login_finish(record, proof, &mut SystemRng)?;
///     if swap(record, next) { Ok(()) } else { Err(Error::WrongProof) }
/// }
/// ```
#[derive(Clone, Debug, Default)]
pub struct Server {
    params: Params,
}

impl Server {
    /// A server for clients with the same `params`.
    pub fn new(params: Params) -> Self {
        Self { params }
    }

    /// Begins a registration. Send the offer to the client, and keep a copy for
    /// [`register_finish`](Self::register_finish).
    pub fn register_start(&self, rng: &mut (impl CryptoRng + ?Sized)) -> Offer {
        Offer::new(nonce::hex(rng, NONCE_LEN), nonce::hex(rng, NONCE_LEN))
    }

    /// Ends a registration, and returns the record to store.
    ///
    /// # Errors
    ///
    /// - [`Error::Malformed`] if a field is not a hex digest.
    /// - [`Error::Unsafe`] if the password was empty, or the same response would pass again.
    pub fn register_finish(
        &self,
        offer: Offer,
        enrollment: &Enrollment,
        rng: &mut (impl CryptoRng + ?Sized),
    ) -> Result<Record, Error> {
        self.check_form(&offer.nonce, &offer.nextnonce, enrollment)?;
        next_record(offer.nextnonce, enrollment, rng)
    }

    /// Begins a login. Send the challenge to the client. It stays the same until a login passes, so
    /// there is nothing to remember.
    pub fn login_start(&self, record: &Record) -> Challenge {
        Challenge::new(&record.nonce, &record.nextnonce)
    }

    /// Checks a proof, and returns the next record.
    ///
    /// **The login has passed only once the next record has durably replaced `record`.** Until then the
    /// same proof passes again. Replace it by compare-and-swap, so that of two simultaneous uses of a
    /// proof only one passes; `examples/durable_swap.rs` in `chap-core` shows how.
    ///
    /// # Errors
    ///
    /// - [`Error::WrongProof`] if the password is wrong, or the proof is spent.
    /// - [`Error::Malformed`] or [`Error::Unsafe`] as in [`register_finish`](Self::register_finish).
    /// - [`Error::Record`] as in [`check_record`](Self::check_record).
    pub fn login_finish(
        &self,
        record: &Record,
        proof: &Proof,
        rng: &mut (impl CryptoRng + ?Sized),
    ) -> Result<Record, Error> {
        self.check_record(record)?;
        self.check_form(&record.nonce, &record.nextnonce, proof)?;
        if self.params.hash([proof.response()]) != record.passkey {
            return Err(Error::WrongProof);
        }
        next_record(record.nextnonce.clone(), proof, rng)
    }

    /// Checks that `record` can log in on this server. Use it on records that other programs made.
    ///
    /// # Errors
    ///
    /// [`Error::Record`] if the passkey does not have the size of this server's digest.
    pub fn check_record(&self, record: &Record) -> Result<(), Error> {
        if self.params.is_digest(&record.passkey) {
            Ok(())
        } else {
            Err(Error::Record(
                "the passkey does not have the length of a digest",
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
        let rng = nonce::DerivedRng::new(secret, "chap", name);
        let mut rng = rng.ok_or(Error::Record("a decoy's secret needs at least 16 bytes"))?;
        Ok(self.random_record(&mut rng))
    }

    /// A record with no known password, and another at each call. For an unknown name, use [`decoy`](Self::decoy).
    pub fn random_record(&self, rng: &mut (impl CryptoRng + ?Sized)) -> Record {
        let Offer { nonce, nextnonce } = self.register_start(rng);
        Record {
            nonce,
            nextnonce,
            passkey: nonce::hex(rng, self.params.digest_len()).into(),
        }
    }

    /// These checks do not involve the passkey, so their order reveals nothing about it.
    fn check_form(&self, nonce: &str, nextnonce: &str, proof: &Proof) -> Result<(), Error> {
        let params = &self.params;
        if !params.is_digest(&proof.response) {
            Err(Error::Malformed("response is not a lower-case hex digest"))
        } else if !params.is_digest(&proof.cnonce) {
            Err(Error::Malformed("cnonce is not a lower-case hex digest"))
        } else if proof.response == params.hash([nonce]) {
            Err(Error::Unsafe("response was made without a password"))
        } else if proof.cnonce == params.passkey(nextnonce, "") {
            Err(Error::Unsafe("cnonce was made without a password"))
        } else if proof.cnonce == params.hash([proof.response()]) {
            // For a correct response, this is `cnonce == passkey`.
            Err(Error::Unsafe("cnonce would keep this response valid"))
        } else {
            Ok(())
        }
    }
}

fn next_record(
    nonce: String,
    proof: &Proof,
    rng: &mut (impl CryptoRng + ?Sized),
) -> Result<Record, Error> {
    Record::new(nonce, nonce::hex(rng, NONCE_LEN), proof.cnonce.clone())
}
