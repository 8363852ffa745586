use anyhow::Result;
use countersign_service::{Account, LiveSession};
use serde_json::{Value, json};

use super::names;
use crate::{
    settings::StoreArgs,
    terminal::{date, or_dash, seconds},
};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Action,

    #[command(flatten)]
    store: StoreArgs,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Print each live session's user, start, end and address, separated by tabs. `user logout` ends a user's sessions
    List {
        /// Only those of this user
        name: Option<String>,
        /// Print a JSON array instead
        #[arg(long)]
        json: bool,
    },
}

pub(crate) async fn run(Args { action, store }: Args) -> Result<()> {
    let Action::List { name, json } = action;
    let service = store.open_existing(store.config()?).await?;
    let account = match name {
        Some(name) => Some(names::account(&service, &name).await?),
        None => None,
    };
    let sessions = service
        .sessions(account.as_ref().map(Account::name))
        .await?;
    if json {
        return Ok(say!("{}", Value::from_iter(sessions.iter().map(object)))?);
    }
    for session in sessions {
        let (since, address) = (
            or_dash(session.since().map(date)),
            or_dash(session.address()),
        );
        say!(
            "{}\t{since}\t{}\t{address}",
            session.name(),
            date(session.expires_at())
        )?;
    }
    Ok(())
}

fn object(session: &LiveSession) -> Value {
    json!({
        "username": session.name(),
        "since": session.since().map(seconds),
        "expires_at": seconds(session.expires_at()),
        "address": session.address(),
    })
}
