//! Authelia's user database: YAML with a map of `users`.

use crate::{collector::Collector, columns::Columns, objects, report::Result, tree::Visit, yaml};

const FACTORS: &str = "Authelia keeps second factors and bans in its own database, which this file does not show: \
                       here every user logs in with the password alone";

pub(crate) fn is_database(text: &str) -> bool {
    let mut keys = text.lines().filter_map(|line| line.split_once(':'));
    keys.any(|(key, rest)| {
        key.trim_matches(['"', '\'']) == "users"
            && rest.trim().chars().next().is_none_or(|c| c == '#')
    })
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
        let outcome = objects::by_name(name, user, columns).and_then(|row| visit(row, out));
        out.check(outcome);
    }
    Ok(())
}
