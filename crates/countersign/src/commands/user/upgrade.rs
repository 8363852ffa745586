use anyhow::{Context, Result, ensure};
use countersign_service::{Error, Name, Protocol, Service, Upgrade};
use futures_util::{StreamExt, stream};

use crate::{
    commands::{names, pages::PAGE},
    settings::StoreArgs,
    terminal::counted,
};

/// Conversions in flight, which share their flushes.
const AT_ONCE: usize = 16;

/// Convert records to scram where no password is needed, and list the others
#[derive(clap::Args)]
#[command(
    after_help = "Only wamp-cra records can be converted. With [upgrade] in the configuration, the others move at their next login."
)]
pub(super) struct Args {
    /// The user's name
    #[arg(required_unless_present = "all", conflicts_with = "all")]
    name: Option<String>,

    /// Every account
    #[arg(long)]
    all: bool,

    /// Say what would happen, but write nothing
    #[arg(long)]
    dry_run: bool,
}

pub(super) async fn run(Args { name, dry_run, .. }: Args, store: &StoreArgs) -> Result<()> {
    let config = store.config()?;
    ensure!(
        config.protocols().contains(&Protocol::Scram),
        Error::NotServed(Protocol::Scram)
    );
    let service = store.open_existing(config).await?;
    note!(
        "warning: a converted account can no longer log in over WAMP, so its WAMP clients stop working."
    );
    let mut counts = [0; 2];
    match name {
        Some(name) => {
            let own = names::account(&service, &name).await?.name().clone();
            convert(&service, &[own], dry_run, &mut counts).await?
        }
        None => {
            let mut names = Vec::new();
            loop {
                let page = service.accounts(names.last(), PAGE).await?;
                names = page.iter().map(|account| account.name().clone()).collect();
                if names.is_empty() {
                    break;
                }
                convert(&service, &names, dry_run, &mut counts).await?;
            }
        }
    }
    let [converted, left] = counts;
    if converted > 0 && !dry_run {
        service.refresh_census().await?;
    }
    let verb = if dry_run {
        "Would convert"
    } else {
        "Converted"
    };
    Ok(say!(
        "{verb} {}; {left} left.",
        counted(converted, "account")
    )?)
}

async fn convert(
    service: &Service,
    names: &[Name],
    dry_run: bool,
    [converted, left]: &mut [u64; 2],
) -> Result<()> {
    let upgrade = async |name| (name, service.upgrade(name, dry_run).await);
    let mut outcomes = stream::iter(names).map(upgrade).buffered(AT_ONCE);
    while let Some((name, outcome)) = outcomes.next().await {
        let cause = match outcome.with_context(|| format!("cannot convert {name}"))? {
            Upgrade::NotNeeded => continue,
            Upgrade::Converted => {
                *converted += 1;
                continue;
            }
            Upgrade::TooFewIterations => "our SCRAM clients refuse under 4,096 iterations",
            _ => "converting its record needs the password",
        };
        *left += 1;
        say!("Left {name}: {cause}.")?;
    }
    Ok(())
}
