//! The record that an upgrade has replaced. It serves the logins that were under way, for one attempt's lifetime.
//!
//! Its key comes from the account's generation, so whatever ends the sessions also puts it out of reach.

use auth_store::Key;
use serde::Deserialize;

use super::{account::Stored, entries::Entries, envelope};
use crate::{Error, Fields, Protocol};

/// What is read of the account as it was.
#[derive(Deserialize)]
struct Former {
    protocol: Protocol,
    record: Fields,
    #[serde(default)]
    old_hash: bool,
}

pub(crate) fn key(generation: &str) -> Key {
    envelope::token_key("former", "former", generation)
}

/// `account` as it was under its former record.
pub(crate) async fn load(entries: &Entries, account: &Stored) -> Result<Option<Stored>, Error> {
    let former = entries
        .load("former record", &key(&account.generation))
        .await?;
    Ok(former.map(|(former, _): (Former, _)| Stored {
        protocol: former.protocol,
        record: former.record,
        old_hash: former.old_hash,
        ..account.clone()
    }))
}
