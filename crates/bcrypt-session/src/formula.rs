//! The protocol's bare computations, for known answers and for callers who keep their own state.
//!
//! They check no counter and spend no attempt: [`Client`](crate::Client) and
//! [`Server`](crate::Server) do.

use alloc::{
    string::{String, ToString},
    vec,
    vec::Vec,
};

use auth_hash::{Algorithm, SecretString};

use crate::{Error, Record, Request};

/// `X-Session`: `H(r1 + r2 + id)`.
///
/// # Errors
///
/// [`Error::Malformed`] unless both nonces are 1 to 40 decimal digits.
pub fn session(algorithm: Algorithm, r1: &str, r2: &str, id: &str) -> Result<String, Error> {
    Ok(hash_with_nonces(algorithm, r1, r2, id)?.expose().into())
}

/// The key of a session: `H(r1 + r2 + hashed_password)`.
///
/// # Errors
///
/// [`Error::Malformed`] unless both nonces are 1 to 40 decimal digits.
pub fn verifier(
    algorithm: Algorithm,
    r1: &str,
    r2: &str,
    hashed_password: &Record,
) -> Result<SecretString, Error> {
    hash_with_nonces(algorithm, r1, r2, hashed_password.expose())
}

/// The `X-Auth` of a request, over all of its headers.
///
/// # Errors
///
/// As [`Client::sign`](crate::Client::sign).
pub fn sign_request(
    algorithm: Algorithm,
    verifier: &str,
    session: &str,
    counter: u64,
    request: &Request<'_>,
) -> Result<SecretString, Error> {
    let counter = counter.to_string();
    let headers = request.canonical_headers()?;
    let headers: Vec<_> = headers
        .iter()
        .map(|(name, value)| [name.as_bytes(), b":", value].concat())
        .collect();
    let mut lines = ["request", request.method, request.target, session, &counter]
        .map(str::as_bytes)
        .to_vec();
    lines.extend(headers.iter().map(Vec::as_slice));
    sign(algorithm, verifier, &lines, request.body)
}

/// The `X-Auth` of the reply to the request that had `request_auth`.
///
/// # Errors
///
/// [`Error::Malformed`] if `request_auth` has a line break.
pub fn sign_reply(
    algorithm: Algorithm,
    verifier: &str,
    request_auth: &str,
    status: u16,
    body: &[u8],
) -> Result<SecretString, Error> {
    sign(
        algorithm,
        verifier,
        &["response", request_auth, &status.to_string()].map(str::as_bytes),
        body,
    )
}

fn sign(
    algorithm: Algorithm,
    verifier: &str,
    lines: &[&[u8]],
    body: &[u8],
) -> Result<SecretString, Error> {
    let mut parts = vec![];
    for line in lines {
        if line.contains(&b'\n') || line.contains(&b'\r') {
            return Err(Error::Malformed("a signed value contains a line break"));
        }
        parts.extend([*line, b"\n"]);
    }
    let body_hash = algorithm.digest(&[body]).to_hex();
    parts.push(body_hash.expose_bytes());
    Ok(algorithm.hmac(verifier.as_bytes(), &parts).to_hex())
}

fn hash_with_nonces(
    algorithm: Algorithm,
    r1: &str,
    r2: &str,
    text: &str,
) -> Result<SecretString, Error> {
    let is_nonce = |r: &str| (1..=40).contains(&r.len()) && r.bytes().all(|c| c.is_ascii_digit());
    if !is_nonce(r1) {
        Err(Error::Malformed("X-R1 is not 1 to 40 decimal digits"))
    } else if !is_nonce(r2) {
        Err(Error::Malformed("X-R2 is not 1 to 40 decimal digits"))
    } else {
        Ok(algorithm
            .digest(&[r1, r2, text].map(str::as_bytes))
            .to_hex())
    }
}
