use alloc::{format, string::String};
use core::ops::{ControlFlow, RangeInclusive};

use auth_hash::{
    Algorithm, Bounds, Derivation, Observer, Password, Progress, SecretString, constant_time_eq,
    encoding::Encoding, rand_core::CryptoRng,
};
use serde::{Deserialize, Serialize};

#[cfg(feature = "saslprep")]
use crate::prepare;
use crate::{
    Binding, Challenge, Confirmation, Enrollment, Error, Hello, Offer, Proof,
    formula::{self, Keys},
    params,
    syntax::{self, Attributes},
};

/// The costs that a client accepts from a server.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    iterations: Bounds,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            iterations: Bounds::new(4096, params::ITERATIONS.ceiling()),
        }
    }
}

impl Limits {
    /// Sets the range of the iterations (default 4,096 to 10,000,000).
    #[must_use]
    pub fn with_iterations(mut self, iterations: RangeInclusive<u32>) -> Self {
        self.iterations = iterations.into();
        self
    }

    /// The range of the iterations.
    pub fn iterations(&self) -> Bounds {
        self.iterations
    }

    /// Keeps only the ceiling. A false server can then make guessing the password cheap.
    #[must_use]
    pub fn without_floors(self) -> Self {
        Self {
            iterations: self.iterations.without_floor(),
        }
    }

    pub(crate) fn check(&self, offer: &Offer) -> Result<(), Error> {
        self.iterations.check("iterations", offer.iterations())?;
        params::check_salt_len(offer.salt().len())
    }
}

/// A login that waits for the server to prove itself.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
#[must_use = "send its proof, and give the server's answer to `finish`"]
pub struct Pending {
    proof: Proof,
    /// The server's signature, in base64.
    expected: SecretString,
}

impl Pending {
    /// What to send.
    pub fn proof(&self) -> &Proof {
        &self.proof
    }

    /// Checks the server's last message. Until this has passed, trust nothing that the server says.
    ///
    /// # Errors
    ///
    /// - [`Error::Refused`] if the server turned the login down.
    /// - [`Error::WrongProof`] if it claims success but does not have the user's record.
    /// - [`Error::Malformed`] or [`Error::MandatoryExtension`] if the message cannot be read.
    pub fn finish(self, confirmation: &Confirmation) -> Result<Authenticated, Error> {
        const MISSING: &str = "it begins with neither v= nor e=";
        let mut attributes = Attributes::of(confirmation.as_str())?;
        if confirmation.as_str().starts_with("e=") {
            return Err(Error::Refused(attributes.take('e', MISSING)?.into()));
        }
        let signature = attributes.take('v', MISSING)?;
        attributes.end()?;
        if constant_time_eq(signature, self.expected.expose()) {
            Ok(Authenticated)
        } else {
            Err(Error::WrongProof)
        }
    }
}

/// A login in which the server has shown that it has the user's record. Only [`Pending::finish`] makes one.
#[derive(Debug)]
#[non_exhaustive]
pub struct Authenticated;

/// The side that knows the password.
///
/// ```
/// use scram_core::{Challenge, Client, Confirmation, Error, Password, SystemRng};
///
/// /// Logs in. `ask` sends a message, and returns the server's answer.
/// fn log_in(password: &Password, mut ask: impl FnMut(&str) -> String) -> Result<(), Error> {
///     let client = Client::default();
///     let hello = client.hello("peter", &mut SystemRng)?;
///     let challenge = Challenge::new(ask(hello.as_str()));
///     let pending = client.login(hello, &challenge, password)?;
///     let confirmation = Confirmation::new(ask(pending.proof().as_str()));
///     pending.finish(&confirmation)?;
///     Ok(())
/// }
/// ```
#[derive(Debug)]
#[cfg_attr(target_has_atomic = "ptr", derive(Clone))]
pub struct Client {
    algorithm: Algorithm,
    limits: Limits,
    observer: Observer,
    binding: Option<Binding>,
    could_bind: bool,
    authzid: Option<String>,
    passwords_are_prepared: bool,
    like_postgres: bool,
    #[cfg(feature = "saslprep")]
    nfkc: Option<prepare::Nfkc>,
}

impl Default for Client {
    fn default() -> Self {
        Self::new(Algorithm::SHA256)
    }
}

impl Client {
    /// A client for a server with the same digest. The default is SHA-256.
    pub fn new(algorithm: Algorithm) -> Self {
        #[cfg(feature = "saslprep")]
        return Self::with_nfkc(algorithm, prepare::nfkc);
        #[cfg(not(feature = "saslprep"))]
        Self::plain(algorithm)
    }

    /// Like [`new`](Self::new), for a platform that can itself bring text into Unicode's form NFKC, as a
    /// browser can. A program that makes its clients only this way is spared the normalisation tables.
    #[cfg(feature = "saslprep")]
    pub fn with_nfkc(algorithm: Algorithm, nfkc: fn(&str) -> String) -> Self {
        Self {
            nfkc: Some(nfkc),
            ..Self::plain(algorithm)
        }
    }

