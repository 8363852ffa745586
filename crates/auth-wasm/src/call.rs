use std::{fmt, ops::ControlFlow};

use auth_hash::{Password, Progress, SecretString, rand_core::CryptoRng};
use serde::de::DeserializeOwned;

use crate::{Error, adapters, error::Kind, options::Options};

/// The inputs of one client step.
#[must_use]
pub struct Call<'a> {
    message: &'a str,
    options: &'a str,
    password: Option<SecretString>,
    new_password: Option<SecretString>,
    pub(crate) body: &'a [u8],
    progress: fn(f64),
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
        adapters::find(protocol)?(step, self, rng)
    }

    /// Reads the fields of the message that `T` has.
    pub(crate) fn message<T: DeserializeOwned>(&self) -> Result<T, Error> {
        parse(self.message, Kind::BadMessage, "malformed message")
    }

    pub(crate) fn options(&self) -> Result<Options, Error> {
        parse(self.options, Kind::InvalidInput, "invalid options")
    }

    pub(crate) fn password(&self) -> Result<Password, Error> {
        checked(&self.password)?.ok_or_else(|| Kind::InvalidInput.because("a password is needed"))
    }

    pub(crate) fn new_password(&self) -> Result<Option<Password>, Error> {
        checked(&self.new_password)
    }

    /// Never cancels: JavaScript does that by ending the worker, which also stops bcrypt.
    pub(crate) fn observer(&self) -> impl Fn(Progress) -> ControlFlow<()> + use<> {
        let report = self.progress;
        move |progress| {
            report(progress.fraction());
            ControlFlow::Continue(())
        }
    }
}

// The message may hold a session's key.
impl fmt::Debug for Call<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Call").finish_non_exhaustive()
    }
}

fn checked(password: &Option<SecretString>) -> Result<Option<Password>, Error> {
    let password = password.clone().map(Password::new).transpose();
    password.map_err(|error| Kind::InvalidInput.because(error))
}

fn parse<T: DeserializeOwned>(json: &str, kind: Kind, what: &str) -> Result<T, Error> {
    serde_json::from_str(json).map_err(|error| {
        // The position is in text that the caller never saw.
        let error = error.to_string();
        let cause = error.rsplit_once(" at line ").map_or(&*error, |cut| cut.0);
        kind.because(format_args!("{what}: {cause}"))
    })
}
