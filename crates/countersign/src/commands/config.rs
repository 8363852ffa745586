use anyhow::{Result, bail};

use super::{review::Review, serve::Files};
use crate::{settings::StoreArgs, terminal::counted};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Action,

    #[command(flatten)]
    store: StoreArgs,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Read the configuration and its files as `serve` would, and hold them against the accounts
    ///
    /// It changes nothing, and fails if `serve` would not start, an account could not log in, or a setting would guard nothing.
    Check(Files),
}

pub(crate) async fn run(Args { action, store }: Args) -> Result<()> {
    let Action::Check(files) = action;
    let (config, http) = (store.server_config()?, store.http_config()?);
    let empty = files.check(config.clone(), http).await?;
    let service = store.find(config).await?;
    if service.is_none() {
        note!("There is no store at {} yet.", store.location()?);
    }
    let service = service.unwrap_or(empty);
    let Review {
        faults,
        notes,
        locked_out,
    } = Review::of(&service, store.settings()?).await?;
    for note in notes {
        say!("note: {note}.")?;
    }
    for fault in &faults {
        note!("error: {fault}.");
    }
    match (faults.is_empty(), locked_out) {
        (true, _) => Ok(say!(
            "The configuration is valid, and locks out 0 accounts."
        )?),
        (false, 0) => bail!("the configuration would not do what it says"),
        (false, _) => bail!(
            "the configuration would lock out {}",
            counted(locked_out, "account")
        ),
    }
}
