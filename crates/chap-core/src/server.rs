use alloc::string::String;

use auth_hash::{nonce, rand_core::CryptoRng};

use crate::{Challenge, Enrollment, Error, Offer, Params, Proof, Record};

const NONCE_LEN: usize = 40;

/// The side that keeps the records. It has no state of its own.
#[derive(Clone, Debug, Default)]
pub struct Server {
    params: Params,
}

impl Server {
    /// A server for clients with the same `params`.
    pub fn new(params: Params) -> Self {
        Self { params }
    }

    /// Begins a registration. Send the offer, and keep a copy for the finish.
    pub fn register_start(&self, rng: &mut (impl CryptoRng + ?Sized)) -> Offer {
        Offer::new(nonce::hex(rng, NONCE_LEN), nonce::hex(rng, NONCE_LEN))
    }

    /// Ends a registration with the record to store.
    pub fn register_finish(
        &self,
        offer: Offer,
        enrollment: &Enrollment,
        rng: &mut (impl CryptoRng + ?Sized),
    ) -> Result<Record, Error> {
        self.check_form(&offer.nonce, &offer.nextnonce, enrollment)?;
        next_record(offer.nextnonce, enrollment, rng)
    }

    /// Begins a login. The challenge stays the same until a login passes.
    pub fn login_start(&self, record: &Record) -> Challenge {
        Challenge::new(&record.nonce, &record.nextnonce)
    }

    /// Checks a proof, and gives the next record.
    ///
    /// The login has passed only once that has durably replaced `record`, by compare-and-swap.
    /// Until then the same proof passes again.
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

    /// Whether `record` was made with a digest of this server's size.
    pub fn check_record(&self, record: &Record) -> Result<(), Error> {
        if self.params.is_digest(&record.passkey) {
            Ok(())
        } else {
            Err(Error::Record(
                "the passkey does not have the length of a digest",
            ))
        }
    }

    /// A record with no known password, to stand in for an unknown name. Seed `rng` from a server
    /// secret and the name, so that the name always gets the same one.
    pub fn decoy(&self, rng: &mut (impl CryptoRng + ?Sized)) -> Record {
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
