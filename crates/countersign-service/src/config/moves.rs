//! Which accounts move to a stronger protocol, and to which.

use serde::Deserialize;

use super::{Config, in_any_case, optional_in_any_case};
use crate::{Error, Protocol, Protocol::*};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Upgrading {
    #[serde(deserialize_with = "in_any_case")]
    pub(super) from: Vec<Protocol>,
    #[serde(deserialize_with = "optional_in_any_case")]
    pub(super) to: Option<Protocol>,
}

impl Config {
    /// The protocol that `[upgrade]` moves the accounts of `protocol` to. [`Login::upgrade`](crate::Login::upgrade)
    /// also knows the accounts that move without being listed, and the opaque ones that have the configured costs already.
    pub fn upgrade_of(&self, protocol: Protocol) -> Option<Protocol> {
        self.upgrade
            .from
            .contains(&protocol)
            .then(|| self.destination())
    }

    /// The protocol under which an account of `own` gets a new password from the operator or by invitation.
    pub fn protocol_after_reset(&self, own: Protocol) -> Protocol {
        match self.upgrade_of(own) {
            Some(to) => to,
            // Its WAMP clients would stop working.
            None if own == WampCra && self.protocols.contains(&own) => own,
            None if self.prefers_opaque() || !self.protocols.contains(&own) => {
                self.preferred_protocol()
            }
            None => own,
        }
    }

    /// Where an account moves at a login. Even if its protocol is not listed, it must not keep a record that
    /// someone else can use: a login key from an old file, or one that the password alone replaces despite a second factor.
    pub(crate) fn move_of(
        &self,
        protocol: Protocol,
        has_totp: bool,
        has_old_hash: impl FnOnce() -> bool,
    ) -> Option<Protocol> {
        let to = self.destination();
        let is_exposed = || match protocol {
            BcryptSession | Scram => has_old_hash(),
            Chap | Phpwd => has_totp,
            _ => false,
        };
        let is_open = self.prefers_opaque() && self.protocols.contains(&to);
        let is_listed = self.upgrade.from.contains(&protocol);
        (to != protocol && (is_listed || (is_open && is_exposed()))).then_some(to)
    }

    /// Fails if clients would refuse the upgrades that are asked of them. A service only warns of that,
    /// since its own clients may have lifted their floors.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`], which names the setting.
    pub fn check_upgrades(&self) -> Result<(), Error> {
        match self.check_costs(self.destination()) {
            Err(error) if !self.upgrade.from.is_empty() => Err(Error::Malformed(format!(
                "{error}, so each upgrade of `upgrade.from` would fail"
            ))),
            _ => Ok(()),
        }
    }

    pub(super) fn check_destination(&self) -> Result<(), Error> {
        let (from, to) = (&self.upgrade.from, self.destination());
        let fault = if !matches!(to, Scram | Opaque) {
            format!("`upgrade.to` is {to}, but accounts move only to scram or opaque")
        } else if to == Scram && from.contains(&Scram) {
            "`upgrade.from` names scram, which is what accounts move to".into()
        } else if to == Scram && from.contains(&Opaque) {
            r#"`upgrade.from` names opaque, whose accounts move only to new costs: that needs `to = "opaque"`"#.into()
        } else if !from.is_empty() && !self.protocols.contains(&to) {
            format!("`upgrade.from` moves accounts to {to}, which is not in `protocols`")
        } else {
            return Ok(());
        };
        Err(Error::Malformed(fault))
    }

    fn prefers_opaque(&self) -> bool {
        self.preferred_protocol() == Opaque
    }

    fn destination(&self) -> Protocol {
        (self.upgrade.to).unwrap_or(if self.prefers_opaque() { Opaque } else { Scram })
    }
}
