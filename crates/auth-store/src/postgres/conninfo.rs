//! Splits a libpq connection string, a URL or `key=value` pairs, into its parameters. No error
//! quotes it, as it may hold a password.

use std::collections::BTreeMap;

use auth_hash::SecretString;
use percent_encoding::percent_decode_str;

use crate::{
    Error, ErrorKind,
    postgres_setting::{is_key_value, strip_scheme},
};

/// By libpq's keywords. Of two with one keyword, the later counts.
pub(super) type Parameters = BTreeMap<String, SecretString>;

pub(super) fn invalid(cause: &str) -> Error {
    let message = format!("the PostgreSQL connection string is not usable: {cause}");
    Error::new(ErrorKind::Invalid, message)
}

pub(super) fn parse(text: &str) -> Result<Parameters, Error> {
    let mut parameters = match strip_scheme(text) {
        Some(rest) => parse_url(rest)?,
        None if is_key_value(text) => parse_pairs(text)?,
        None => {
            return Err(invalid(
                "it must begin with postgres://, postgresql:// or a key such as host=",
            ));
        }
    };
    parameters.retain(|_, value| !value.expose().is_empty());
    Ok(parameters)
}

fn parse_url(rest: &str) -> Result<Parameters, Error> {
    let (credentials, rest) = rest.rsplit_once('@').unwrap_or(("", rest));
    // Otherwise part of a password would be taken for a host or user, and be shown as one.
    if credentials.contains(['@', '/', '?']) {
        return Err(invalid(
            "in a user, password or parameter, write @ as %40, / as %2F and ? as %3F",
        ));
    }
    let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
    let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (servers, database) = rest.split_once('/').unwrap_or((rest, ""));
    let (hosts, ports): (Vec<_>, Vec<_>) = servers.split(',').map(split_port).unzip();
    let (hosts, ports) = (hosts.join(","), ports.join(","));
    let mut pairs = vec![
        ("user", user),
        ("password", password),
        ("host", &hosts),
        ("port", &ports),
        ("dbname", database),
    ];
    for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
        pairs.push(
            parameter
                .split_once('=')
                .ok_or_else(|| invalid("a parameter has no ="))?,
        );
    }
    let decode = |text| {
        let decoded = percent_decode_str(text).decode_utf8();
        decoded
            .map(String::from)
            .map_err(|_| invalid("a part is not percent-encoded UTF-8"))
    };
    pairs
        .into_iter()
        .map(|(key, value)| Ok((decode(key)?, decode(value)?.into())))
        .collect()
}

fn split_port(server: &str) -> (&str, &str) {
    match server
        .strip_prefix('[')
        .and_then(|rest| rest.split_once(']'))
    {
        Some((ipv6, port)) => (ipv6, port.strip_prefix(':').unwrap_or(port)),
        None => server.split_once(':').unwrap_or((server, "")),
    }
}

/// A value may be in single quotes, and a backslash keeps the next character as it is.
fn parse_pairs(mut text: &str) -> Result<Parameters, Error> {
    let mut parameters = Parameters::new();
    while !text.trim().is_empty() {
        let (key, rest) = (text.split_once('='))
            .filter(|(key, _)| !key.trim().contains(char::is_whitespace))
            .ok_or_else(|| invalid("a word has no =; put a value with spaces in single quotes"))?;
        let rest = rest.trim_start();
        let is_quoted = rest.starts_with('\'');
        let mut chars = rest[usize::from(is_quoted)..].chars();
        // With all the room at once, so that growing leaves no copy of a password behind.
        let mut value = String::with_capacity(rest.len());
        loop {
            match chars.next() {
                None if is_quoted => return Err(invalid("a quote is not closed")),
                None => break,
                Some('\\') => value.extend(chars.next()),
                Some('\'') if is_quoted => break,
                Some(c) if c.is_whitespace() && !is_quoted => break,
                Some(c) => value.push(c),
            }
        }
        parameters.insert(key.trim().into(), value.into());
        text = chars.as_str();
    }
    Ok(parameters)
}
