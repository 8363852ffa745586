//! Authelia's user database: YAML with a map of `users`.

use super::{
    columns::{Columns, PASSWORD},
    objects,
};
use crate::{
    collector::{Collector, Visit},
    report::Result,
    tree::{is_key, yaml},
};

const FACTORS: &str = "Authelia keeps second factors and bans in its own database, which this file does not show: \
                       here every user logs in with the password alone";

pub(crate) fn is_database(text: &str) -> bool {
    let mut pairs = text.lines().filter_map(|line| line.split_once(':'));
    // A table may have the title `users:` too, but no key below it that holds a password.
    pairs.any(|(key, _)| key.trim_matches(['"', '\'']) == "users")
        && pairs
            .any(|(key, _)| key.starts_with(' ') && is_key(&key.replace(['"', '\''], ""), PASSWORD))
}

pub(crate) fn read(
    text: &str,
    columns: &mut Columns,
    out: &mut Collector<'_>,
    visit: Visit<'_>,
) -> Result<()> {
    let root = yaml::document(text)?;
    let users = root.required("users")?;
    let users =
        (users.as_map()).ok_or_else(|| users.fault("expected a map from names to users"))?;
    out.remark_once(FACTORS);
    for (name, user) in users {
        out.visit(objects::by_name(name, user, columns), visit);
    }
    Ok(())
}
