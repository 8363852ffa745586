use alloc::string::String;
use core::str::FromStr;

use auth_hash::encoding::Encoding;
use serde::{Deserialize, Serialize};

use crate::{
    Error,
    syntax::{self, Attributes},
};

/// The first message of a login, which names the user: the RFC's client-first.
///
/// ```
/// let hello: scram_core::Hello = "n,,n=smith=2C j,r=fyko+d2lbbFgONRv9qkxdawL".parse()?;
/// assert_eq!(hello.username(), "smith, j");
/// # Ok::<(), scram_core::Error>(())
/// ```
///
/// Its `serde` form has the text in `message`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Text", into = "Text")]
pub struct Hello {
    text: String,
    header_len: usize,
    username: String,
    authzid: Option<String>,
    pub(crate) nonce: String,
}

#[derive(Serialize, Deserialize)]
struct Text {
    message: String,
}

impl TryFrom<Text> for Hello {
    type Error = Error;

    fn try_from(text: Text) -> Result<Self, Error> {
        text.message.parse()
    }
}

impl From<Hello> for Text {
    fn from(hello: Hello) -> Self {
        Self {
            message: hello.text,
        }
    }
}

impl FromStr for Hello {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let mut parts = syntax::check_message(text)?.splitn(3, ',');
        let (Some(flag), Some(authzid), Some(bare)) = (parts.next(), parts.next(), parts.next())
        else {
            return Err(Error::Malformed(
                "it does not begin with a header such as n,,",
            ));
        };
        let is_binding = |name: &str| {
            !name.is_empty()
                && name
                    .bytes()
                    .all(|c| c.is_ascii_alphanumeric() || b".-".contains(&c))
        };
        if !matches!(flag, "n" | "y") && !syntax::value(flag, 'p').is_some_and(is_binding) {
            return Err(Error::Malformed(
                "the header does not begin with n, y or p=",
            ));
        }
        let authzid = match (authzid, syntax::value(authzid, 'a')) {
            ("", _) => None,
            (_, Some(name)) if !name.is_empty() => Some(syntax::unescape_name(name)?),
            _ => {
                return Err(Error::Malformed(
                    "the header's second part is not a= and a name",
                ));
            }
        };
        let mut attributes = Attributes::of(bare)?;
        let username = attributes.take('n', "the name n= is missing or out of place")?;
        let nonce = attributes.take_nonce()?.into();
        attributes.end()?;
        Ok(Self {
            text: text.into(),
            header_len: text.len() - bare.len(),
            username: syntax::unescape_name(username)?,
            authzid,
            nonce,
        })
    }
}

impl Hello {
    /// The text to send.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// Whose record to use. PostgreSQL's clients leave it empty, and name the user elsewhere.
    pub fn username(&self) -> &str {
        &self.username
    }

    /// Another user, as whom this one asks to act. A login proves only [`username`](Self::username):
    /// whether to allow this is your decision, so refuse it if you have no such feature.
    pub fn authzid(&self) -> Option<&str> {
        self.authzid.as_deref()
    }

    /// The kind of channel binding that the client uses, such as `tls-exporter`.
    pub fn binding(&self) -> Option<&str> {
        syntax::value(self.text.split(',').next()?, 'p')
    }

    /// Whether the client could bind, but saw no offer to.
    pub(crate) fn saw_no_offer(&self) -> bool {
        self.text.starts_with('y')
    }

    pub(crate) fn bare(&self) -> &str {
        &self.text[self.header_len..]
    }

    /// The value of `c=`, which brings the header under the proof.
    pub(crate) fn channel(&self, binding_data: &[u8]) -> String {
        Encoding::Base64.encode(&[&self.text.as_bytes()[..self.header_len], binding_data].concat())
    }
}
