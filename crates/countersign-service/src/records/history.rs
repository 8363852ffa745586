//! The record of a change to an account.

use std::{
    net::IpAddr,
    sync::atomic::{AtomicU32, Ordering},
};

use auth_hash::{SystemRng, nonce};
use auth_store::{Batch, Key, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{account::Stored, envelope};
use crate::{Name, values::clock::seconds};

pub(crate) const SPACE: &str = "history";

/// What a change did. In JSON it is a word such as `token-create`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Action {
    /// The account was added or registered.
    Create,
    /// It was removed.
    Remove,
    /// Its name was released.
    Free,
    /// It got a new password.
    Password,
    /// It got a stronger record, and kept its sessions.
    Upgrade,
    /// It got another role.
    Role,
    /// It got other groups.
    Groups,
    /// It got another e-mail address or display name.
    Profile,
    /// It was disabled.
    Disable,
    /// It was enabled.
    Enable,
    /// The operator ended its sessions.
    Logout,
    /// It got a second factor, or another one.
    TotpSetup,
    /// Its second factor was removed.
    TotpReset,
    /// It got a token.
    TokenCreate,
    /// A token was revoked.
    TokenRevoke,
    /// The name was invited.
    Invite,
    /// The invitation of a new user was withdrawn.
    Withdraw,
    /// Accounts were imported. The entry has no name.
    Import,
    /// A backup took the store's place. The entry has no name.
    Restore,
}

/// One change: see [`Service::history`](crate::Service::history). It holds no secret.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HistoryEntry {
    /// When, in seconds since the Unix epoch.
    pub at: u64,
    /// Whose account or invitation has changed.
    pub username: Option<Name>,
    /// What was done.
    pub action: Action,
    /// The [operator](crate::Service::acting_as), or `self` and the user's address.
    pub by: String,
    /// What the change has replaced, or null.
    pub before: Value,
    /// What it has brought, or null.
    pub after: Value,
}

impl HistoryEntry {
    /// The entry does not expire in the store, since a restore drops all that do.
    pub(crate) fn add_to(&self, batch: Batch, now: Timestamp) -> Batch {
        // It keeps one process's changes in order within a millisecond.
        static SERIAL: AtomicU32 = AtomicU32::new(0);
        let serial = SERIAL.fetch_add(1, Ordering::Relaxed);
        let random = nonce::hex(&mut SystemRng, 8);
        let name = format!("{}-{serial:08x}-{random}", first_name_at(now));
        batch.create(Key::new(SPACE, name), envelope::encode(self), None)
    }
}

/// The names of earlier entries sort before this.
pub(crate) fn first_name_at(time: Timestamp) -> String {
    format!("{:015}", time.as_millis().max(0))
}

/// The `by` of a user's own change.
pub(crate) fn by_self(address: Option<IpAddr>) -> String {
    address.map_or("self".into(), |address| format!("self {address}"))
}

/// A change that is about to be made, and who makes it.
#[derive(Clone, Copy)]
pub(crate) struct Deed<'a>(pub(crate) Action, pub(crate) &'a str);

impl Deed<'_> {
    pub(crate) fn entry(
        self,
        name: Option<&Name>,
        [before, after]: [Value; 2],
        now: Timestamp,
    ) -> HistoryEntry {
        HistoryEntry {
            at: seconds(now),
            username: name.cloned(),
            action: self.0,
            by: self.1.into(),
            before,
            after,
        }
    }

    /// What the entry shows of an account before and after the change.
    pub(crate) fn difference(self, before: &Stored, after: &Stored) -> [Value; 2] {
        let show = |account: &Stored, other: &Stored| {
            let extras = &account.extras;
            let own_token = (extras.tokens.iter()).find(|token| !other.extras.has_token(token));
            match self.0 {
                Action::Password | Action::Upgrade => json!({ "protocol": account.protocol }),
                Action::Role => json!(account.role),
                Action::Groups => json!(extras.groups),
                Action::Profile => {
                    json!({ "email": extras.email, "display_name": extras.display_name })
                }
                Action::Disable | Action::Enable => json!({ "disabled": account.disabled }),
                Action::TotpSetup | Action::TotpReset => json!({ "totp": extras.totp.is_some() }),
                Action::TokenCreate | Action::TokenRevoke => {
                    own_token.map_or(Value::Null, |token| token.shown())
                }
                _ => Value::Null,
            }
        };
        match self.0 {
            // Expired tokens that make room for the new one are no change.
            Action::TokenCreate => [Value::Null, show(after, before)],
            _ => [show(before, after), show(after, before)],
        }
    }
}

/// What an entry shows of an account that is created or removed.
pub(crate) fn whole(account: &Stored) -> Value {
    let mut shown = account.extras.shown_with(&account.role);
    shown["protocol"] = account.protocol.name().into();
    shown
}
