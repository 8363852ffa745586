//! Brings a store of formats 1 to 4 to format 5. In those, accounts and invitations lay under their exact names,
//! and sessions had no index.

use std::{collections::HashMap, path::PathBuf};

use auth_store::{Batch, Entry, Key, Migrated, Migration, Timestamp};
use futures_util::TryStreamExt;
use serde_json::json;

use super::census;
use crate::{
    Error, Fields, Name,
    records::{
        account::{self, Stored},
        entries::Entries,
        envelope::{self, FORMAT},
        invitation::{self, Invitation},
        secret::{self, ServerSecret},
        session,
        slot::Slot,
    },
};

/// A conflict means that another node has migrated the store, or that an old one has just added a twin.
const MAX_TRIES: usize = 4;

fn is_old(entry: &Entry) -> bool {
    envelope::format_of(entry).is_some_and(|format| format < FORMAT)
}

pub(crate) async fn is_due(entries: &Entries) -> Result<bool, Error> {
    Ok(entries
        .get(&secret::key())
        .await?
        .is_some_and(|secret| is_old(&secret)))
}

/// Gives the path of the copy that the store has kept, if it has.
pub(crate) async fn run(entries: &Entries) -> Result<Option<PathBuf>, Error> {
    for _ in 0..MAX_TRIES {
        if !is_due(entries).await? {
            return Ok(None);
        }
        tracing::info!("migrating the store to format {FORMAT}");
        let mut plan = Plan {
            secret: ServerSecret::load(entries).await?,
            spellings: HashMap::new(),
            invitations: HashMap::new(),
        };
        let mut accounts = entries.all(account::SPACE);
        while let Some((name, _)) = accounts.try_next().await? {
            if let Ok(name) = name.parse::<Name>() {
                *plan.spellings.entry(name.folded()).or_default() += 1;
            }
        }
        let migrated = entries.store.migrate(Box::new(plan), entries.clock.now());
        if let Migrated::Applied(copy) = migrated.await? {
            return Ok(copy);
        }
    }
    Err(Error::Overloaded(
        "the store keeps changing during its migration: stop all servers first",
    ))
}

/// Reads what lies under `name` among the accounts of a store of any format.
pub(crate) fn read_slot(name: &str, entry: &Entry) -> Result<Slot, Error> {
    match is_old(entry) {
        true => read_old_account(name, entry).map(Slot::Account),
        false => Slot::decode(entry),
    }
}

fn read_old_account(name: &str, entry: &Entry) -> Result<Stored, Error> {
    let value: Fields = envelope::decode("account", entry)?;
    let value = value.with(&json!({ "name": name, "password_since": "" }));
    let mut account: Stored = value
        .and_then(|value| value.parse())
        .map_err(|_| envelope::damaged("account"))?;
    account.password_since = account.generation.clone();
    account.extras.migrate();
    Ok(account)
}

struct Plan {
    secret: ServerSecret,
    /// How many accounts have each name, in lower case.
    spellings: HashMap<String, u32>,
    /// By their new keys. One may need the key that a later one still has, so all are written at the end.
    invitations: HashMap<Key, Vec<(Invitation, Option<Timestamp>)>>,
}

impl Migration for Plan {
    fn spaces(&self) -> &'static [&'static str] {
        &["meta", account::SPACE, invitation::SPACE, session::SPACE]
    }

    fn step(
        &mut self,
        space: &str,
        page: Vec<(String, Entry)>,
    ) -> Result<Batch, auth_store::Error> {
        Ok(match space {
            account::SPACE if page.is_empty() => self.mark_twins(),
            account::SPACE => page.iter().fold(Batch::new(), |batch, (name, entry)| {
                self.move_account(name, entry, batch)
            }),
            invitation::SPACE if page.is_empty() => self.write_invitations(),
            invitation::SPACE => page.iter().fold(Batch::new(), |batch, (name, entry)| {
                self.take_invitation(name, entry, batch)
            }),
            session::SPACE => page.iter().fold(Batch::new(), |batch, (name, entry)| {
                self.index_session(name, entry, batch)
            }),
            _ => meta(page),
        })
    }
}