    fn plain(algorithm: Algorithm) -> Self {
        Self {
            algorithm,
            #[cfg(feature = "saslprep")]
            nfkc: None,
            limits: Limits::default(),
            observer: Observer::default(),
            binding: None,
            could_bind: false,
            authzid: None,
            passwords_are_prepared: false,
            like_postgres: false,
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

    /// Ties logins to one TLS connection. Use it when you choose the server's `-PLUS` mechanism.
    #[must_use]
    pub fn with_binding(self, binding: Binding) -> Self {
        Self {
            binding: Some(binding),
            ..self
        }
    }

    /// Says that you could bind, but the server offered no `-PLUS` mechanism. A server that did offer one
    /// then refuses the login, since someone has removed its offer.
    #[must_use]
    pub fn with_binding_not_offered(self) -> Self {
        Self {
            binding: None,
            could_bind: true,
            ..self
        }
    }

    /// Asks to act as another user, if the server allows that.
    #[must_use]
    pub fn with_authzid(self, name: impl Into<String>) -> Self {
        Self {
            authzid: Some(name.into()),
            ..self
        }
    }

    /// Declares that your passwords have been through SASLprep, so that they are hashed as given.
    #[must_use]
    pub fn with_prepared_passwords(self) -> Self {
        Self {
            passwords_are_prepared: true,
            ..self
        }
    }

    /// Prepares passwords as PostgreSQL does. Use it for PostgreSQL's records.
    ///
    /// PostgreSQL applies SASLprep's prohibitions before it normalises, and the RFC after. That gives another
    /// spelling for a few passwords, most of them written from right to left, such as `שלום™שלום`.
    #[must_use]
    pub fn with_postgres_saslprep(self) -> Self {
        Self {
            like_postgres: true,
            ..self
        }
    }

    /// Whether [`with_postgres_saslprep`](Self::with_postgres_saslprep) matters for this password.
    pub fn has_two_spellings(&self, password: &Password) -> bool {
        self.prepare(password.expose(), false) != self.prepare(password.expose(), true)
    }

    /// Whether SASLprep leaves `password` as it is. If not, a login does not show how its owner spells it: a
    /// no-break space passes for a space, for example.
    pub fn leaves_unchanged(&self, password: &Password) -> bool {
        let typed = Ok(password.expose().into());
        [false, true]
            .into_iter()
            .all(|like_postgres| self.prepare(password.expose(), like_postgres) == typed)
    }

    /// Answers a registration offer. Send the answer over TLS.
    ///
    /// # Errors
    ///
    /// - [`Error::Cost`] if the iterations are outside the client's [`Limits`], or the salt is empty or
    ///   over 1024 bytes.
    /// - [`Error::Password`] if the password is empty. Without the feature `saslprep`, also if it is not
    ///   ASCII and not [declared prepared](Self::with_prepared_passwords).
    /// - [`Error::Cancelled`] if the progress callback asks to stop.
    pub fn register(&self, offer: &Offer, password: &Password) -> Result<Enrollment, Error> {
        if password.expose().is_empty() {
            return Err(Error::Password("it is empty"));
        }
        let keys = self.derive(offer, password, false)?;
        Ok(Enrollment::new(
            keys.stored.to_base64(),
            keys.server.to_base64(),
        ))
    }

    /// Begins a login. Send it, and keep it for [`login`](Self::login). The name is sent as given.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if a name contains NUL, or the message would be over 2048 bytes.
    pub fn hello(
        &self,
        username: &str,
        rng: &mut (impl CryptoRng + ?Sized),
    ) -> Result<Hello, Error> {
        self.hello_with_nonce(username, &syntax::new_nonce(rng))
    }

    /// [`hello`](Self::hello) with a nonce of your choice, to reproduce test vectors.
    ///
    /// # Errors
    ///
    /// As [`hello`](Self::hello). Also if the nonce is not printable ASCII without a comma.
    pub fn hello_with_nonce(&self, username: &str, nonce: &str) -> Result<Hello, Error> {
        let flag = match &self.binding {
            Some(binding) => format!("p={}", binding.name),
            None if self.could_bind => "y".into(),
            None => "n".into(),
        };
        let authzid = self
            .authzid
            .as_deref()
            .map(|name| format!("a={}", syntax::escape_name(name)));
        let (username, nonce) = (syntax::escape_name(username), syntax::check_nonce(nonce)?);
        format!(
            "{flag},{},n={username},r={nonce}",
            authzid.unwrap_or_default()
        )
        .parse()
    }

    /// Answers a login challenge. The login has passed only once [`Pending::finish`] says so.
    ///
    /// # Errors
    ///
    /// As [`register`](Self::register), though the password may be empty. Also:
    ///
    /// - [`Error::Malformed`] or [`Error::MandatoryExtension`] if the challenge cannot be read, or does
    ///   not answer `hello`.
    /// - [`Error::Refused`] if the server sent an error in its place.
    /// - [`Error::Binding`] if `hello` comes from a client with another kind of binding.
    pub fn login(
        &self,
        hello: Hello,
        challenge: &Challenge,
        password: &Password,
    ) -> Result<Pending, Error> {
        self.prove(&hello, challenge, password, "")
    }

    /// [`login`](Self::login), with an extension that the proof signs too. The server reads it with
    /// [`Proof::extension`].
    ///
    /// # Errors
    ///
    /// As [`login`](Self::login). Also [`Error::Malformed`] if `name` is not a letter that the RFC leaves
    /// free, or `value` is empty or has a comma.
    pub fn login_with_extension(
        &self,
        hello: Hello,
        challenge: &Challenge,
        password: &Password,
        name: char,
        value: &str,
    ) -> Result<Pending, Error> {
        let is_free = name.is_ascii_alphabetic() && !"aceimnprsv".contains(name);
        if !is_free || value.is_empty() || value.contains([',', '\0']) {
            return Err(Error::Malformed(
                "an extension needs a free letter, and a value without a comma",
            ));
        }
        self.prove(&hello, challenge, password, &format!(",{name}={value}"))
    }

    fn prove(
        &self,
        hello: &Hello,
        challenge: &Challenge,
        password: &Password,
        extension: &str,
    ) -> Result<Pending, Error> {
        let binding = self.binding.as_ref();
        if hello.binding() != binding.map(|binding| binding.name) {
            return Err(Error::Binding("unsupported-channel-binding-type"));
        }
        let (nonce, offer) = read_challenge(challenge.as_str())?;
        if nonce.strip_prefix(&hello.nonce).is_none_or(str::is_empty) {
            return Err(Error::Malformed(
                "the server's nonce does not extend the client's",
            ));
        }
        let keys = self.derive(&offer, password, challenge.prep.is_some())?;
        let channel = hello.channel(binding.map_or(&[], |binding| &binding.data));
        let rest = format!("c={channel},r={nonce}{extension}");
        let sign = |key| {
            formula::sign(
                self.algorithm,
                key,
                [hello.bare(), challenge.as_str(), &rest],
            )
        };
        let masked_key = formula::xor(&keys.client, &sign(&keys.stored)).to_base64();
        Ok(Pending {
            proof: Proof::new(SecretString::concat(&[&rest, ",p=", masked_key.expose()])),
            expected: sign(&keys.server).to_base64(),
        })
    }

    #[cfg_attr(not(feature = "saslprep"), expect(unused_variables))]
    fn prepare(&self, password: &str, like_postgres: bool) -> Result<SecretString, Error> {
        if self.passwords_are_prepared || password.is_ascii() {
            return Ok(password.into());
        }
        #[cfg(feature = "saslprep")]
        if let Some(nfkc) = self.nfkc {
            return Ok(prepare::saslprep_with(password, nfkc, like_postgres));
        }
        Err(Error::Password(
            "it is not ASCII: turn on the feature `saslprep`, or prepare it yourself and use `with_prepared_passwords`",
        ))
    }

    pub(crate) fn derive(
        &self,
        offer: &Offer,
        password: &Password,
        as_given: bool,
    ) -> Result<Keys, Error> {
        self.limits.check(offer)?;
        let password = match password.expose() {
            text if as_given => text.into(),
            text => self.prepare(text, self.like_postgres)?,
        };
        let (algorithm, iterations) = (self.algorithm, offer.iterations());
        let run = Derivation::pbkdf2(
            algorithm,
            password.expose_bytes(),
            offer.salt(),
            iterations,
            algorithm.output_len(),
        )?;
        let [salted] = self.observer.track(iterations.into()).run([run])?;
        Ok(Keys::new(algorithm, salted.expose()))
    }
}

fn read_challenge(text: &str) -> Result<(&str, Offer), Error> {
    let mut attributes = Attributes::of(text)?;
    if let Some(reason) = syntax::value(text, 'e') {
        return Err(Error::Refused(reason.into()));
    }
    let nonce = attributes.take_nonce()?;
    let salt = attributes.take('s', "the salt s= is missing or out of place")?;
    let iterations = attributes.take('i', "the iteration count i= is missing or out of place")?;
    attributes.end()?;
    let offer = Offer::new(
        Encoding::Base64
            .decode(salt)
            .map_err(|_| Error::Malformed("the salt is not base64"))?,
        syntax::number(iterations).ok_or(Error::Malformed(
            "the iteration count is not a plain number below 2^32",
        ))?,
    );
    Ok((nonce, offer))
}
