use anyhow::Result;
use countersign_service::Service;

use crate::settings::StoreArgs;

/// Bring the store of an earlier release to this one's format
#[derive(clap::Args)]
#[command(
    after_help = "Stop all servers first: earlier releases cannot use the store afterwards. `serve` does the same at its start. \
If it is interrupted, nothing has changed. A SQLite store's copy is kept beside it."
)]
pub(crate) struct Args {
    #[command(flatten)]
    store: StoreArgs,
}

pub(crate) async fn run(Args { store }: Args) -> Result<()> {
    let (key, raw) = (store.key()?, store.existing().await?);
    let store = auth_store::unlock(raw, key).await?;
    if !Service::needs_migration(store.clone()).await? {
        return Ok(say!("The store needs no migration.")?);
    }
    let copy = Service::migrate(store).await?;
    say!("Migrated the store.")?;
    if let Some(copy) = copy {
        say!("A copy of it as it was is at {}", copy.display())?;
        note!("That copy is as sensitive as the store. Delete it once you will not go back.");
    }
    Ok(())
}
