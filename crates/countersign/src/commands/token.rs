use std::{num::NonZero, time::Duration};

use anyhow::Result;
use countersign_service::{Account, Timestamp, TokenOptions};
use serde_json::json;

use super::{names, pages::for_each_account};
use crate::{
    settings::StoreArgs,
    terminal::{self, date, seconds},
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
    /// Print a new token, which a script sends as `Authorization: Bearer TOKEN`. It cannot be shown again
    Create {
        /// The user as whom the script acts
        name: String,
        /// What the token is for
        label: String,
        /// How long it works
        #[arg(long, default_value = "90")]
        days: NonZero<u32>,
        /// Let it pass although `required_for` asks its user for a second factor
        #[arg(long)]
        no_code: bool,
        /// Print a JSON object with `token` and `expires_at`
        #[arg(long)]
        json: bool,
    },
    /// Print each token's user, label and end, separated by tabs. A fourth field may say `expired`
    List {
        /// Only those of this user
        name: Option<String>,
    },
    /// End a token at once
    Revoke {
        /// The user's name
        name: String,
        /// The token's label
        label: String,
    },
}

pub(crate) async fn run(Args { action, store }: Args) -> Result<()> {
    let service = store.open_existing(store.config()?).await?;
    match action {
        Action::Create {
            name,
            label,
            days,
            no_code,
            json,
        } => {
            terminal::keep_output_private()?;
            let lifetime = Duration::from_hours(24 * u64::from(days.get()));
            let new = service
                .create_token(
                    &name.parse()?,
                    &label,
                    TokenOptions::new(lifetime).with_no_code(no_code),
                )
                .await?;
            match json {
                true => say!(
                    "{}",
                    json!({ "token": new.token(), "expires_at": seconds(new.expires_at()) })
                )?,
                false => say!("{}", new.token())?,
            }
        }
        Action::List { name: None } => for_each_account(&service, list).await?,
        Action::List { name: Some(name) } => list(&names::account(&service, &name).await?)?,
        Action::Revoke { name, label } => {
            let name = name.parse()?;
            service.revoke_token(&name, &label).await?;
            say!("Revoked the token {label} of {name}.")?;
        }
    }
    Ok(())
}

fn list(account: &Account) -> Result<()> {
    for token in account.tokens() {
        let end = token.expires_at();
        let mark = if end <= Timestamp::now() {
            "\texpired"
        } else {
            ""
        };
        say!("{}\t{}\t{}{mark}", account.name(), token.label(), date(end))?;
    }
    Ok(())
}
