use std::collections::BTreeMap;

use auth_hash::{Algorithm, SecretString};
use opaque_core::SessionKey;
use serde_json::value::RawValue;

use crate::{Error, ErrorKind, Protocol, json};

/// The new half of a password change. Where the protocol allows, the proof of the current password
/// signs it, so that nobody in between can put another credential or salt in its place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change(String);

impl Change {
    /// From the new protocol, the attempt and the offer of `password/start`, and the enrollment. The
    /// last two are JSON objects, and may be the whole bodies.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::BadMessage`] unless their members are texts, whole numbers, booleans, or objects of those.
    pub fn new(
        protocol: Protocol,
        attempt: &str,
        offer: &str,
        enrollment: &str,
    ) -> Result<Self, Error> {
        let mut values = BTreeMap::<String, SecretString>::new();
        values.insert("attempt".into(), attempt.into());
        values.insert("protocol".into(), protocol.name().into());
        for (prefix, object) in [("offer", offer), ("enrollment", enrollment)] {
            for (name, value) in json::read::<BTreeMap<String, &RawValue>>(object)? {
                if ["attempt", "code", "current", "username"].contains(&&*name) {
                    continue;
                }
                let name = format!("{prefix}.{name}");
                if !value.get().starts_with('{') {
                    add(&mut values, name, value)?;
                    continue;
                }
                for (inner, value) in json::read::<BTreeMap<String, &RawValue>>(value.get())? {
                    add(&mut values, format!("{name}.{inner}"), value)?;
                }
            }
        }
        let texts = values
            .iter()
            .flat_map(|(name, value)| [name.as_str(), value.expose()]);
        let netstrings: Vec<_> = texts
            .map(|text| SecretString::concat(&[&text.len().to_string(), ":", text, ","]))
            .collect();
        let parts: Vec<_> = netstrings.iter().map(SecretString::expose_bytes).collect();
        Ok(Self(
            Algorithm::SHA256.digest(&parts).to_base64().expose().into(),
        ))
    }

    /// The hash that is signed, in base64.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The `signature` that goes with an opaque proof.
    pub fn signature(&self, key: &SessionKey) -> SecretString {
        key.sign("countersign password change", self.0.as_bytes())
    }
}

/// A member named `ksf.iterations` must not be signed in place of the nested one that the client uses.
fn add(
    values: &mut BTreeMap<String, SecretString>,
    name: String,
    value: &RawValue,
) -> Result<(), Error> {
    if values.contains_key(&name) {
        return Err(ErrorKind::BadMessage.because(format_args!("{name:?} is given twice")));
    }
    let value = text(&name, value.get())?;
    values.insert(name, value);
    Ok(())
}

fn text(name: &str, json: &str) -> Result<SecretString, Error> {
    if matches!(json, "true" | "false") || json.bytes().all(|c| c.is_ascii_digit()) {
        return Ok(json.into());
    }
    serde_json::from_str(json).map_err(|_| {
        ErrorKind::BadMessage.because(format_args!(
            "{name:?} is not text, a whole number or a boolean"
        ))
    })
}
