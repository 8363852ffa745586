use std::sync::Arc;

use anyhow::{Result, ensure};
use auth_store::MemoryStore;
use countersign_service::{Account, Protocol, Service};

use super::{pages::for_each_account, serve::Files};
use crate::settings::StoreArgs;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Action,

    #[command(flatten)]
    store: StoreArgs,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Read the configuration and its files as `serve` would, and count the accounts that it would lock out
    ///
    /// It changes nothing, and fails if `serve` would not start or an account could not log in.
    Check(Files),
}

pub(crate) async fn run(Args { action, store }: Args) -> Result<()> {
    let Action::Check(files) = action;
    let (config, http) = (store.server_config()?, store.http_config()?);
    let service = match store.find(config.clone()).await? {
        Some(service) => service,
        None => {
            note!("There is no store at {} yet.", store.location()?);
            Service::open(Arc::new(MemoryStore::new()), config).await?
        }
    };
    drop(files.server(&service, http)?);

    let (required, mut waiting, mut of_wamp) = (service.config().totp_required_for(), 0, 0);
    let count = |account: &Account| {
        if account.totp().is_none() && !account.is_disabled() {
            let (role, is_wamp) = (
                account.role(),
                account.credential().protocol() == Protocol::WampCra,
            );
            waiting += u64::from(
                account
                    .groups()
                    .iter()
                    .chain([role])
                    .any(|role| required.contains(role)),
            );
            of_wamp += u64::from(is_wamp && required.contains(role));
        }
        Ok(())
    };
    for_each_account(&service, count).await?;
    for (count, fate) in [
        (
            waiting,
            "would lack a role or a group until a second factor is set up",
        ),
        (
            of_wamp,
            "of those could log in only over HTTP, since WAMP has no step for a code",
        ),
    ] {
        if count > 0 {
            say!("{} {fate}.", accounts(count))?;
        }
    }
    let counts = service.locked_out().await?;
    for &count in &counts {
        say!("{}.", lockout(&service, count))?;
    }
    let total = counts.iter().map(|(_, count)| count).sum();
    ensure!(
        total == 0,
        "the configuration would lock out {}",
        accounts(total)
    );
    Ok(say!(
        "The configuration is valid, and locks out 0 accounts."
    )?)
}

pub(super) fn lockout(service: &Service, (protocol, count): (Protocol, u64)) -> String {
    let cause = match service.config().protocols().contains(&protocol) {
        true => format!("the record does not fit the settings in `{protocol}`"),
        false => format!("{protocol} is not in `protocols`"),
    };
    format!("{} cannot log in, since {cause}", accounts(count))
}

fn accounts(count: u64) -> String {
    format!("{count} account{}", if count == 1 { "" } else { "s" })
}
