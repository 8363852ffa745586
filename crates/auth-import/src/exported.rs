//! The format of `export`. Every later release must read what any release wrote.

use std::{
    collections::BTreeMap,
    io::{self, Write},
};

use countersign_service::{Account, Fields, RemovedName};
use serde_json::json;

use crate::{
    collector::{Collector, Found, Who},
    report::{AtLine, Result},
    tree::{Node, is_key, json, quotable},
};

/// The highest format that this release reads.
const FORMAT: u32 = 5;

#[rustfmt::skip]
const EXTRAS: [&str; 7] = ["groups", "totp", "tokens", "email", "display_name", "created_at", "last_login"];
#[rustfmt::skip]
const OTHERS: [&str; 9] = ["format", "username", "protocol", "role", "record", "disabled", "old_hash", "twin", "removed"];

/// Writes an account as one line of JSON, which [`Format::Countersign`](crate::Format::Countersign)
/// reads in this and every later release. The line holds the account's secrets.
///
/// # Errors
///
/// Those of `out`.
pub fn export(account: &Account, mut out: impl Write) -> io::Result<()> {
    let line = account.export().map_err(io::Error::other)?;
    writeln!(out, "{}", line.expose())
}

pub(crate) fn read(text: &str, out: &mut Collector<'_>) -> Result<()> {
    out.takes_twins = true;
    json::for_each_row(text, |row| out.visit(row, &mut read_row))
}

/// Any name that a store can hold is taken as it is, however odd it looks.
fn read_row(row: Node, out: &mut Collector<'_>) -> Result<()> {
    let format = row.optional_number("format")?;
    // In an older line, an `email` is only a note that someone has added.
    let known = &EXTRAS[..if format < Some(5) { 3 } else { 7 }];
    match format {
        Some(1..=3) => {}
        Some(4..=FORMAT) => refuse_unknown_members(&row, known)?,
        Some(newer) if newer > FORMAT => {
            return Err(row.fault(format!(
                "format {newer} is from a newer release; this one reads up to format {FORMAT}"
            )));
        }
        _ => return Err(row.fault("`format` is missing or zero")),
    }
    let name = row.required_text("username")?.parse().at(row.line)?;
    out.claim(row.line, &name);
    let flag = |key| row.member(key)?.map_or(Ok(false), |flag| flag.truth(key));
    let is_twin = flag("twin")?;
    if flag("removed")? {
        out.removed.push(RemovedName::new(name, is_twin));
        return Ok(());
    }
    let role = row.required_text("role")?.parse().at(row.line)?;
    let protocol = row.required_text("protocol")?.parse().at(row.line)?;
    let (is_disabled, record) = (flag("disabled")?, row.required("record")?);
    let found = match flag("old_hash")? {
        true => Found::converted(row.line, protocol, record)?,
        false => Found::record(row.line, protocol, record)?,
    };
    out.add(row.line, Who::new(name, role), found)?;
    let mut extras = BTreeMap::new();
    for &key in known {
        extras.extend(row.member(key)?.map(|value| (key, value)));
    }
    out.amend_last(|account| {
        let account = account.with_disabled(is_disabled).with_twin(is_twin);
        if extras.is_empty() {
            return Ok(account);
        }
        let line =
            Fields::new(&extras).and_then(|extras| extras.with(&json!({ "format": format })));
        line.and_then(|line| account.with_exported_extras(&line))
            .at(row.line)
    })
}

/// A misspelt `totp` would let the account in on its password alone. Lines of formats 1 to 3 may have any member.
fn refuse_unknown_members(row: &Node, extras: &[&str]) -> Result<()> {
    for (key, _) in row.as_map().unwrap_or_default() {
        let name = key.as_text().unwrap_or_default();
        if !extras
            .iter()
            .chain(&OTHERS)
            .any(|known| is_key(name, known))
        {
            return Err(key.fault(format!("an export has no member {:?}", quotable(name))));
        }
    }
    Ok(())
}
