//! Finds the `name:hash` entries in a configuration of Prometheus, Traefik, Caddy or tinyauth.

use std::collections::HashSet;

use super::{
    caddy,
    entry::{Entry, entries, unquote},
};
use crate::{
    collector::Collector,
    hashes,
    report::Result,
    tree::{self, Node, Value, is_key},
};

const PROMETHEUS: &str = "basic_auth_users";
const TRAEFIK: &str = "basicAuth";
/// How the Docker labels of Traefik end, from version 2 on and before, and tinyauth's variable.
const LABELS: [&str; 3] = ["basicauth.users", "auth.basic.users", "tinyauth_auth_users"];
/// That variable before tinyauth 5. Other programs have one of this name too, so it counts only if it holds a hash.
const USERS: [&str; 2] = ["USERS=", "USERS: "];
const IN_FILE: &str = "the users in `usersFile` are not in this file: import that one too";

/// Visits each entry once, though several routes may list it. Gives false if `text` is no such file.
pub(super) fn for_each_entry(
    text: &str,
    out: &mut Collector<'_>,
    visit: &dyn Fn(Result<Entry<'_>>, &mut Collector<'_>),
) -> Result<bool> {
    let is_document = |line: &str| {
        let has_key = |key| {
            line.split_once(key)
                .is_some_and(|(_, rest)| rest.trim_start_matches('"').starts_with(':'))
        };
        !line.trim_start().starts_with('#') && (has_key(PROMETHEUS) || has_key(TRAEFIK))
    };
    let labels = (1..)
        .zip(text.lines())
        .filter_map(|(line, content)| Some((line, label(content, "")?)));
    let mut found: Vec<_> = labels
        .flat_map(|(line, list)| entries(line, list))
        .chain(caddy::entries(text))
        .collect();
    for (line, content) in (1..).zip(text.lines()) {
        if label(content, "file").is_some() {
            out.note(line, IN_FILE);
        }
    }
    let root;
    if found.is_empty() {
        if !text.lines().any(is_document) {
            return Ok(false);
        }
        root = tree::document(text)?;
        search(&root, &mut found, out)?;
    }
    let mut seen = HashSet::new();
    found.retain(|entry| {
        entry.as_ref().map_or(true, |entry| {
            seen.insert((entry.name, entry.hash, entry.comment))
        })
    });
    found.into_iter().for_each(|entry| visit(entry, out));
    Ok(true)
}

/// The value of a label with this `suffix`, as a Compose file or a command line gives it.
fn label<'a>(line: &'a str, suffix: &str) -> Option<&'a str> {
    let line = line.trim();
    let end = LABELS.iter().find_map(|label| {
        let is_label = |window: &[u8]| window.eq_ignore_ascii_case(label.as_bytes());
        Some(line.as_bytes().windows(label.len()).position(is_label)? + label.len())
    });
    let is_quote = |c| c == '"' || c == '\'';
    let end = end.or_else(|| {
        let rest = ["- ", "-e ", "export "]
            .iter()
            .find_map(|start| line.strip_prefix(start));
        let rest = rest
            .unwrap_or(line)
            .trim_start()
            .trim_start_matches(is_quote);
        let is_users = rest.starts_with("USERS_FILE")
            || (USERS.iter().any(|start| rest.starts_with(start)) && hashes::holds_hash(rest));
        is_users.then(|| line.len() - rest.len() + "USERS".len())
    });
    let (_, value) = line[end.filter(|_| !line.starts_with('#'))?..]
        .trim_start_matches('_')
        .split_at_checked(suffix.len())
        .filter(|(written, _)| written.eq_ignore_ascii_case(suffix))?;
    let value = value
        .trim_start_matches(is_quote)
        .strip_prefix(['=', ':'])?;
    let value = value.split(" #").next()?.trim_end_matches([' ', '\\', ',']);
    Some(value.trim().trim_matches(is_quote))
}

fn search<'a>(
    node: &'a Node,
    found: &mut Vec<Result<Entry<'a>>>,
    out: &mut Collector<'_>,
) -> Result<()> {
    for (key, value) in node.as_map().unwrap_or_default() {
        let key = key.as_text().unwrap_or_default();
        if is_key(key, PROMETHEUS) {
            if value.as_map().is_none() && !value.is_null() {
                return Err(value.fault("expected a name, a colon, an ordinary space and a hash"));
            }
            found.extend(
                value
                    .as_map()
                    .unwrap_or_default()
                    .iter()
                    .map(|(name, hash)| {
                        let hash = if hash.is_null() {
                            ""
                        } else {
                            hash.text("hash")?
                        };
                        Ok(Entry {
                            line: name.line,
                            name: name.text("name")?,
                            hash,
                            comment: "",
                        })
                    }),
            );
        } else if is_key(key, TRAEFIK) {
            if let Some(file) = value.optional("usersFile")? {
                if value.optional("users")?.is_none() {
                    return Err(value.fault("these users are in `usersFile`: import that file"));
                }
                out.note(file.line, IN_FILE);
            }
            let users = value.required("users")?;
            let lists = match &*users.value {
                Value::List(lists) => lists.as_slice(),
                _ => std::slice::from_ref(users),
            };
            for list in lists {
                found.extend(entries(list.line, unquote(list.text("users")?)));
            }
        } else {
            search(value, found, out)?;
        }
    }
    Ok(())
}
