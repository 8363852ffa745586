//! The grammar that all four messages share: attributes such as `r=…`, joined by commas.

use alloc::string::{String, ToString};
use core::str::Split;

use auth_hash::{SecretBytes, encoding::Encoding, nonce, rand_core::CryptoRng};

use crate::Error;

/// A server holds a stranger's first message until the attempt ends, so it must be small.
const MAX_MESSAGE_LEN: usize = 2048;
const NONCE_BYTES: usize = 18;

pub(crate) fn check_message(text: &str) -> Result<&str, Error> {
    if text.len() > MAX_MESSAGE_LEN {
        Err(Error::Malformed("it is longer than 2048 bytes"))
    } else if text.contains('\0') {
        Err(Error::Malformed("it contains NUL"))
    } else {
        Ok(text)
    }
}

pub(crate) struct Attributes<'a>(Split<'a, char>);

impl<'a> Attributes<'a> {
    pub(crate) fn of(text: &'a str) -> Result<Self, Error> {
        let attributes = check_message(text)?.split(',');
        if attributes.clone().any(|text| text.starts_with("m=")) {
            return Err(Error::MandatoryExtension);
        }
        Ok(Self(attributes))
    }

    /// The value of the next attribute, which must have this name.
    pub(crate) fn take(&mut self, name: char, missing: &'static str) -> Result<&'a str, Error> {
        let value = self.0.next().and_then(|text| value(text, name));
        value.ok_or(Error::Malformed(missing))
    }

    pub(crate) fn take_nonce(&mut self) -> Result<&'a str, Error> {
        check_nonce(self.take('r', "the nonce r= is missing or out of place")?)
    }

    /// Checks that the rest are extensions. They mean nothing here, but are signed.
    pub(crate) fn end(mut self) -> Result<(), Error> {
        let is_extension = |text: &str| matches!(text.as_bytes(), [name, b'=', _, ..] if name.is_ascii_alphabetic());
        if self.0.all(is_extension) {
            Ok(())
        } else {
            Err(Error::Malformed(
                "an extension is not a letter, = and a value",
            ))
        }
    }
}

pub(crate) fn value(attribute: &str, name: char) -> Option<&str> {
    attribute.strip_prefix(name)?.strip_prefix('=')
}

pub(crate) fn new_nonce(rng: &mut (impl CryptoRng + ?Sized)) -> String {
    Encoding::Base64.encode(&nonce::bytes(rng, NONCE_BYTES))
}

pub(crate) fn check_nonce(text: &str) -> Result<&str, Error> {
    if !text.is_empty() && text.bytes().all(|c| c.is_ascii_graphic() && c != b',') {
        Ok(text)
    } else {
        Err(Error::Malformed(
            "the nonce is not printable ASCII without a comma",
        ))
    }
}

pub(crate) fn number(text: &str) -> Option<u32> {
    text.parse()
        .ok()
        .filter(|number: &u32| number.to_string() == text)
}

pub(crate) fn secret(base64: &str) -> Option<SecretBytes> {
    Encoding::Base64.decode(base64).ok().map(SecretBytes::from)
}

pub(crate) fn escape_name(name: &str) -> String {
    name.replace('=', "=3D").replace(',', "=2C")
}

pub(crate) fn unescape_name(text: &str) -> Result<String, Error> {
    let mut pieces = text.split('=');
    let mut name = String::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        match piece.split_at_checked(2) {
            Some(("2C", rest)) => name.extend([",", rest]),
            Some(("3D", rest)) => name.extend(["=", rest]),
            _ => return Err(Error::Malformed("a name has a = that is not =2C or =3D")),
        }
    }
    Ok(name)
}
