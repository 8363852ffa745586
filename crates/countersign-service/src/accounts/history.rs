//! Reading the history, and deleting its old entries.

use auth_store::{Batch, Durability, Key, Timestamp};
use futures_util::{Stream, TryStreamExt};
use serde_json::{Value, json};

use crate::{
    Action, Error, HistoryEntry,
    records::{
        entries::Entries,
        envelope,
        history::{Deed, SPACE, first_name_at},
    },
};

/// The entries that are deleted or copied in one commit.
const PAGE: usize = 256;

/// Oldest first.
pub(crate) fn read(entries: &Entries) -> impl Stream<Item = Result<HistoryEntry, Error>> {
    (entries.all(SPACE)).and_then(async |(_, entry)| envelope::decode("history entry", &entry))
}

pub(crate) async fn delete_before(entries: &Entries, time: Timestamp) -> Result<(), Error> {
    let first_kept = first_name_at(time);
    loop {
        let page = entries.list(SPACE, None, PAGE).await?;
        let old = page.into_iter().filter(|(name, _)| *name < first_kept);
        let batch = Batch::new().with_durability(Durability::Buffered);
        let batch = old.fold(batch, |batch, (name, _)| {
            batch.remove(Key::new(SPACE, name), None)
        });
        // After a conflict, another node is at it.
        if batch.writes().is_empty() || !entries.commit(&batch).await? {
            return Ok(());
        }
    }
}

/// Says whether all of `replaced`'s history could be read.
pub(crate) async fn note_restore(
    backup: &Entries,
    replaced: Option<&Entries>,
    by: &str,
    accounts: u64,
) -> Result<bool, Error> {
    let mut is_whole = true;
    if let Some(replaced) = replaced {
        let mut pages = replaced.all(SPACE).try_chunks(PAGE);
        while let Some(page) = pages.try_next().await.transpose() {
            is_whole &= page.is_ok();
            let mut batch = Batch::new().with_durability(Durability::Buffered);
            for (name, entry) in page.unwrap_or_else(|cut_short| cut_short.0) {
                let key = Key::new(SPACE, name);
                if backup.get(&key).await?.is_none() {
                    batch = batch.create(key, entry.value().clone(), None);
                }
            }
            backup.commit(&batch).await?;
        }
    }
    let (now, shown) = (
        backup.clock.now(),
        [Value::Null, json!({ "accounts": accounts })],
    );
    let entry = Deed(Action::Restore, by).entry(None, shown, now);
    backup.commit(&entry.add_to(Batch::new(), now)).await?;
    Ok(is_whole)
}
