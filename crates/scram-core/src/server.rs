use alloc::{format, string::String, vec::Vec};

use auth_hash::{SecretString, encoding::Encoding, nonce, rand_core::CryptoRng};
use serde::{Deserialize, Serialize};

use crate::{
    Binding, Challenge, Confirmation, Enrollment, Error, Hello, Limits, Offer, Params, Proof,
    Record,
    decoy::SHORT_SECRET,
    formula,
    syntax::{self, Attributes},
};

/// A login that has begun. Keep it on the server, and give it to one finish only.
///
/// If you keep it in a store, remove it there before you check the proof. Otherwise a recorded proof
/// passes again.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
#[must_use = "keep the attempt on the server, and give it to `login_finish`"]
pub struct Attempt {
    /// The hello without its header.
    bare: String,
    challenge: Challenge,
    /// What the proof must have in `c=`.
    channel: String,
}

impl Attempt {
    /// What to send.
    pub fn challenge(&self) -> &Challenge {
        &self.challenge
    }
}

/// The side that checks logins. It never runs PBKDF2, and holds only its settings: you store the
/// records and the attempts.
///
/// ```
/// use scram_core::{Attempt, Proof, Record, Server};
///
/// /// Answers the client's last message, and says whether the user is logged in.
/// fn finish(record: &Record, attempt: Attempt, text: &str) -> (String, bool) {
///     match Server::default().login_finish(record, attempt, &Proof::new(text)) {
///         Ok(confirmation) => (confirmation.as_str().into(), true),
///         Err(error) => (error.to_confirmation().as_str().into(), false),
///     }
/// }
/// ```
#[derive(Clone, Debug, Default)]
pub struct Server {
    params: Params,
    bindings: Vec<Binding>,
    requires_binding: bool,
}

impl Server {
    /// A server with these settings.
    pub fn new(params: Params) -> Self {
        Self {
            params,
            ..Self::default()
        }
    }

    /// A server for one TLS connection, on which you offer the `-PLUS` mechanism. Call it once for each
    /// kind of binding that you have.
    ///
    /// It refuses a client that says that it saw no such offer, since someone has then removed it.
    #[must_use]
    pub fn with_binding(mut self, binding: Binding) -> Self {
        self.bindings.push(binding);
        self
    }

    /// Refuses a client that does not bind. Use it when the client has chosen the `-PLUS` mechanism.
    #[must_use]
    pub fn requiring_binding(self) -> Self {
        Self {
            requires_binding: true,
            ..self
        }
    }

    /// Begins a registration. Send the offer to the client, and keep a copy for
    /// [`register_finish`](Self::register_finish).
    pub fn register_start(&self, rng: &mut (impl CryptoRng + ?Sized)) -> Offer {
        Offer::new(
            nonce::bytes(rng, self.params.0.salt_length),
            self.params.0.iterations,
        )
    }

    /// Ends a registration, and returns the record to store. It also makes a record from the four
    /// columns of an existing table.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if a key is not a digest in base64, and [`Error::Cost`] if the offer's
    /// iterations or salt are out of range.
    pub fn register_finish(&self, offer: Offer, enrollment: &Enrollment) -> Result<Record, Error> {
        let decode = |text| {
            let key = syntax::secret(text).filter(|key| key.expose().len() == self.digest_len());
            key.ok_or(Error::Malformed(
                "stored_key or server_key is not a digest in base64",
            ))
        };
        let keys = [
            decode(enrollment.stored_key())?,
            decode(enrollment.server_key())?,
        ];
        Record::new(self.params.mechanism(), offer, keys)
    }

    /// Begins a login, with the record of the hello's [user](Hello::username). Send the attempt's
    /// [challenge](Attempt::challenge), and keep the attempt.
    ///
    /// # Errors
    ///
    /// - [`Error::Binding`] if the client's channel binding does not fit this server's.
    /// - [`Error::Record`] if the record was made with another digest than this server's. Log it, and start
    ///   again with a [decoy](Record::decoy), or the client learns that the name exists.
    pub fn login_start(
        &self,
        record: &Record,
        hello: &Hello,
        rng: &mut (impl CryptoRng + ?Sized),
    ) -> Result<Attempt, Error> {
        self.login_start_with_nonce(record, hello, &syntax::new_nonce(rng))
    }

    /// [`login_start`](Self::login_start) with a nonce of your choice, to reproduce test vectors.
    ///
    /// # Errors
    ///
    /// As [`login_start`](Self::login_start). Also [`Error::Malformed`] if the nonce is not printable
    /// ASCII without a comma.
    pub fn login_start_with_nonce(
        &self,
        record: &Record,
        hello: &Hello,
        nonce: &str,
    ) -> Result<Attempt, Error> {
        self.check_digest(record)?;
        let mut challenge = Challenge::new(format!(
            "r={}{},s={},i={}",
            hello.nonce,
            syntax::check_nonce(nonce)?,
            Encoding::Base64.encode(record.offer.salt()),
            record.offer.iterations()
        ));
        challenge.prep = record.prep;
        Ok(Attempt {
            bare: hello.bare().into(),
            challenge,
            channel: hello.channel(self.binding_data(hello)?),
        })
    }

