//! The live sessions, for the operator.

use std::{collections::HashMap, net::IpAddr};

use auth_store::Timestamp;

use crate::{
    Error, Name,
    accounts::Accounts,
    sessions::{SPACE, Stored},
    stored,
};

const PAGE: usize = 1000;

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

    /// When they did. Releases before 0.1.2 did not record it.
    pub fn since(&self) -> Option<Timestamp> {
        self.since
    }

    /// When the session ends.
    pub fn expires_at(&self) -> Timestamp {
        self.expires_at
    }

    /// From where they logged in. Releases before 0.1.2 did not record it.
    pub fn address(&self) -> Option<IpAddr> {
        self.address
    }
}

pub(crate) async fn list(
    accounts: &Accounts,
    only: Option<&Name>,
) -> Result<Vec<LiveSession>, Error> {
    let (mut live, mut generations, mut last) = (Vec::new(), HashMap::new(), None::<String>);
    loop {
        let mut page = accounts.0.list(SPACE, last.as_deref(), PAGE).await?;
        for (_, entry) in &page {
            let session: Stored = stored::decode("session", entry)?;
            let name = session.name;
            if session.is_token
                || session.twin_of.is_some()
                || only.is_some_and(|only| *only != name)
            {
                continue;
            }
            if !generations.contains_key(&name) {
                let account = accounts.load(&name).await?;
                generations.insert(name.clone(), account.map(|(account, _)| account.generation));
            }
            if generations[&name] == Some(session.generation) {
                live.push(LiveSession {
                    name,
                    since: session.since.map(Timestamp::from_millis),
                    expires_at: entry
                        .expires_at()
                        .ok_or_else(|| stored::damaged("session"))?,
                    address: session.address,
                });
            }
        }
        let Some((name, _)) = page.pop() else { break };
        last = Some(name);
    }
    live.sort_unstable();
    Ok(live)
}
