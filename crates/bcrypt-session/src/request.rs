use alloc::{collections::BTreeMap, string::String, vec::Vec};
use core::fmt;

use crate::Error;

const MAX_SIGNED_HEADERS: usize = 64;

/// The parts of an HTTP request that a signature covers.
///
/// A client signs every header it adds here. A server adds every header it received.
#[derive(Clone)]
#[must_use]
pub struct Request<'a> {
    pub(crate) method: &'a str,
    pub(crate) target: &'a str,
    headers: Vec<(&'a str, &'a [u8])>,
    pub(crate) body: &'a [u8],
}

impl<'a> Request<'a> {
    /// `target` is the path and query as sent, not decoded.
    pub fn new(method: &'a str, target: &'a str) -> Self {
        Self {
            method,
            target,
            headers: Vec::new(),
            body: &[],
        }
    }

    /// Adds a header. A name may repeat.
    pub fn with_header(mut self, name: &'a str, value: &'a (impl AsRef<[u8]> + ?Sized)) -> Self {
        self.headers.push((name, value.as_ref()));
        self
    }

    /// Sets the body.
    pub fn with_body(self, body: &'a (impl AsRef<[u8]> + ?Sized)) -> Self {
        Self {
            body: body.as_ref(),
            ..self
        }
    }

    /// The headers as they are signed: by lower-case name, with repeated values joined.
    pub(crate) fn canonical_headers(&self) -> Result<BTreeMap<String, Vec<u8>>, Error> {
        let mut headers = BTreeMap::new();
        for (name, value) in &self.headers {
            if !is_token(name) {
                return Err(Error::Malformed("a header name is not an HTTP token"));
            }
            headers
                .entry(name.to_ascii_lowercase())
                .and_modify(|joined: &mut Vec<u8>| joined.extend([b", ", *value].concat()))
                .or_insert_with(|| value.to_vec());
        }
        if headers.len() > MAX_SIGNED_HEADERS {
            return Err(Error::Malformed("more than 64 headers are signed"));
        }
        Ok(headers)
    }

    /// The request with only the headers that `X-Signed-Headers` lists.
    pub(crate) fn restricted_to(&self, signed_headers: &str) -> Result<Self, Error> {
        let names: Vec<_> = signed_headers
            .split_terminator(';')
            .map(str::trim)
            .take(MAX_SIGNED_HEADERS + 1)
            .collect();
        let is_signed = |name: &str| names.iter().any(|signed| signed.eq_ignore_ascii_case(name));
        if !is_signed("content-type")
            && self
                .headers
                .iter()
                .any(|(name, _)| name.eq_ignore_ascii_case("content-type"))
        {
            return Err(Error::Malformed(
                "Content-Type is not among the signed headers",
            ));
        }
        let headers = self
            .headers
            .iter()
            .copied()
            .filter(|(name, _)| is_signed(name))
            .collect();
        let restricted = Self { headers, ..*self };
        if restricted.canonical_headers()?.len() != names.len() {
            return Err(Error::Malformed(
                "X-Signed-Headers names a header twice, or one that is absent",
            ));
        }
        Ok(restricted)
    }
}

// Target, headers and body may hold secrets.
impl fmt::Debug for Request<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Request")
            .field("method", &self.method)
            .finish_non_exhaustive()
    }
}

fn is_token(name: &str) -> bool {
    !name.is_empty()
        && name
            .bytes()
            .all(|c| c.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(&c))
}
