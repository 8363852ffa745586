use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context, Result};
use auth_service::Service;
use auth_store::{Location, SqliteOptions, SqliteStore};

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
        let _ = name_the_enabled(&store, &kept).await;
    }
    note!(
        "warning: users who were removed or disabled since the backup are back, and so are old passwords and roles. \
         A chap or phpwd proof that was spent since then passes again; only a new password is sure to end that."
    );
    Ok(())
}

/// Warns of each user who is disabled in the `replaced` store, and not in the restored one.
async fn name_the_enabled(store: &StoreArgs, replaced: &Path) -> Result<()> {
    let old = Arc::new(SqliteOptions::new().create(false).open(replaced)?);
    anyhow::ensure!(Service::exists_in(&*old).await?, "it was never used");
    let old = settings::start(old, store.key()?, store.config()?).await?;
    let mut disabled = Vec::new();
    for_each_account(&old, |account| {
        disabled.extend(account.is_disabled().then(|| account.name().clone()));
        Ok(())
    })
    .await?;
    let restored = store.open_existing(store.config()?).await?;
    for name in disabled {
        if (restored.account(&name).await?).is_some_and(|account| !account.is_disabled()) {
            note!("warning: {name:?} was disabled, and can now log in again: see `user disable`");
        }
    }
    Ok(())
}
