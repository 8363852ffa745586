//! The live sessions, for the operator.

use std::{collections::HashMap, net::IpAddr};

use auth_store::{Entry, Key, Timestamp};
use futures_util::{StreamExt, TryStreamExt, stream::BoxStream};

use super::store::Sessions;
use crate::{
    Error, Name,
    records::{
        envelope,
        session::{INDEX, SPACE, Stored},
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
    /// The entries under the tag of `name`.
    fn of_user(&self, name: &Name) -> BoxStream<'_, Result<Entry, Error>> {
        let prefix = self.secret.tag(name) + ":";
        let len = prefix.len();
        let read = move |(place, _): (String, _)| async move {
            self.entries.get(&Key::new(SPACE, &place[len..])).await
        };
        let tagged = (self.entries.below(SPACE, prefix.clone())).map_ok(|(_, entry)| entry);
        let indexed = self.entries.below(INDEX, prefix).try_filter_map(read);
        tagged.chain(indexed).boxed()
    }

    pub(crate) async fn list(&self, only: Option<&Name>) -> Result<Vec<LiveSession>, Error> {
        let mut entries = match only {
            Some(name) => self.of_user(name),
            None => self.entries.all(SPACE).map_ok(|(_, entry)| entry).boxed(),
        };
        let (mut live, mut generations) = (Vec::new(), HashMap::new());
        while let Some(entry) = entries.try_next().await? {
            let session: Stored = envelope::decode("session", &entry)?;
            if !session.is_login() || only.is_some_and(|only| *only != session.name) {
                continue;
            }
            let name = session.name;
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
