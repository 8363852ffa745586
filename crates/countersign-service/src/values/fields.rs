use auth_hash::SecretString;
use serde::{Deserialize, Deserializer, Serialize, Serializer, ser};
use serde_json::value::RawValue;

use crate::Error;

/// Room for any usual message or record, so that growing leaves no unwiped copy behind.
pub(crate) const USUAL_LEN: usize = 1024;

/// A protocol's message or record, as JSON text that is wiped on drop and never printed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Fields(SecretString);

impl Default for Fields {
    /// An empty object.
    fn default() -> Self {
        Self("{}".into())
    }
}

impl Fields {
    /// Takes a JSON object as it was received.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is not one.
    pub fn from_json(json: &[u8]) -> Result<Self, Error> {
        let raw: &RawValue = serde_json::from_slice(json)
            .map_err(|error| Error::Malformed(format!("invalid JSON: {error}")))?;
        if !raw.get().starts_with('{') {
            return Err(Error::malformed("expected a JSON object"));
        }
        Ok(Self(raw.get().into()))
    }

    /// Takes a typed message.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it cannot be written as JSON.
    pub fn new(message: &impl Serialize) -> Result<Self, Error> {
        let mut json = Vec::with_capacity(USUAL_LEN);
        serde_json::to_writer(&mut json, message).map_err(Error::malformed)?;
        let roomy = SecretString::from(String::from_utf8(json).map_err(Error::malformed)?);
        Ok(Self(roomy.expose().into()))
    }

    /// Reads a typed message.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`], which names the field and never quotes a value.
    pub fn parse<'a, T: Deserialize<'a>>(&'a self) -> Result<T, Error> {
        serde_json::from_str(self.expose()).map_err(|error| {
            // Tracking the path allocates for every key, so only a failure pays for it.
            let again = &mut serde_json::Deserializer::from_str(self.expose());
            let cause = describe(&error);
            Error::Malformed(match serde_path_to_error::deserialize::<_, T>(again) {
                Err(error) if error.path().iter().len() > 0 => {
                    format!("`{}`: {cause}", error.path())
                }
                _ => cause,
            })
        })
    }

    /// Puts the members of another object in front of this object's.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if either is not a JSON object.
    pub fn with(self, members: &impl Serialize) -> Result<Self, Error> {
        let front = Self::new(members)?;
        let (front, back) = (front.members()?, self.members()?);
        let comma = if front.is_empty() || back.is_empty() {
            ""
        } else {
            ","
        };
        Ok(Self(SecretString::concat(&["{", front, comma, back, "}"])))
    }

    /// The JSON text.
    pub fn expose(&self) -> &str {
        self.0.expose()
    }

    fn members(&self) -> Result<&str, Error> {
        let members = self
            .expose()
            .strip_prefix('{')
            .and_then(|rest| rest.strip_suffix('}'));
        members
            .map(str::trim)
            .ok_or_else(|| Error::malformed("expected a JSON object"))
    }
}

/// serde's message without the position, and without the value that it quotes.
fn describe(error: &serde_json::Error) -> String {
    let message = error.to_string();
    let message = message
        .rsplit_once(" at line ")
        .map_or(&*message, |(cause, _)| cause);
    let quotes_value = ["invalid type", "invalid value", "unknown variant"]
        .iter()
        .any(|start| message.starts_with(start));
    match message.rsplit_once(", expected ") {
        Some((_, expected)) if quotes_value => format!("expected {expected}"),
        _ => message.into(),
    }
}

impl Serialize for Fields {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serde_json::from_str::<&RawValue>(self.expose())
            .map_err(ser::Error::custom)?
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Fields {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let raw = Box::<RawValue>::deserialize(deserializer)?;
        Ok(Self(String::from(Box::<str>::from(raw)).into()))
    }
}