    /// Checks a proof, and returns the server's own, to send back.
    ///
    /// # Errors
    ///
    /// - [`Error::WrongProof`] if the password is wrong, or the proof answers another challenge.
    /// - [`Error::Binding`] if the client saw another TLS connection, or its header was changed.
    /// - [`Error::Malformed`] or [`Error::MandatoryExtension`] if the proof cannot be read.
    /// - [`Error::Record`] if the record was made with another digest than this server's.
    pub fn login_finish(
        &self,
        record: &Record,
        attempt: Attempt,
        proof: &Proof,
    ) -> Result<Confirmation, Error> {
        self.check_digest(record)?;
        let (rest, masked_key) = syntax::check_message(proof.as_str())?
            .rsplit_once(",p=")
            .and_then(|(rest, proof)| Some((rest, syntax::secret(proof)?)))
            .filter(|(_, proof)| proof.expose().len() == self.digest_len())
            .ok_or(Error::Malformed(
                "it does not end with p= and a digest in base64",
            ))?;
        let mut attributes = Attributes::of(rest)?;
        let channel = attributes.take('c', "c= is missing or out of place")?;
        let nonce = attributes.take_nonce()?;
        attributes.end()?;

        let challenge = attempt.challenge.as_str();
        if channel != attempt.channel {
            return Err(Error::Binding("channel-bindings-dont-match"));
        }
        if challenge
            .split(',')
            .next()
            .and_then(|text| syntax::value(text, 'r'))
            != Some(nonce)
        {
            return Err(Error::WrongProof);
        }
        let algorithm = self.params.algorithm();
        let sign = |key| formula::sign(algorithm, key, [&attempt.bare, challenge, rest]);
        let client_key = formula::xor(&masked_key, &sign(&record.stored_key));
        if algorithm.digest(&[client_key.expose()]) != record.stored_key {
            return Err(Error::WrongProof);
        }
        let signature = sign(&record.server_key).to_base64();
        Ok(Confirmation::new(SecretString::concat(&[
            "v=",
            signature.expose(),
        ])))
    }

    /// Checks that a client with the default [`Limits`] can log in to `record` on this server. Use it on
    /// records that other programs made.
    ///
    /// # Errors
    ///
    /// [`Error::Record`] if it was made with another digest, and [`Error::Cost`] if it has fewer than
    /// 4,096 iterations.
    pub fn check_record(&self, record: &Record) -> Result<(), Error> {
        self.check_digest(record)?;
        Limits::default().check(&record.offer)
    }

    /// Like [`Record::decoy`], but shaped like this server's new records.
    ///
    /// # Errors
    ///
    /// [`Error::Record`] if `secret` is too short.
    pub fn decoy(&self, secret: &[u8], name: &str) -> Result<Record, Error> {
        let rng = nonce::DerivedRng::new(secret, &self.params.mechanism(), name);
        Ok(self.random_record(&mut rng.ok_or(SHORT_SECRET)?))
    }

    /// A record with no known password, and another at each call. For an unknown name, use [`decoy`](Self::decoy).
    pub fn random_record(&self, rng: &mut (impl CryptoRng + ?Sized)) -> Record {
        Record {
            mechanism: self.params.mechanism(),
            offer: self.register_start(rng),
            stored_key: nonce::bytes(rng, self.digest_len()).into(),
            server_key: nonce::bytes(rng, self.digest_len()).into(),
            prep: None,
        }
    }

    fn binding_data(&self, hello: &Hello) -> Result<&[u8], Error> {
        let can_bind = !self.bindings.is_empty();
        let fault = match hello.binding() {
            Some(name) => match self.bindings.iter().find(|binding| binding.name == name) {
                Some(binding) => return Ok(&binding.data),
                None if can_bind => "unsupported-channel-binding-type",
                None => "channel-binding-not-supported",
            },
            None if self.requires_binding || (can_bind && hello.saw_no_offer()) => {
                "server-does-support-channel-binding"
            }
            None => return Ok(&[]),
        };
        Err(Error::Binding(fault))
    }

    fn check_digest(&self, record: &Record) -> Result<(), Error> {
        if record.mechanism == self.params.mechanism()
            && record.stored_key.expose().len() == self.digest_len()
        {
            return Ok(());
        }
        Err(Error::Record(match &*record.mechanism {
            same if same == self.params.mechanism() => "a key is not as long as a digest",
            "SCRAM-SHA-1" => "it is for SCRAM-SHA-1, and the server has another digest",
            "SCRAM-SHA-256" => "it is for SCRAM-SHA-256, and the server has another digest",
            "SCRAM-SHA-512" => "it is for SCRAM-SHA-512, and the server has another digest",
            _ => "it was made with another digest than the server's",
        }))
    }

    fn digest_len(&self) -> usize {
        self.params.algorithm().output_len()
    }
}
