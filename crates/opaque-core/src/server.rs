use alloc::{string::String, vec::Vec};

use auth_hash::{Algorithm, Password, SecretBytes, constant_time_eq, nonce, rand_core::CryptoRng};
use opaque_ke::{ServerLogin, ServerLoginParameters, ServerRegistration};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::{
    Challenge, Client, Context, Enrollment, Error, Hello, Ksf, Limits, Offer, Params, Proof,
    Record, Request, SessionKey, Setup,
    bytes::Bytes,
    suite::{Rng, Suite},
};

/// `opaque-ke` fails so only if a hash gives the scalar zero 256 times in a row.
const NO_KEY: Error = Error::Record("no key can be derived from the setup");

/// A registration that has begun. Keep it on the server: it may hold the new record's [`Setup`].
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
#[must_use = "keep the draft on the server, and give it to `register_finish`"]
pub struct Draft {
    offer: Offer,
    identifier: String,
    setup: Option<Setup>,
}

impl Draft {
    /// What to send.
    pub fn offer(&self) -> &Offer {
        &self.offer
    }
}

/// A login that has begun. Keep it on the server, and give it to one finish only.
///
/// If you keep it in a store, remove it there before you check the proof. Otherwise a recorded proof
/// passes again. Whoever can only read that store gets neither the proof nor the session key from it.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
#[must_use = "keep the attempt on the server, and give it to `login_finish`"]
pub struct Attempt {
    challenge: Challenge,
    proof_hash: Bytes,
    /// The session key, masked by another hash of the right proof.
    masked_key: Bytes,
    /// Of the record that it was started with. An attempt without one fits no record.
    record_hash: Option<Bytes>,
}

impl Attempt {
    /// What to send.
    pub fn challenge(&self) -> &Challenge {
        &self.challenge
    }
}

/// The side that checks logins. It never runs Argon2, and holds only its settings: you store the
/// records, the drafts and the attempts.
#[derive(Clone, Debug, Default)]
pub struct Server {
    ksf: Ksf,
    setup: Option<Setup>,
    context: Context,
}

impl Server {
    /// A server with these settings. Each of its records has a [`Setup`] of its own, so there is no key to
    /// lose, and a registration's offer tells nothing about an existing record.
    pub fn new(params: Params) -> Self {
        Self {
            ksf: params.ksf(),
            ..Self::default()
        }
    }

    /// Uses one setup for all records, and keeps it out of them. Stolen records then allow no guessing
    /// without it. If you lose it, nobody can log in.
    #[must_use]
    pub fn with_setup(self, setup: Setup) -> Self {
        Self {
            setup: Some(setup),
            ..self
        }
    }

    /// Sets what the client must agree on.
    #[must_use]
    pub fn with_context(self, context: Context) -> Self {
        Self { context, ..self }
    }

    /// Begins a registration. Send the draft's [offer](Draft::offer), and keep the draft.
    ///
    /// `identifier` is the user's name or id. The record keeps it, so the user can be renamed. With
    /// [one setup](Self::with_setup), no two users may have the same.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if the request is not valid.
    pub fn register_start(
        &self,
        identifier: &str,
        request: &Request,
        rng: &mut (impl CryptoRng + ?Sized),
    ) -> Result<Draft, Error> {
        let request = request.read()?;
        let own = self.setup.is_none().then(|| Setup::random(rng));
        let setup = self.setup_or(&own)?.load()?;
        let started = ServerRegistration::start(&setup, request, identifier.as_bytes());
        Ok(Draft {
            offer: Offer::new(&started.map_err(|_| NO_KEY)?.message.serialize(), self.ksf),
            identifier: identifier.into(),
            setup: own,
        })
    }

    /// Ends a registration, and returns the record to store.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if the enrollment is not valid. A server cannot tell whether any password fits it.
    pub fn register_finish(&self, draft: Draft, enrollment: &Enrollment) -> Result<Record, Error> {
        let mut record = Record::new(&draft.identifier, enrollment, draft.offer.ksf)?;
        record.setup = draft.setup;
        Ok(record)
    }

    /// Makes a record whose password is `old_hash`, another tool's hash of the real password, with no
    /// stretching. A client computes that hash first: the record can [say how](Record::with_prehash).
    ///
    /// **Whoever has the old hash can log in**, so have the user register anew at the first login.
    ///
    /// # Errors
    ///
    /// [`Error::Password`] if `old_hash` is empty.
    pub fn wrap(
        &self,
        identifier: &str,
        old_hash: &Password,
        rng: &mut (impl CryptoRng + ?Sized),
    ) -> Result<Record, Error> {
        let client = Client::default()
            .with_limits(Limits::default().without_floors())
            .with_context(self.context.clone());
        let begun = client.request(old_hash, rng)?;
        let mut draft = self.register_start(identifier, begun.request(), rng)?;
        draft.offer.ksf = Ksf::IDENTITY;
        let registered = client.register(begun, draft.offer(), old_hash, rng)?;
        self.register_finish(draft, registered.enrollment())
    }

