//! The live sessions, for the operator.

use std::{collections::HashMap, net::IpAddr};

use auth_store::Timestamp;
use futures_util::TryStreamExt;

use super::store::Sessions;
use crate::{
    Error, Name,
    records::{
        envelope,
        session::{SPACE, Stored},
    },
};

/// A login whose session has not ended: see [`Service::sessions`](crate::Service::sessions).
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LiveSession {
    name: Name,
    since: Option<Timestamp>,
    expires_at: Timestamp,
    address: Option<IpAddr>,
}

impl LiveSession {
    /// Who logged in.
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// When they did. A stored session may lack it.
    pub fn since(&self) -> Option<Timestamp> {
        self.since
    }

    /// When the session ends.
    pub fn expires_at(&self) -> Timestamp {
        self.expires_at
    }

    /// From where they logged in. A stored session may lack it.
    pub fn address(&self) -> Option<IpAddr> {
        self.address
    }
}

impl Sessions {
    pub(crate) async fn list(&self, only: Option<&Name>) -> Result<Vec<LiveSession>, Error> {
        let (mut live, mut generations, mut entries) =
            (Vec::new(), HashMap::new(), self.entries.all(SPACE));
        while let Some((_, entry)) = entries.try_next().await? {
            let session: Stored = envelope::decode("session", &entry)?;
            let name = session.name;
            if session.is_token
                || session.twin_of.is_some()
                || only.is_some_and(|only| *only != name)
            {
                continue;
            }
            if !generations.contains_key(&name) {
                let account = self.accounts.load(&name).await?;
                generations.insert(name.clone(), account.map(|(account, _)| account.generation));
            }
            if generations[&name] == Some(session.generation) {
                live.push(LiveSession {
                    name,
                    since: session.since.map(Timestamp::from_millis),
                    expires_at: entry
                        .expires_at()
                        .ok_or_else(|| envelope::damaged("session"))?,
                    address: session.address,
                });
            }
        }

        live.sort_unstable();
        Ok(live)
    }
}
