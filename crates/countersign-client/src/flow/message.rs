//! What a flow and its driver pass to each other.

use std::{fmt, time::Duration};

use auth_hash::{Password, SecretString, rand_core::CryptoRng};
use bcrypt_session::{ClientSession, Proof};
use serde::{Deserialize, Serialize};

use crate::{
    Error, ErrorKind, Protocol, Prover, Step,
    adapters::unproved,
    error::{Refusal, Result},
    json::{self, Members},
};

/// A request to one of the server's own routes. The driver follows no redirect.
#[derive(Debug, Serialize)]
pub struct Request {
    /// `GET` or `POST`.
    pub method: &'static str,
    /// It begins with a slash, and lacks the server's prefix.
    pub route: String,
    /// Names and values.
    pub headers: Vec<(String, SecretString)>,
    /// JSON, or nothing.
    pub body: SecretString,
    /// If this is false, a browser must neither send cookies nor keep any.
    pub uses_cookies: bool,
}

impl Request {
    pub(crate) fn new(method: &'static str, route: impl Into<String>) -> Self {
        Self {
            method,
            route: route.into(),
            headers: Vec::new(),
            body: "".into(),
            uses_cookies: true,
        }
    }

    pub(super) fn json(route: &str, body: SecretString) -> Self {
        Self {
            body,
            ..Self::new("POST", route).with_header("Content-Type", "application/json")
        }
    }

    pub(super) fn with_header(mut self, name: &str, value: impl Into<SecretString>) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }
}

/// A reply with any status.
pub struct Reply {
    /// The HTTP status.
    pub status: u16,
    /// Names, in any case, and values.
    pub headers: Vec<(String, SecretString)>,
    /// The whole body.
    pub body: Vec<u8>,
}

// The body may hold a session's token.
impl fmt::Debug for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reply")
            .field("status", &self.status)
            .finish_non_exhaustive()
    }
}

impl Reply {
    pub(super) fn header(&self, name: &str) -> Option<&str> {
        let mut headers = self.headers.iter();
        let found = headers.find(|(other, _)| other.eq_ignore_ascii_case(name));
        found.map(|(_, value)| value.expose())
    }

    pub(super) fn text(&self) -> Result<&str> {
        str::from_utf8(&self.body)
            .map_err(|_| ErrorKind::BadMessage.because("the server's answer is not UTF-8"))
    }

    pub(crate) fn read<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        let what = "the server's answer is malformed";
        json::parse(self.text()?, ErrorKind::BadMessage, what)
    }

    pub(super) fn members(&self) -> Result<Members<'_>> {
        self.read()
    }

    /// Gives only a reply in 2xx.
    pub(crate) fn accepted(self) -> Result<Self> {
        match self.status {
            200..300 => Ok(self),
            _ => Err(self.refusal()),
        }
    }

    /// Checks that the server has signed this reply to the request with `proof`.
    pub(crate) fn check_signature(&self, session: &ClientSession, proof: &Proof) -> Result<()> {
        let auth = match self.header("X-Auth") {
            // The server cannot sign its refusal of a request that it could not verify.
            None if self.status >= 400 => return Err(self.refusal()),
            auth => auth.unwrap_or_default(),
        };
        let client = bcrypt_session::Client::default();
        let checked = client.check_reply(session, proof, self.status, &self.body, auth);
        checked.map_err(|_| unproved())
    }

    /// The reply may come from a proxy, and not be JSON.
    pub(super) fn refusal(&self) -> Error {
        let (status, said) = (self.status, self.members().unwrap_or_default());
        let [mut code, mut reason] = ["error", "message"].map(|name| said.get::<String>(name).ok());
        let better = match self.header("X-Attempt") {
            Some("stale") => Some((
                Refusal::TIMEOUT,
                "that took too long, and the attempt has expired",
            )),
            Some("overtaken") => Some((
                Refusal::THROTTLED,
                "other logins of this name kept coming first",
            )),
            _ => None,
        };
        if let Some(better) = better {
            (code, reason) = (Some(better.0.into()), Some(better.1.into()));
        }
        let message = match (&code, &reason, self.header("Location")) {
            (Some(code), Some(reason), _) => {
                format!("the server refused with {status} {code}: {reason}")
            }
            (.., Some(to)) => {
                format!("the server answered {status}, a redirect to {to}, which is not followed")
            }
            _ => format!("the server answered {status}"),
        };
        let wait = self
            .header("Retry-After")
            .and_then(|wait| wait.parse().ok());
        let mut error = ErrorKind::Refused.because(message);
        error.refusal = Some(Box::new(Refusal {
            status,
            code,
            reason,
            retry_after: wait.map(Duration::from_secs),
            may_ask: false,
        }));
        error
    }
}

/// One step of a protocol's client. It may be run on any thread.
#[derive(Debug, Serialize)]
pub struct Job {
    /// The protocol whose step it is.
    pub protocol: Protocol,
    pub(super) step: &'static str,
    pub(super) message: SecretString,
    pub(super) password: SecretString,
    /// Whether it is the step that hashes the password. The others take a millisecond at most.
    hashes: bool,
}

impl Job {
    pub(super) fn new(
        protocol: Protocol,
        step: &'static str,
        message: SecretString,
        password: &Password,
    ) -> Self {
        Self {
            protocol,
            step,
            message,
            password: password.expose().into(),
            hashes: !step.starts_with("begin-"),
        }
    }

    /// Whether it takes longer than waking a thread.
    pub fn is_slow(&self) -> bool {
        self.hashes && self.protocol != Protocol::Chap
    }

    /// Computes it. `prover` has the limits and the progress callback. Its own protocol does not matter.
    ///
    /// # Errors
    ///
    /// As [`Step::run`]. Pass the error on to the flow.
    pub fn run(&self, mut prover: Prover, rng: &mut dyn CryptoRng) -> Result<SecretString> {
        prover.protocol = self.protocol;
        let step = Step {
            name: self.step,
            message: self.message.expose(),
            options: None,
            password: Some(&self.password),
            new_password: None,
            body: &[],
        };
        step.run(prover, rng)
    }
}
