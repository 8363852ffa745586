use std::time::Duration;

use anyhow::Result;
use countersign_service::{Account, Timestamp};
use serde_json::{Value, json};

use crate::{
    commands::pages::for_each_account,
    settings::StoreArgs,
    terminal::{JsonArray, date, seconds},
};

/// Print each account's name, protocol and role, separated by tabs
///
/// A fourth field may say `disabled`, and a fifth `old-hash`: whoever has the hash that was imported can still log in.
#[derive(clap::Args)]
pub(super) struct Args {
    /// Only those with no login in so many days, and a sixth field with the last one. 0 lists everyone
    #[arg(long, value_name = "DAYS")]
    idle: Option<u32>,
    /// Print a JSON array instead, which also has the costs, the groups, the profile, the dates and whether there is a second factor
    #[arg(long)]
    json: bool,
}

pub(super) async fn run(Args { idle, json }: Args, store: &StoreArgs) -> Result<()> {
    let (now, mut array) = (Timestamp::now(), json.then(JsonArray::default));
    let print = |account: &Account| {
        let is_active = |(last, days): (Timestamp, u32)| {
            now.since(last) < Duration::from_hours(24 * u64::from(days))
        };
        match &mut array {
            _ if account.last_login().zip(idle).is_some_and(is_active) => Ok(()),
            Some(array) => array.push(object(account)),
            None => Ok(say!("{}", line(account, idle.is_some()))?),
        }
    };
    match store.find(store.config()?).await? {
        Some(service) => for_each_account(&service, print).await?,
        None => note!("There is no store at {} yet.", store.location()?),
    }
    array.map_or(Ok(()), JsonArray::end)
}

fn line(account: &Account, shows_login: bool) -> String {
    let (name, credential, role) = (account.name(), account.credential(), account.role());
    let mark = |is_set, word| if is_set { word } else { "" };
    let login = match (account.last_login(), account.created_at()) {
        _ if !shows_login => String::new(),
        (Some(time), _) => date(time).to_string(),
        (None, Some(_)) => "never".into(),
        // An earlier release has kept no record.
        (None, None) => "unknown".into(),
    };
    let line = format!(
        "{name}\t{}\t{role}\t{}\t{}\t{login}",
        credential.protocol(),
        mark(account.is_disabled(), "disabled"),
        mark(credential.has_old_hash(), "old-hash"),
    );
    line.trim_end_matches('\t').into()
}

fn object(account: &Account) -> Value {
    json!({
        "username": account.name(),
        "protocol": account.credential().protocol(),
        "costs": account.credential().costs(),
        "role": account.role(),
        "groups": account.groups(),
        "email": account.email(),
        "display_name": account.display_name(),
        "totp": account.totp().is_some(),
        "disabled": account.is_disabled(),
        "old_hash": account.credential().has_old_hash(),
        "created_at": account.created_at().map(seconds),
        "last_login": account.last_login().map(seconds),
    })
}
