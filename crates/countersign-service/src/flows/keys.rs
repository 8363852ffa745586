//! What a password change does with the user's key. The server only stores its box, and cannot open it.

use auth_hash::SecretString;
use serde::Deserialize;

use super::proven::Proven;
use crate::{
    Config, Credential, Error, Fields, Protocol, Reason,
    records::{account::Stored, credential},
};

/// Ours have 107 bytes.
const MAX_BOX_LEN: usize = 512;

/// An opaque proof signs both members, like the rest of the change.
#[derive(Deserialize)]
pub(super) struct Handover {
    key_box: Option<SecretString>,
    #[serde(default)]
    drop_key: bool,
}

impl Handover {
    /// The `new` credential, with the box if there is one.
    pub(super) fn apply(
        &self,
        current: &Proven,
        new: Credential,
        is_upgrade: bool,
    ) -> Result<Credential, Error> {
        let had_key = current.protocol == Protocol::Opaque && !current.is_wrapped;
        let fault = match (
            self.key_box.as_ref().map(SecretString::expose),
            credential::opaque(new.protocol, &new.record),
        ) {
            _ if self.drop_key && is_upgrade => "an upgrade cannot have `drop_key`",
            (None, _) => return Ok(new),
            _ if self.drop_key => "a change cannot have both `key_box` and `drop_key`",
            (Some(sealed), _) if !(1..=MAX_BOX_LEN).contains(&sealed.len()) => {
                "`key_box` must have 1 to 512 bytes"
            }
            (Some(sealed), Some(record)) if had_key => {
                let record = Fields::new(&record.with_key_box(sealed))?;
                return Ok(Credential { record, ..new });
            }
            _ => {
                "`key_box` is only for a change from opaque to opaque, and not from an imported hash"
            }
        };
        Err(Error::malformed(fault))
    }

    /// A client that knows nothing of the key must not destroy it.
    pub(super) fn may_replace(&self, old: &Stored, config: &Config) -> Result<(), Error> {
        if self.key_box.is_some() || self.drop_key || !old.credential().may_have_key(config) {
            return Ok(());
        }
        Err(Error::unauthorized(
            Reason::KeyRequired,
            "the change has neither `key_box` nor `drop_key`",
        ))
    }
}
