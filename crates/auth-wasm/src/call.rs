use std::fmt;

use auth_hash::{Pbkdf2, SecretString, rand_core::CryptoRng};
use countersign_client::{Protocol, Prover, Step};

use crate::{
    Error,
    bindings::{nfc, nfkc},
};

/// The inputs of one client step.
#[must_use]
pub struct Call<'a> {
    message: &'a str,
    options: &'a str,
    password: Option<SecretString>,
    new_password: Option<SecretString>,
    body: &'a [u8],
    progress: fn(f64),
    /// With it, a step that would need any other slow hash fails at once.
    pub(crate) pbkdf2: Option<Pbkdf2>,
}

impl<'a> Call<'a> {
    /// `message` is a JSON object, most often the one that the server sent.
    pub fn new(message: &'a str) -> Self {
        Self {
            message,
            options: "{}",
            password: None,
            new_password: None,
            body: &[],
            progress: |_| {},
            pbkdf2: None,
        }
    }

    /// Sets the options, a JSON object with the npm package's names, such as `limits`.
    pub fn with_options(self, options: &'a str) -> Self {
        Self { options, ..self }
    }

    /// Sets the password.
    pub fn with_password(mut self, password: impl Into<SecretString>) -> Self {
        self.password = Some(password.into());
        self
    }

    /// Sets the password that a chap or phpwd login changes to.
    pub fn with_new_password(mut self, password: impl Into<SecretString>) -> Self {
        self.new_password = Some(password.into());
        self
    }

    /// Sets the body of the request to sign, or of the reply to check.
    pub fn with_body(self, body: &'a [u8]) -> Self {
        Self { body, ..self }
    }

    /// Reports the part of the hashing that is done, from 0 to 1.
    pub fn with_progress(self, progress: fn(f64)) -> Self {
        Self { progress, ..self }
    }

    /// Takes `step` of `protocol`, and gives the answer as JSON.
    ///
    /// # Errors
    ///
    /// If an input is missing or malformed, or the server's message is outside the client's limits.
    /// [`Error::code`] says which.
    pub fn run(
        &self,
        protocol: &str,
        step: &str,
        rng: &mut dyn CryptoRng,
    ) -> Result<SecretString, Error> {
        let protocol = Protocol::EVERY
            .iter()
            .find(|known| known.name() == protocol);
        // JavaScript cancels by ending the worker, which also stops bcrypt and Argon2.
        let report = self.progress;
        let mut prover = prover(*protocol.ok_or_else(Error::unknown_protocol)?)
            .with_progress(move |progress| report(progress.fraction()));
        if let Some(pbkdf2) = self.pbkdf2 {
            prover = prover
                .with_pbkdf2(pbkdf2, step)
                .ok_or_else(Error::unknown_protocol)?;
        }
        let step = Step {
            name: step,
            message: self.message,
            options: Some(self.options),
            password: self.password.as_ref(),
            new_password: self.new_password.as_ref(),
            body: self.body,
        };
        step.run(prover, rng).map_err(Error::of)
    }
}

fn prover(protocol: Protocol) -> Prover {
    // JavaScript's own normalisation saves a quarter of the download.
    if cfg!(all(target_arch = "wasm32", target_os = "unknown")) {
        let scram = |algorithm| scram_core::Client::with_nfkc(algorithm, nfkc);
        Prover::with_normalizers(protocol, scram, nfc)
    } else {
        Prover::new(protocol)
    }
}

// The message may hold a session's key.
impl fmt::Debug for Call<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Call").finish_non_exhaustive()
    }
}
