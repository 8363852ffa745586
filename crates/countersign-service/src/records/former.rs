//! The record that an upgrade has replaced. It serves the logins that were under way, for one attempt's lifetime.
//!
//! Its key comes from the account's generation, so whatever ends the sessions also puts it out of reach.

use auth_store::{Key, Version};

use super::{account::Stored, entries::Entries, envelope};
use crate::Error;

pub(crate) fn key(generation: &str) -> Key {
    envelope::token_key("former", "former", generation)
}

/// `account` as it was under its former record, and that record's version.
pub(crate) async fn load(
    entries: &Entries,
    account: &Stored,
) -> Result<Option<(Stored, Version)>, Error> {
    let Some(entry) = entries.get(&key(&account.generation)).await? else {
        return Ok(None);
    };
    let former: Stored = envelope::decode("former record", &entry)?;
    let account = Stored {
        protocol: former.protocol,
        record: former.record,
        ..account.clone()
    };
    Ok(Some((account, entry.version())))
}
