use std::fmt;

use auth_hash::SecretBytes;

use crate::{Error, Reason};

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
