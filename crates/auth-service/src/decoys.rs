//! Stand-ins for the accounts that do not exist.

use std::sync::Arc;

use auth_hash::nonce;
use auth_store::Version;

use crate::{
    Error, Name, Protocol, Reason, Role,
    account::{GENERATION_LEN, Stored},
    accounts::Accounts,
    protocols::Protocols,
    secret::ServerSecret,
};

/// The account that a login is checked against: the real one, or a decoy.
pub(crate) struct Subject {
    pub(crate) account: Stored,
    /// The version of a real account, or why a decoy stands in.
    pub(crate) version: Result<Version, (Reason, &'static str)>,
}

#[derive(Debug)]
pub(crate) struct Decoys {
    pub(crate) accounts: Accounts,
    pub(crate) protocols: Arc<Protocols>,
    pub(crate) secret: Arc<ServerSecret>,
}

impl Decoys {
    pub(crate) async fn subject(&self, protocol: Protocol, name: &Name) -> Result<Subject, Error> {
        // Made for known names too, so that both take about as long.
        let mut rng = self.secret.decoy_rng(protocol, name);
        let record = self.protocols.any(protocol).decoy(&mut rng)?;
        let decoy = Stored {
            protocol,
            role: Role::default(),
            generation: nonce::hex(&mut rng, GENERATION_LEN),
            record,
        };
        Ok(match self.accounts.load(name).await? {
            Some((account, version)) if account.protocol == protocol => Subject {
                account,
                version: Ok(version),
            },
            Some(_) => Subject {
                account: decoy,
                version: Err((Reason::WrongProtocol, "the account uses another protocol")),
            },
            // Reading a real account back takes microseconds, which a client can measure.
            None => Subject {
                account: decoy.read_back()?,
                version: Err((Reason::UnknownName, "no account has the name")),
            },
        })
    }
}
