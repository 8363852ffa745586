//! Adding many accounts in one commit.

use std::{collections::HashSet, iter};

use auth_store::{Batch, Outcome};
use futures_util::{StreamExt, TryStreamExt, stream};
use serde_json::{Value, json};

use super::store::Accounts;
use crate::{
    Account, Action, Error, Event, Name, RemovedName, Taken,
    records::{account::key, entries::Entries, history::Deed, invitation, slot::Slot},
};

/// Look-ups in flight while importing into a store across a network.
const PARALLEL_READS: usize = 8;
/// The accounts of an import that are encoded at a time.
const BATCH_LEN: usize = 10_000;

enum Item {
    Account(Account),
    Removed(RemovedName),
}

impl Item {
    fn name(&self) -> &Name {
        match self {
            Self::Account(account) => account.name(),
            Self::Removed(removed) => removed.name(),
        }
    }

    fn is_twin(&self) -> bool {
        match self {
            Self::Account(account) => account.is_twin(),
            Self::Removed(removed) => removed.twin,
        }
    }

    fn account(&self) -> Option<&Account> {
        match self {
            Self::Account(account) => Some(account),
            Self::Removed(_) => None,
        }
    }
}

/// What an import did, or would do.
#[derive(Debug, Default)]
pub struct Imported {
    added: usize,
    skipped: Vec<Name>,
    reasons: Vec<Taken>,
}

impl Imported {
    /// How many accounts are new.
    pub fn added(&self) -> usize {
        self.added
    }

    /// The names that were taken already. Whatever has them was left alone.
    pub fn skipped(&self) -> &[Name] {
        &self.skipped
    }

    /// Why each of [those](Self::skipped) was taken, in the same order.
    pub fn reasons(&self) -> &[Taken] {
        &self.reasons
    }
}

impl Accounts {
    /// An export has its `removed` names, and its accounts keep their dates. `count` is called with each account that is new.
    pub(crate) async fn import(
        &self,
        accounts: Vec<Account>,
        removed: Option<Vec<RemovedName>>,
        dry_run: bool,
        by: &str,
        count: impl FnMut(&Account),
    ) -> Result<Imported, Error> {
        let Entries { store, clock } = &self.entries;
        let created_at = removed.is_none().then(|| clock.now());
        accounts
            .iter()
            .try_for_each(|account| account.role().check())?;
        let mut items = Vec::from_iter(accounts.into_iter().map(Item::Account));
        items.extend(removed.into_iter().flatten().map(Item::Removed));
        sort(&mut items)?;
        let mut imported = self.skip_taken(&mut items).await?;
        imported.added = items.iter().flat_map(Item::account).count();
        items.iter().flat_map(Item::account).for_each(count);
        if dry_run || items.is_empty() {
            return Ok(imported);
        }

        // Encoded only as the store asks for them, so that no account is in memory twice.
        let (mut items, mut marked) = (items.into_iter(), HashSet::new());
        let batches = iter::from_fn(move || {
            let add = |mut batch: Batch, item: Item| {
                if item.is_twin() && marked.insert(item.name().folded()) {
                    batch = batch.create(key(item.name(), false), Slot::Twins.encode(), None);
                }
                match item {
                    Item::Account(account) => account.into_stored(created_at).add_to(batch),
                    Item::Removed(name) => {
                        batch.create(name.key(), Slot::Removed(name).encode(), None)
                    }
                }
            };
            let batch = items.by_ref().take(BATCH_LEN).fold(Batch::new(), add);
            (!batch.writes().is_empty()).then_some(Ok(batch))
        });
        let (now, shown) = (
            clock.now(),
            [Value::Null, json!({ "accounts": imported.added })],
        );
        let entry = Deed(Action::Import, by).entry(None, shown, now);
        let batches = batches.chain([Ok(entry.add_to(Batch::new(), now))]);
        match store.commit_all(Box::new(batches), now).await? {
            Outcome::Applied => {
                self.hooks
                    .tell(|| Event::Changed {
                        entry: entry.clone(),
                    })
                    .await;
                Ok(imported)
            }
            _ => Err(Error::Overloaded(
                "one of the names was registered during the import, or another account has one of the tokens, so nothing was written",
            )),
        }
    }

    async fn skip_taken(&self, items: &mut Vec<Item>) -> Result<Imported, Error> {
        let invited = self.entries.all(invitation::SPACE).map_ok(|(name, _)| name);
        let (invited, all): (&HashSet<_>, _) = (&invited.try_collect().await?, &*items);
        let look_up = |index: usize| async move {
            let name = all[index].name();
            let taken = self.slot(name).await?.map(|(slot, _)| slot.into());
            let taken =
                taken.or_else(|| invited.contains(&name.folded()).then_some(Taken::Invited));
            Ok::<_, Error>(taken.map(Box::new))
        };
        let verdicts = stream::iter(0..all.len())
            .map(look_up)
            .buffered(PARALLEL_READS);
        let mut verdicts = verdicts.try_collect::<Vec<_>>().await?.into_iter();
        let mut imported = Imported::default();
        items.retain(|item| match (verdicts.next().flatten(), item) {
            (None, _) => true,
            (Some(taken), Item::Removed(_)) if *taken == Taken::Removed => false,
            (Some(taken), _) => {
                imported.skipped.push(item.name().clone());
                imported.reasons.push(*taken);
                false
            }
        });
        Ok(imported)
    }
}

/// In the order of the store's index, so that an import's time is linear whatever the file's order.
fn sort(items: &mut [Item]) -> Result<(), Error> {
    let compare = |a: &Item, b: &Item| Name::compare(a.name().as_str(), b.name().as_str());
    items.sort_unstable_by(|a, b| compare(a, b).then_with(|| a.name().cmp(b.name())));
    let are_twins = |a: &Item, b: &Item| a.is_twin() && b.is_twin() && a.name() != b.name();
    match items
        .array_windows()
        .find(|[a, b]| compare(a, b).is_eq() && !are_twins(a, b))
    {
        Some([a, b]) => Err(Error::Malformed(format!(
            "the name {:?} is repeated as {:?}",
            a.name(),
            b.name()
        ))),
        None => Ok(()),
    }
}
