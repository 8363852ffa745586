use std::io::{self, BufWriter, Write};

use anyhow::Result;

use super::pages::for_each_account;
use crate::{
    settings::StoreArgs,
    terminal::{self, OutputError},
};

/// Print every account, and each removed name that is still taken, as JSON Lines, which `import countersign` reads
#[derive(clap::Args)]
#[command(after_help = "\
The output is as sensitive as the database, and it is never sealed. A file that gets it is made readable by you alone.

Restoring older chap or phpwd records revives spent proofs until each user has a new password.")]
pub(crate) struct Args {
    #[command(flatten)]
    store: StoreArgs,
}

pub(crate) async fn run(Args { store }: Args) -> Result<()> {
    let service = store.open_existing(store.config()?).await?;
    terminal::keep_output_private()?;
    let mut out = BufWriter::with_capacity(64 * 1024, io::stdout());
    for_each_account(&service, |account| {
        auth_import::export(account, &mut out).map_err(|error| OutputError(error).into())
    })
    .await?;
    for name in service.removed_names().await? {
        writeln!(out, "{}", name.export()?.expose()).map_err(OutputError)?;
    }
    Ok(out.flush().map_err(OutputError)?)
}
