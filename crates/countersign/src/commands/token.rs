use std::{num::NonZero, time::Duration};

use anyhow::{Result, bail};
use countersign_service::{Account, Timestamp, Token, TokenOptions};
use serde_json::{Value, json};

use super::{names, pages::for_each_account};
use crate::{
    settings::StoreArgs,
    terminal::{self, JsonArray, date, or_dash, seconds},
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
    /// Print a new token. It cannot be shown again
    ///
    /// A client sends it as `Authorization: Bearer TOKEN`, as `Countersign-Token: TOKEN`, or as the password of HTTP Basic.
    Create {
        /// The user as whom the script acts
        name: String,
        /// What the token is for
        label: String,
        /// How long it works
        #[arg(long, default_value = "90")]
        days: NonZero<u32>,
        /// Let it pass only this site of the gate. May be repeated [default: every site, and the server's own routes]
        #[arg(long = "site", value_name = "NAME")]
        sites: Vec<String>,
        /// Let it pass although `required_for` asks its user for a second factor
        #[arg(long)]
        no_code: bool,
        /// Print a JSON object with `token` and `expires_at`
        #[arg(long)]
        json: bool,
    },
    /// Print each token's user, label and end, separated by tabs
    ///
    /// A fourth field may say `expired`. Then come its sites or `*`, its last use to the hour, and the address of that.
    List {
        /// Only those of this user
        name: Option<String>,
        /// Print a JSON array instead
        #[arg(long)]
        json: bool,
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
            sites,
            no_code,
            json,
        } => {
            let (account, known) = (
                names::account(&service, &name).await?,
                &store.settings()?.sites,
            );
            let unknown = sites.iter().find(|site| !known.contains(site));
            match (unknown, store.config_path()) {
                (Some(site), Some(path)) => {
                    bail!("{} has no site {site:?} in [gate.sites]", path.display())
                }
                (Some(_), None) => {
                    note!("warning: without --config, the names of the sites are not checked")
                }
                (None, _) => {}
            }
            terminal::keep_output_private()?;
            let lifetime = Duration::from_hours(24 * u64::from(days.get()));
            let new = service
                .create_token(
                    account.name(),
                    &label,
                    TokenOptions::new(lifetime)
                        .with_no_code(no_code)
                        .with_sites(sites),
                )
                .await?;
            if account.is_disabled() {
                note!(
                    "warning: {} is disabled, so the token will not pass until `user enable`",
                    account.name()
                );
            }
            match json {
                true => say!(
                    "{}",
                    json!({ "token": new.token(), "expires_at": seconds(new.expires_at()) })
                )?,
                false => say!("{}", new.token())?,
            }
        }
        Action::List { name, json } => {
            let mut array = json.then(JsonArray::default);
            let mut list = |account: &Account| {
                account
                    .tokens()
                    .iter()
                    .try_for_each(|token| match &mut array {
                        Some(array) => array.push(object(account, token)),
                        None => Ok(say!("{}", line(account, token))?),
                    })
            };
            match name {
                Some(name) => list(&names::account(&service, &name).await?)?,
                None => for_each_account(&service, list).await?,
            }
            array.map_or(Ok(()), JsonArray::end)?;
        }
        Action::Revoke { name, label } => {
            let name = names::account(&service, &name).await?.name().clone();
            service.revoke_token(&name, &label).await?;
            say!("Revoked the token {label} of {name}.")?;
        }
    }
    Ok(())
}

fn line(account: &Account, token: &Token) -> String {
    let end = token.expires_at();
    let fields = [
        account.name().to_string(),
        token.label().into(),
        date(end).to_string(),
        if end <= Timestamp::now() {
            "expired"
        } else {
            ""
        }
        .into(),
        match token.sites() {
            [] => "*".into(),
            sites => sites.join(","),
        },
        or_dash(token.last_used().map(date)),
        or_dash(token.last_address()),
    ];
    fields.join("\t")
}

fn object(account: &Account, token: &Token) -> Value {
    json!({
        "username": account.name(),
        "label": token.label(),
        "expires_at": seconds(token.expires_at()),
        "no_code": token.needs_no_code(),
        "sites": token.sites(),
        "last_used": token.last_used().map(seconds),
        "address": token.last_address(),
    })
}
