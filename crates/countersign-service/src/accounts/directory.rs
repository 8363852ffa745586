//! Finds the account behind a name, or else its decoy, and takes as long either way.

use std::sync::Arc;

use auth_store::Version;

use super::{decoys::Decoys, store::Accounts};
use crate::{
    Applicant, Config, Error, Event, Name, Protocol, Reason, User,
    records::{account::Stored, former},
};

/// The account that a login is checked against: the real one, or a decoy.
pub(crate) struct Subject {
    pub(crate) account: Stored,
    /// The real account, or why a decoy stands in.
    pub(crate) source: Result<Source, (Reason, &'static str)>,
}

/// The real account as it is now. It has another protocol than the subject after an upgrade.
pub(crate) struct Source {
    pub(crate) version: Version,
    pub(crate) protocol: Protocol,
}

#[derive(Clone, Debug)]
pub(crate) struct Directory {
    pub(crate) config: Arc<Config>,
    pub(crate) accounts: Accounts,
    pub(crate) decoys: Arc<Decoys>,
}

impl Directory {
    /// After an upgrade, the former record serves the logins that were under way. One that was made from an old hash
    /// serves no new start, since whoever has that hash could log in.
    pub(crate) async fn subject(
        &self,
        protocol: Protocol,
        name: &Name,
        is_start: bool,
    ) -> Result<Subject, Error> {
        let (decoy, real) = self.look_up(protocol, name).await?;
        let mut former = None;
        // Whether any account of this protocol can have left a former record that serves this step.
        if self.config.move_of(protocol, true, || !is_start).is_some() {
            // For every name, or the time of the answer would show which are real.
            let account = real.as_ref().map_or(&decoy, |(account, _)| account);
            former = former::load(&self.accounts.entries, account).await?;
        }
        let stand_in = |reason, detail| Subject {
            account: decoy,
            source: Err((reason, detail)),
        };
        let Some((account, version)) = real else {
            return Ok(stand_in(Reason::UnknownName, "no account has the name"));
        };
        let source = Ok(Source {
            version,
            protocol: account.protocol,
        });
        let former = former.filter(|former| !(is_start && former.credential().has_old_hash()));
        let mut records = [account].into_iter().chain(former);
        Ok(match records.find(|found| found.protocol == protocol) {
            Some(account) => Subject { account, source },
            None => stand_in(Reason::WrongProtocol, "the account uses another protocol"),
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

    /// The account under any protocol, or else a decoy.
    pub(crate) async fn any(&self, protocol: Protocol, name: &Name) -> Result<Stored, Error> {
        let (decoy, real) = self.look_up(protocol, name).await?;
        Ok(real.map_or(decoy, |(account, _)| account))
    }

    /// Tells the hooks how a login has ended.
    pub(crate) async fn tell_login(&self, applicant: &Applicant, outcome: Result<&User, &Error>) {
        let (hooks, protocol, address) =
            (&self.accounts.hooks, applicant.protocol, applicant.address);
        match outcome {
            Ok(user) => {
                hooks
                    .tell(|| Event::Login {
                        user: user.clone(),
                        address,
                    })
                    .await
            }
            Err(error) if error.is_unavailable() || hooks.is_empty() => {}
            Err(error) => {
                let account = self.any(protocol, &applicant.name).await;
                let name = account.map_or_else(|_| applicant.name.clone(), |account| account.name);
                let event = || Event::FailedLogin {
                    name: name.clone(),
                    protocol,
                    address,
                    error: error.clone(),
                };
                hooks.tell(event).await
            }
        }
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
