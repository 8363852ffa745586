//! Messages as JSON text, which may hold secrets.

use std::collections::BTreeMap;

use auth_hash::SecretString;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::{Error, ErrorKind, error::Result};

/// Room for any usual message, so that growing leaves no unwiped copy behind.
const USUAL_LEN: usize = 1024;

/// Reads the members of a message that `T` has.
pub(crate) fn read<'a, T: Deserialize<'a>>(json: &'a str) -> Result<T> {
    parse(json, ErrorKind::BadMessage, "malformed message")
}

pub(crate) fn parse<'a, T: Deserialize<'a>>(
    json: &'a str,
    kind: ErrorKind,
    what: &str,
) -> Result<T> {
    serde_json::from_str(json).map_err(|error| {
        // The position is in text that the caller never saw, and a quoted value may be secret.
        let error = error.to_string();
        let cause = error.rsplit_once(" at line ").map_or(&*error, |cut| cut.0);
        match cause.rsplit_once(", expected ") {
            Some((_, expected)) if cause.starts_with("invalid ") => {
                kind.because(format_args!("{what}: expected {expected}"))
            }
            _ => kind.because(format_args!("{what}: {cause}")),
        }
    })
}

/// An object whose members are read one by one. That takes far less wasm than a struct for each message.
#[derive(Default, Deserialize)]
#[serde(transparent)]
pub(crate) struct Members<'a>(#[serde(borrow)] BTreeMap<String, &'a RawValue>);

impl<'a> Members<'a> {
    /// `None` if the member is missing or `null`.
    pub(crate) fn find<T: Deserialize<'a>>(&self, name: &str) -> Result<Option<T>> {
        let value = self.0.get(name).filter(|value| value.get() != "null");
        value.map(|value| read(value.get())).transpose()
    }

    pub(crate) fn get<T: Deserialize<'a>>(&self, name: &str) -> Result<T> {
        self.find(name)?.ok_or_else(|| missing(name))
    }

    /// The member's value, unparsed.
    pub(crate) fn json(&self, name: &str) -> Result<&'a str> {
        self.get(name).map(RawValue::get)
    }
}

pub(crate) fn missing(name: &str) -> Error {
    ErrorKind::BadMessage.because(format_args!("malformed message: missing field `{name}`"))
}

pub(crate) fn write(value: &impl Serialize) -> Result<SecretString> {
    let mut json = Vec::with_capacity(USUAL_LEN);
    serde_json::to_writer(&mut json, value)
        .map_err(|error| ErrorKind::InvalidInput.because(error))?;
    Ok(String::from_utf8(json).expect("JSON is UTF-8").into())
}

/// An object that we wrote, with one more member. `value` is JSON.
pub(crate) fn with(object: &SecretString, name: &str, value: &str) -> SecretString {
    let rest = object.expose().strip_prefix('{').unwrap_or("}");
    let comma = if rest == "}" { "" } else { "," };
    SecretString::concat(&["{\"", name, "\":", value, comma, rest])
}

/// [`with`], for a value that is text.
pub(crate) fn with_text(object: &SecretString, name: &str, text: &str) -> Result<SecretString> {
    Ok(with(object, name, write(&text)?.expose()))
}
