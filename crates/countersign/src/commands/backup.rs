use std::path::{Path, PathBuf};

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
    let read_all = async |copy: std::sync::Arc<dyn auth_store::Store>| {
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
    }
    note!(
        "warning: users who were removed since the backup are back, and so are old passwords and roles. \
         A chap or phpwd proof that was spent since then passes again; only a new password is sure to end that."
    );
    Ok(())
}
