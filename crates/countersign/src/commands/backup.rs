use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context, Result};
use auth_store::{Location, SqliteOptions, SqliteStore};
use countersign_service::Service;

use super::pages::for_each_account;
use crate::settings::{self, StoreArgs};

/// Copy a SQLite store, also while servers use it
#[derive(clap::Args)]
#[command(
    after_help = "The copy is as sensitive as the store. That of a sealed store is sealed with the same key."
)]
pub(crate) struct BackupArgs {
    /// Where to write it, readable by you alone. An existing file is never overwritten
    file: PathBuf,

    #[command(flatten)]
    store: StoreArgs,
}

/// Check a backup, and put it in the place of a SQLite store
#[derive(clap::Args)]
#[command(
    after_help = "Stop the servers first. The replaced store is kept beside the new one, and everyone is logged out."
)]
pub(crate) struct RestoreArgs {
    /// The backup. A sealed one needs the --key-file that it was made under
    file: PathBuf,

    #[command(flatten)]
    store: StoreArgs,
}

fn sqlite_path(location: &Location) -> Result<&Path> {
    location.path().context("this works only on a SQLite store; for PostgreSQL use pg_dump and pg_restore, as the manual's page on the store shows")
}

pub(crate) fn backup(BackupArgs { file, store }: BackupArgs) -> Result<()> {
    let store = SqliteOptions::new()
        .create(false)
        .open(sqlite_path(&store.location()?)?)?;
    store.backup(&file)?;
    Ok(say!("Wrote {}.", file.display())?)
}

pub(crate) async fn restore(RestoreArgs { file, store }: RestoreArgs) -> Result<()> {
    let (location, key, config) = (store.location()?, store.key()?, store.config()?);
    let mut count = 0_u64;
    // Reading every account finds damage inside a value, which SQLite's own check does not.
    let read_all = async |copy: Arc<dyn auth_store::Store>| {
        anyhow::ensure!(
            Service::exists_in(&*copy).await?,
            "the backup holds no accounts and no settings"
        );
        let count_one = |_: &_| {
            count += 1;
            Ok(())
        };
        for_each_account(&settings::start(copy, key, config).await?, count_one).await
    };
    let kept = SqliteStore::restore(&file, sqlite_path(&location)?, read_all)
        .await
        .context("nothing was restored")?;
    say!(
        "Restored {count} account{}, with no sessions.",
        if count == 1 { "" } else { "s" }
    )?;
    if let Some(kept) = kept {
        say!("The replaced store is now {}.", kept.display())?;
        // The replaced store may be damaged, or sealed with another key. The warning below holds anyway.
        let _ = name_the_exposed(&store, &kept).await;
    }
    note!(
        "warning: users who were removed or disabled since the backup are back, and so are old passwords and roles, groups, tokens and second factors. \
         A chap or phpwd proof that was spent since then passes again; only a new password is sure to end that."
    );
    Ok(())
}

/// Warns of each user who is easier to log in as than in the `replaced` store.
async fn name_the_exposed(store: &StoreArgs, replaced: &Path) -> Result<()> {
    let old = Arc::new(SqliteOptions::new().create(false).open(replaced)?);
    anyhow::ensure!(Service::exists_in(&*old).await?, "it was never used");
    let old = settings::start(old, store.key()?, store.config()?).await?;
    let mut guarded = Vec::new();
    for_each_account(&old, |account| {
        let (is_disabled, has_totp) = (account.is_disabled(), account.totp().is_some());
        if is_disabled || has_totp {
            guarded.push((account.name().clone(), is_disabled, has_totp));
        }
        Ok(())
    })
    .await?;
    let restored = store.open_existing(store.config()?).await?;
    for (name, was_disabled, had_totp) in guarded {
        let Some(now) = (restored.account(&name).await?).filter(|now| !now.is_disabled()) else {
            continue;
        };
        if was_disabled {
            note!("warning: {name:?} was disabled, and can now log in again: see `user disable`");
        }
        if had_totp && now.totp().is_none() {
            note!("warning: {name:?} had a second factor, and now logs in with the password alone");
        }
    }
    let mut tokens = Vec::new();
    for_each_account(&restored, |account| {
        tokens.extend(
            account
                .tokens()
                .iter()
                .map(|token| (account.name().clone(), token.clone())),
        );
        Ok(())
    })
    .await?;
    for (name, token) in tokens {
        if !(old.account(&name).await?).is_some_and(|old| old.tokens().contains(&token)) {
            note!(
                "warning: the token {:?} of {name:?} was gone, and is back: see `token revoke`",
                token.label()
            );
        }
    }
    Ok(())
}
