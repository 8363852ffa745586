use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context, Result, bail, ensure};
use auth_store::{Location, SqliteOptions, SqliteStore, Store};
use countersign_service::Service;

use crate::{
    settings::{StoreArgs, operator},
    terminal::counted,
};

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
    /// Go on although the backup would bring back a removed or disabled user, or an old role, group, password, second factor or token
    #[arg(long)]
    undo_revocations: bool,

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

pub(crate) async fn restore(args: RestoreArgs) -> Result<()> {
    let (location, key) = (args.store.location()?, args.store.key()?);
    let mut count = 0;
    // Reading every account also finds damage inside a value, which SQLite's own check does not.
    let check = async |copy: Arc<dyn Store>| {
        ensure!(
            Service::exists_in(&*copy).await?,
            "the backup holds no accounts and no settings"
        );
        let copy = auth_store::unlock(copy, key).await?;
        // It may be damaged, or sealed with another key.
        let present = args.store.unlocked().await;
        let readable = present.as_ref().ok().cloned().flatten();
        let found = Service::compare_backup(copy.clone(), readable.clone()).await?;
        if present.is_err() || found.is_partial {
            note!(
                "warning: the present store cannot be read in full, so the backup may undo revocations that are not listed. \
                Check for users who were removed or disabled since, and for old passwords, roles, groups, tokens and second factors."
            );
        }
        for (name, fate) in &found.revocations {
            note!("{name:?} {fate}.");
        }
        if !found.revocations.is_empty() && !args.undo_revocations {
            bail!(
                "the backup would undo the revocations above. Give --undo-revocations, and repeat them before you start a server"
            );
        }
        count = found.accounts;
        if !Service::note_restore(copy, readable, &operator(), count).await? || present.is_err() {
            note!("warning: the history since the backup cannot be read in full, and is lost.");
        }
        Ok(())
    };
    let kept = SqliteStore::restore(&args.file, sqlite_path(&location)?, check).await;
    let kept = kept.context("nothing was restored")?;
    say!("Restored {}, with no sessions.", counted(count, "account"))?;
    if let Some(kept) = kept {
        say!("The replaced store is now {}.", kept.display())?;
    }
    note!(
        "warning: a chap or phpwd proof that was spent since the backup passes again; only a new password is sure to end that."
    );
    Ok(())
}
