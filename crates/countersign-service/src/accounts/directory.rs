//! Finds the account behind a name, or else its decoy, and takes as long either way.

use std::sync::Arc;

use auth_store::{Key, Version};

use super::{decoys::Decoys, store::Accounts};
use crate::{
    Config, Error, Name, Protocol, Reason,
    records::{
        account::{self, Stored},
        former,
    },
};

/// The account that a login is checked against: the real one, or a decoy.
pub(crate) struct Subject {
    pub(crate) account: Stored,
    /// Where a real record is, or why a decoy stands in.
    pub(crate) source: Result<Source, (Reason, &'static str)>,
}

/// The entry that holds a real record: the account's own, or that of its former record.
pub(crate) struct Source {
    pub(crate) key: Key,
    pub(crate) version: Version,
    /// The account's protocol now.
    pub(crate) protocol: Protocol,
}

#[derive(Clone, Debug)]
pub(crate) struct Directory {
    pub(crate) config: Arc<Config>,
    pub(crate) accounts: Accounts,
    pub(crate) decoys: Arc<Decoys>,
}

impl Directory {
    pub(crate) async fn subject(&self, protocol: Protocol, name: &Name) -> Result<Subject, Error> {
        let (decoy, real) = self.look_up(protocol, name).await?;
        let mut former = None;
        if self.config.upgrade_of(protocol).is_some() {
            // For every name, or the time of the answer would show which are real.
            let account = real.as_ref().map_or(&decoy, |(account, _)| account);
            former = former::load(&self.accounts.0, account).await?;
        }
        let stand_in = |reason, detail| Subject {
            account: decoy,
            source: Err((reason, detail)),
        };
        let Some(real) = real else {
            return Ok(stand_in(Reason::UnknownName, "no account has the name"));
        };
        let now = real.0.protocol;
        let (key, (account, version)) = match former {
            _ if now == protocol => (account::key(name), real),
            Some(former) if former.0.protocol == protocol => {
                (former::key(&real.0.generation), former)
            }
            _ => {
                return Ok(stand_in(
                    Reason::WrongProtocol,
                    "the account uses another protocol",
                ));
            }
        };
        Ok(Subject {
            account,
            source: Ok(Source {
                key,
                version,
                protocol: now,
            }),
        })
    }

    /// The account's protocol if it is served. Other names get a drawn one, or in an empty store the preferred one.
    pub(crate) async fn protocol_of(&self, name: &Name) -> Result<Protocol, Error> {
        let drawn = self.decoys.protocol_of(name).await?;
        let drawn = drawn.unwrap_or(self.config.preferred_protocol());
        let (_, real) = self.look_up(drawn, name).await?;
        Ok(real
            .map(|(account, _)| account.protocol)
            .filter(|protocol| self.config.protocols().contains(protocol))
            .unwrap_or(drawn))
    }

    /// The generation of the account under any protocol, or else a decoy's.
    pub(crate) async fn generation_of(
        &self,
        protocol: Protocol,
        name: &Name,
    ) -> Result<String, Error> {
        let (decoy, real) = self.look_up(protocol, name).await?;
        Ok(real.map_or(decoy, |(account, _)| account).generation)
    }

    /// Gives the name's decoy and its real account. It takes about as long whether or not there is one.
    async fn look_up(
        &self,
        protocol: Protocol,
        name: &Name,
    ) -> Result<(Stored, Option<(Stored, Version)>), Error> {
        let decoy = self.decoys.of(protocol, name).await?;
        Ok(match self.accounts.load(name).await? {
            // Reading a real account back takes microseconds, which a client can measure.
            None => (decoy.read_back()?, None),
            real => (decoy, real),
        })
    }
}
