//! SASLprep (RFC 4013), which gives the ways to type a password one spelling.

use auth_hash::{Password, SecretString};
use serde::{Deserialize, Serialize};

use crate::Error;

/// A departure from SASLprep.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Prep {
    /// The password is hashed as given.
    None,
}

/// The SASLprep form of a name or a password. A client prepares its password by itself.
///
/// Text that SASLprep refuses, such as an emoji or a tab, is returned as it is. PostgreSQL does the same.
///
/// ```
/// assert_eq!(scram_core::saslprep("tin\u{a0}ket\u{ad}tle").expose(), "tin kettle");
/// ```
#[cfg(feature = "saslprep")]
pub fn saslprep(text: &str) -> SecretString {
    // SASLprep refuses what Unicode 3.2 lacks. Newer tables would first turn some of it into old letters.
    let is_known = !text.chars().any(stringprep::tables::unassigned_code_point);
    match is_known.then(|| stringprep::saslprep(text)) {
        Some(Ok(prepared)) if !prepared.is_empty() => prepared.into_owned().into(),
        _ => text.into(),
    }
}

pub(crate) fn password(password: &Password, as_given: bool) -> Result<SecretString, Error> {
    let text = password.expose();
    if as_given || text.is_ascii() {
        return Ok(text.into());
    }
    #[cfg(feature = "saslprep")]
    return Ok(saslprep(text));
    #[cfg(not(feature = "saslprep"))]
    Err(Error::Password(
        "it is not ASCII: turn on the feature `saslprep`, or prepare it yourself and use `with_prepared_passwords`",
    ))
}
