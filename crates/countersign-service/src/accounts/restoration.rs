//! What putting a backup in the place of a store would undo. Either may have any format.

use auth_store::Key;
use futures_util::TryStreamExt;

use super::migration::read_slot;
use crate::{
    Error, Name,
    records::{
        account::{SPACE, Stored, key},
        entries::Entries,
        secret::ServerSecret,
        slot::Slot,
    },
};

/// What [`Service::compare_backup`](crate::Service::compare_backup) has found.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Restoration {
    /// How many accounts the backup has.
    pub accounts: u64,
    /// Each revocation that would be undone: the user's name, and the rest of a sentence that begins with it.
    pub revocations: Vec<(Name, String)>,
    /// Whether some of the present store could not be read, so that there may be more.
    pub is_partial: bool,
}

pub(crate) async fn compare(
    backup: &Entries,
    present: Option<&Entries>,
) -> Result<Restoration, Error> {
    let mut found = Restoration::default();
    // A store that is not descended from the backup, such as a new one, lacks users without having removed them.
    let mut is_descendant = false;
    if let Some(present) = present {
        let (then, now) = (
            ServerSecret::load(backup).await?,
            ServerSecret::load(present).await,
        );
        found.is_partial = now.is_err();
        is_descendant = now.is_ok_and(|now| now == then);
    }
    let mut entries = backup.all(SPACE);
    while let Some((name, entry)) = entries.try_next().await? {
        let Slot::Account(then) = read_slot(&name, &entry)? else {
            continue;
        };
        found.accounts += 1;
        let Some(present) = present else { continue };
        let undone = match find(present, &then.name).await {
            Ok(Some(Slot::Account(now))) => changes(&then, &now, backup),
            Ok(None) if !is_descendant => continue,
            Ok(_) => vec!["was removed, and would be back".into()],
            Err(_) => {
                found.is_partial = true;
                continue;
            }
        };
        found
            .revocations
            .extend(undone.into_iter().map(|text| (then.name.clone(), text)));
    }
    if let Some(present) = present {
        found.is_partial |= add_freed_names(backup, present, &mut found.revocations)
            .await
            .is_err();
    }
    Ok(found)
}

async fn add_freed_names(
    backup: &Entries,
    present: &Entries,
    revocations: &mut Vec<(Name, String)>,
) -> Result<(), Error> {
    let mut entries = present.all(SPACE);
    while let Some((name, entry)) = entries.try_next().await? {
        if let Ok(Slot::Removed(removed)) = read_slot(&name, &entry)
            && find(backup, &removed.name).await?.is_none()
        {
            revocations.push((
                removed.name,
                "was removed, and the name would be free again".into(),
            ));
        }
    }
    Ok(())
}

/// What has exactly this spelling, under whichever key its format gives it.
async fn find(entries: &Entries, name: &Name) -> Result<Option<Slot>, Error> {
    for key in [
        key(name, false),
        key(name, true),
        Key::new(SPACE, name.as_str()),
    ] {
        let slot = entries
            .get(&key)
            .await?
            .map(|entry| read_slot(key.name(), &entry));
        if let Some(slot) = slot.transpose()?.filter(|slot| slot.name() == Some(name)) {
            return Ok(Some(slot));
        }
    }
    Ok(None)
}

fn changes(then: &Stored, now: &Stored, entries: &Entries) -> Vec<String> {
    let mut undone = Vec::new();
    if now.disabled && !then.disabled {
        undone.push("was disabled, and would be enabled".into());
    }
    let role = [("role", &then.role)].into_iter();
    for (kind, held) in role.chain(then.extras.groups.iter().map(|group| ("group", group))) {
        if *held != now.role && !now.extras.groups.contains(held) {
            undone.push(format!(
                "has lost the {kind} {held:?}, and would have it again"
            ));
        }
    }
    match (&then.extras.totp, &now.extras.totp) {
        (None, None) => {}
        (Some(old), Some(new)) if old.has_secret_of(new) => {}
        (None, Some(_)) => undone.push("has set up a second factor, and would lose it".into()),
        (Some(_), _) => {
            undone.push("would have a second factor again that was removed or replaced".into())
        }
    }
    if then.password_since != now.password_since && then.record != now.record {
        undone.push("may have a new password, and would have the old one".into());
    }
    for token in &then.extras.tokens {
        if !now.extras.has_token(token) && entries.clock.now() < token.expires_at() {
            undone.push(format!(
                "would have the revoked token {:?} again",
                token.label()
            ));
        }
    }
    undone
}
