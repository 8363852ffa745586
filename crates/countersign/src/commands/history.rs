use anyhow::Result;
use countersign_service::{Action, HistoryEntry, Name, Timestamp};
use futures_util::TryStreamExt;
use serde_json::{Value, json};

use crate::{
    settings::StoreArgs,
    terminal::{JsonArray, date, or_dash, plain},
};

/// Print the changes to accounts, oldest first
///
/// A line has the time, the name, the action, who did it, and the values before and after, separated by tabs.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// Only those of this user, and any restore
    name: Option<String>,
    /// Print a JSON array instead
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    store: StoreArgs,
}

pub(crate) async fn run(Args { name, json, store }: Args) -> Result<()> {
    let only = name.map(|name| name.parse::<Name>()).transpose()?;
    let service = store.open_existing(store.config()?).await?;
    let (mut entries, mut array) = (service.history(), json.then(JsonArray::default));
    while let Some(entry) = entries.try_next().await? {
        match &mut array {
            _ if only.as_ref().is_some_and(|name| !concerns(&entry, name)) => {}
            Some(array) => array.push(json!(entry))?,
            None => say!("{}", line(&entry))?,
        }
    }
    array.map_or(Ok(()), JsonArray::end)
}

/// A restore may have undone any earlier change.
fn concerns(entry: &HistoryEntry, name: &Name) -> bool {
    let is_own = |own: &Name| Name::compare(own.as_str(), name.as_str()).is_eq();
    entry.action == Action::Restore || entry.username.as_ref().is_some_and(is_own)
}

fn line(entry: &HistoryEntry) -> String {
    let at = Timestamp::from_millis(0).after(std::time::Duration::from_secs(entry.at));
    let value = |value: &Value| or_dash(Some(value).filter(|value| !value.is_null()));
    let fields = [
        date(at).to_string(),
        or_dash(entry.username.as_ref()),
        or_dash(json!(entry.action).as_str()),
        plain(&entry.by),
        value(&entry.before),
        value(&entry.after),
    ];
    fields.join("\t")
}
