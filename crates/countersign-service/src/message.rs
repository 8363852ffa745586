use std::{fmt, net::IpAddr};

use auth_hash::SecretBytes;

use crate::{Error, Fields, Finished, Name, Protocol, Reason};

/// Who asks for a step: under which protocol, for which name, and from where.
#[derive(Clone, Debug)]
pub struct Applicant {
    pub(crate) protocol: Protocol,
    pub(crate) name: Name,
    /// bcrypt-session hashes the name as the client wrote it.
    pub(crate) name_as_sent: String,
    pub(crate) address: IpAddr,
    pub(crate) is_foreign: bool,
}

impl Applicant {
    /// `address` is the client's, by which failed logins are limited.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if `username` cannot be a [`Name`].
    pub fn new(protocol: Protocol, username: &str, address: IpAddr) -> Result<Self, Error> {
        Ok(Self {
            protocol,
            name: username.parse()?,
            name_as_sent: username.into(),
            address: address.to_canonical(),
            is_foreign: false,
        })
    }

    /// Marks a request that another site's page made a browser send. Its failures are counted apart,
    /// so that such a page cannot lock its visitor out.
    #[must_use]
    pub fn with_foreign_origin(self) -> Self {
        Self {
            is_foreign: true,
            ..self
        }
    }

    /// The name, normalised.
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// Writes the one log line of a step, and passes its result on.
    pub(crate) fn log<T>(&self, step: &str, result: Result<T, Error>) -> Result<T, Error> {
        let Self {
            protocol,
            name: user,
            address,
            ..
        } = self;
        // Left out of the line unless it is true.
        let foreign_origin = self.is_foreign.then_some(true);
        match &result {
            Ok(_) => {
                tracing::info!(%protocol, ?user, %address, foreign_origin, outcome = %"passed", "{step}")
            }
            Err(error) if error.is_unavailable() => {
                tracing::warn!(%protocol, ?user, %address, foreign_origin, outcome = %"unavailable", cause = ?error.to_string(), "{step}");
            }
            Err(Error::Unauthorized(cause)) => {
                tracing::info!(%protocol, ?user, %address, foreign_origin, outcome = %"refused", cause = ?cause.to_string(), "{step}")
            }
            Err(error) => {
                tracing::info!(%protocol, ?user, %address, foreign_origin, outcome = %"refused", cause = ?error.to_string(), "{step}")
            }
        }
        result
    }

    /// Like [`log`](Self::log), but a step that waits for a code has not passed.
    pub(crate) fn log_finish<T>(
        &self,
        step: &str,
        result: Result<Finished<T>, Error>,
    ) -> Result<Finished<T>, Error> {
        let Ok(Finished::CodeRequired(_)) = result else {
            return self.log(step, result);
        };
        let (protocol, user, address) = (self.protocol, &self.name, self.address);
        tracing::info!(%protocol, ?user, %address, outcome = %"code_required", "{step}");
        result
    }

    /// A start that passes has no outcome yet, so only a failure is logged. The throttle logs its own.
    pub(crate) fn log_start<T>(&self, step: &str, result: Result<T, Error>) -> Result<T, Error> {
        match result {
            Ok(_) | Err(Error::Throttled(_)) => result,
            Err(_) => self.log(step, result),
        }
    }
}

/// The server's answer to a start.
#[derive(Clone, Debug)]
pub struct Started {
    pub(crate) attempt: String,
    pub(crate) fields: Fields,
}

impl Started {
    /// What the finish must name. In a bcrypt-session login it is `X-Session`. It is empty if an opaque
    /// start has named another `prehash` than the account's: the fields then have only the right one.
    pub fn attempt(&self) -> &str {
        &self.attempt
    }

    /// The protocol's offer or challenge.
    pub fn fields(&self) -> &Fields {
        &self.fields
    }
}

/// A client's answer to a challenge.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Proof {
    /// The protocol's fields.
    Fields(Fields),
    /// The first signed request, for bcrypt-session.
    Signed(SignedRequest),
}

/// An HTTP request with bcrypt-session's headers.
#[derive(Clone)]
#[must_use]
pub struct SignedRequest {
    method: String,
    target: String,
    other_targets: Vec<String>,
    headers: Vec<(String, SecretBytes)>,
    body: SecretBytes,
}

impl SignedRequest {
    /// `target` is the path and query as they were sent.
    pub fn new(method: &str, target: &str, body: &[u8]) -> Self {
        Self {
            method: method.into(),
            target: target.into(),
            other_targets: Vec::new(),
            headers: Vec::new(),
            body: body.into(),
        }
    }

    /// Lets a login be signed for `target` instead, another spelling of the same path. Proxies
    /// change which characters are percent-encoded. Requests within a session ignore it.
    pub fn with_other_target(mut self, target: &str) -> Self {
        if !self.targets().any(|known| known == target) {
            self.other_targets.push(target.into());
        }
        self
    }

    /// Adds a header. Add all that were received.
    pub fn with_header(mut self, name: &str, value: &[u8]) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    /// The headers, in order.
    pub fn headers(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.headers
            .iter()
            .map(|(name, value)| (name.as_str(), value.expose()))
    }

    /// `X-Session`, which names the attempt or the session.
    ///
    /// # Errors
    ///
    /// [`Error::Unauthorized`] if the header is missing, repeated or not text.
    pub fn session(&self) -> Result<&str, Error> {
        self.header("X-Session")?
            .ok_or_else(|| Error::unauthorized(Reason::BadMessage, "X-Session is missing"))
    }

    pub(crate) fn proof(&self) -> Result<bcrypt_session::Proof, Error> {
        let auth = self
            .header("X-Auth")?
            .ok_or_else(|| Error::unauthorized(Reason::BadMessage, "X-Auth is missing"))?;
        let mut proof = bcrypt_session::Proof::new(self.session()?, auth);
        if let Some(counter) = self.header("X-Counter")? {
            proof = proof.with_counter(counter);
        }
        if let Some(names) = self.header("X-Signed-Headers")? {
            proof = proof.with_signed_headers(names);
        }
        Ok(proof)
    }

    pub(crate) fn request(&self) -> bcrypt_session::Request<'_> {
        self.request_to(&self.target)
    }

    pub(crate) fn targets(&self) -> impl Iterator<Item = &String> {
        std::iter::once(&self.target).chain(&self.other_targets)
    }

    pub(crate) fn request_to<'a>(&'a self, target: &'a str) -> bcrypt_session::Request<'a> {
        let request =
            bcrypt_session::Request::new(&self.method, target).with_body(self.body.expose());
        self.headers().fold(request, |request, (name, value)| {
            request.with_header(name, value)
        })
    }

    fn header(&self, wanted: &str) -> Result<Option<&str>, Error> {
        let mut values = self
            .headers()
            .filter(|(name, _)| name.eq_ignore_ascii_case(wanted));
        match (
            values.next().map(|(_, value)| str::from_utf8(value)),
            values.next(),
        ) {
            (None, _) => Ok(None),
            (Some(Ok(value)), None) => Ok(Some(value)),
            _ => Err(Error::unauthorized(
                Reason::BadMessage,
                format!("{wanted} is repeated or is not text"),
            )),
        }
    }
}

impl fmt::Debug for SignedRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SignedRequest")
            .field("method", &self.method)
            .finish_non_exhaustive()
    }
}