impl Plan {
    fn count(&self, name: &Name) -> u32 {
        self.spellings.get(&name.folded()).copied().unwrap_or(0)
    }

    fn move_account(&self, old_name: &str, entry: &Entry, batch: Batch) -> Batch {
        let (Ok(name), None | Some(..FORMAT)) = (old_name.parse(), envelope::format_of(entry))
        else {
            return batch;
        };
        let twin = self.count(&name) > 1;
        let value = match read_old_account(old_name, entry) {
            Ok(account) => Stored { twin, ..account }.encode(),
            // One damaged account must not keep the others from working, and its name stays taken.
            Err(_) => entry.value().clone(),
        };
        let (from, to) = (
            Key::new(account::SPACE, old_name),
            account::key(&name, twin),
        );
        match from == to {
            true => batch.swap(from, entry.version(), value),
            false => batch
                .remove(from, Some(entry.version()))
                .create(to, value, None),
        }
    }

    fn mark_twins(&self) -> Batch {
        let shared = self.spellings.iter().filter(|(_, count)| **count > 1);
        shared.fold(Batch::new(), |batch, (name, _)| {
            batch.create(Key::new(account::SPACE, name), Slot::Twins.encode(), None)
        })
    }

    fn take_invitation(&mut self, name: &str, entry: &Entry, batch: Batch) -> Batch {
        let read = |value: Fields| value.with(&json!({ "name": name }))?.parse::<Invitation>();
        if let Ok(found) = envelope::decode(invitation::SPACE, entry).and_then(read) {
            let count = self.count(&found.name);
            if found.generation.is_none() && count > 0 {
                cancel(&found);
            } else {
                let key = invitation::key(&account::key(&found.name, count > 1));
                self.invitations
                    .entry(key)
                    .or_default()
                    .push((found, entry.expires_at()));
            }
        }
        batch.remove(Key::new(invitation::SPACE, name), Some(entry.version()))
    }

    fn index_session(&self, name: &str, entry: &Entry, batch: Batch) -> Batch {
        let value = envelope::decode::<session::Stored>("session", entry).ok();
        match value
            .filter(session::Stored::is_login)
            .zip(entry.expires_at())
        {
            Some((login, end)) => {
                let tag = self.secret.tag(&login.name);
                session::add_to_index(&tag, &Key::new(session::SPACE, name), end, batch)
            }
            None => batch,
        }
    }

    fn write_invitations(&mut self) -> Batch {
        let mut batch = Batch::new();
        for (key, rivals) in self.invitations.drain() {
            match &rivals[..] {
                [(only, end)] => batch = only.create(key, *end, batch),
                _ => rivals.iter().for_each(|(rival, _)| cancel(rival)),
            }
        }
        batch
    }
}

fn cancel(invitation: &Invitation) {
    tracing::warn!(user = ?invitation.name, "the migration cancels this invitation: an account or another invitation has the name");
}

/// Gives the secret the new format, and joins the two parts that the census had.
fn meta(page: Vec<(String, Entry)>) -> Batch {
    let (mut batch, mut tallies) = (Batch::new(), Vec::<Fields>::new());
    for (name, entry) in page {
        let key = Key::new("meta", &name);
        if key == secret::key() {
            batch = match envelope::decode::<Fields>("decoy secret", &entry) {
                Ok(secret) if is_old(&entry) => {
                    batch.swap(key, entry.version(), envelope::encode(&secret))
                }
                // Another node has come first, and this conflicts.
                _ => batch.create(key, entry.value().clone(), None),
            };
        } else if name.starts_with("census") && is_old(&entry) {
            tallies.extend(envelope::decode::<Vec<_>>("census", &entry).unwrap_or_default());
            batch = batch.remove(key, None);
        }
    }
    match tallies.is_empty() {
        true => batch,
        false => batch.create(census::key(), envelope::encode(&tallies), None),
    }
}
