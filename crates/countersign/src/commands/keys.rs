use std::path::PathBuf;

use anyhow::Result;
use auth_store::SealKey;

use crate::settings::{StoreArgs, refuse_old};

#[derive(clap::Args)]
pub(crate) struct KeygenArgs {
    /// Where to write it, readable by you alone. An existing file is never overwritten
    file: PathBuf,
}

pub(crate) fn keygen(KeygenArgs { file }: KeygenArgs) -> Result<()> {
    SealKey::create_file(&file)?;
    Ok(say!(
        "Wrote {}. Keep a copy apart from the store: without the key, a sealed store is lost.",
        file.display()
    )?)
}

#[derive(clap::Args)]
pub(crate) struct RekeyArgs {
    /// The key to seal with. If the store is sealed already, --key-file names its present key
    #[arg(long, value_name = "FILE")]
    new_key_file: PathBuf,

    #[command(flatten)]
    store: StoreArgs,
}

pub(crate) async fn rekey(
    RekeyArgs {
        new_key_file,
        store,
    }: RekeyArgs,
) -> Result<()> {
    let (old, new) = (store.key()?, SealKey::read_file(&new_key_file)?);
    // A key that does not fit is for `rekey` to judge, since an interrupted run may have changed it.
    if let Ok(Some(unlocked)) = store.unlocked().await {
        refuse_old(unlocked).await?;
    }
    let sealed = auth_store::rekey(store.existing().await?, old, new).await?;
    Ok(say!(
        "Sealed {sealed} entries. Open the store with --key-file {} from now on.",
        new_key_file.display()
    )?)
}