    /// Begins a login. Send the attempt's [challenge](Attempt::challenge), and keep the attempt.
    ///
    /// **Count each start as a failed login until its finish passes.** The challenge tells the client
    /// whether its password is right, so someone who guesses need never finish.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if the hello is not valid, and [`Error::Record`] if the record or its setup is not.
    pub fn login_start(
        &self,
        record: &Record,
        hello: &Hello,
        rng: &mut (impl CryptoRng + ?Sized),
    ) -> Result<Attempt, Error> {
        let (hello, setup) = (hello.read()?, self.setup_or(&record.setup)?.load()?);
        let parameters = ServerLoginParameters {
            context: Some(&self.context.label),
            identifiers: self.context.identifiers(),
        };
        let (stored, identifier) = (Some(read(record)?), record.identifier.as_bytes());
        let builder =
            ServerLogin::builder(&mut Rng(rng), &setup, stored, hello, identifier, parameters);
        let builder = builder.map_err(|_| NO_KEY)?;
        let shared = builder.private_key().agree(builder.data());
        let started = builder.build(shared).map_err(|_| NO_KEY)?;

        // Kept as it is, this state would let a reader of the store log in as anyone.
        let state = Zeroizing::new(started.state.serialize());
        let (session_key, proof) = state.split_at(64);
        Ok(Attempt {
            challenge: Challenge::new(&started.message.serialize(), record.ksf),
            proof_hash: Bytes::new(hash("proof", proof).expose()),
            masked_key: mask(session_key, proof),
            record_hash: Some(record_hash(record)),
        })
    }

    /// Checks a proof, and returns the key that the client has too.
    ///
    /// `record` is the user's record as it is now, so that a login that began before a password change fails.
    ///
    /// # Errors
    ///
    /// - [`Error::WrongProof`] if the client has given up, the proof answers another challenge, or the record has changed.
    /// - [`Error::Malformed`] if the proof has the wrong length.
    pub fn login_finish(
        &self,
        record: &Record,
        attempt: Attempt,
        proof: &Proof,
    ) -> Result<SessionKey, Error> {
        let is_current = attempt.record_hash == Some(record_hash(record));
        let key = self.login_finish_ignoring_changes(attempt, proof)?;
        is_current.then_some(key).ok_or(Error::WrongProof)
    }

    /// Like [`login_finish`](Self::login_finish), but **the old password still passes after a change**. It is for
    /// a server that ends its attempts at a change by itself.
    ///
    /// # Errors
    ///
    /// As [`login_finish`](Self::login_finish).
    pub fn login_finish_ignoring_changes(
        &self,
        attempt: Attempt,
        proof: &Proof,
    ) -> Result<SessionKey, Error> {
        if proof.as_bytes().is_empty() {
            return Err(Error::WrongProof);
        }
        let proof = (proof.message).exactly(64, Error::Malformed("KE3 is not 64 bytes long"))?;
        if !constant_time_eq(hash("proof", proof).expose(), attempt.proof_hash.expose()) {
            return Err(Error::WrongProof);
        }
        Ok(SessionKey(mask(attempt.masked_key.expose(), proof)))
    }

    /// Checks that this server can serve `record`. Use it on records that come from a file.
    ///
    /// # Errors
    ///
    /// [`Error::Record`] if a key is missing or not valid, and [`Error::Cost`] if no client would accept its costs.
    pub fn check_record(&self, record: &Record) -> Result<(), Error> {
        read(record)?;
        record.ksf.check()?;
        self.setup_or(&record.setup)?.check()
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
        let rng = nonce::DerivedRng::new(secret, "opaque", name);
        let mut rng = rng.ok_or(Error::Record("a decoy's secret needs at least 16 bytes"))?;
        let mut decoy = self.random_record(&mut rng);
        decoy.identifier = name.into();
        Ok(decoy)
    }

    /// A record with no known password, and another at each call. For an unknown name, use [`decoy`](Self::decoy).
    pub fn random_record(&self, rng: &mut (impl CryptoRng + ?Sized)) -> Record {
        let own = self.setup.is_none().then(|| Setup::decoy(rng));
        Record::decoy(String::new(), self.ksf, own, rng)
    }

    fn setup_or<'a>(&'a self, own: &'a Option<Setup>) -> Result<&'a Setup, Error> {
        let found = own.as_ref().or(self.setup.as_ref());
        found.ok_or(Error::Record("neither it nor the server has a setup"))
    }
}

fn read(record: &Record) -> Result<ServerRegistration<Suite>, Error> {
    let upload = record.enrollment().read();
    let upload = upload.map_err(|_| Error::Record("its length or its public key is not valid"))?;
    Ok(ServerRegistration::finish(upload))
}

fn hash(purpose: &str, proof: &[u8]) -> SecretBytes {
    Algorithm::SHA512.digest(&[purpose.as_bytes(), proof])
}

fn record_hash(record: &Record) -> Bytes {
    Bytes::new(hash("record", record.enrollment().as_bytes()).expose())
}

/// Masks a session key, or unmasks it.
fn mask(key: &[u8], proof: &[u8]) -> Bytes {
    let pad = hash("key", proof);
    let masked = key.iter().zip(pad.expose()).map(|(a, b)| a ^ b);
    Bytes::new(&Zeroizing::new(Vec::from_iter(masked)))
}
