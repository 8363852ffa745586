//! The format of `export`. Every later release must read what any release wrote.

use std::{
    collections::BTreeMap,
    io::{self, Write},
};

use countersign_service::{Account, Fields};

use crate::{
    collector::{Collector, Found},
    report::{AtLine, Result},
    tree::{Node, is_key, json, quotable},
};

/// The highest format that this release reads. A line has the lowest that can hold its account.
const FORMAT: u32 = 4;

const EXTRAS: [&str; 3] = ["groups", "totp", "tokens"];
#[rustfmt::skip]
const OTHERS: [&str; 7] = ["format", "username", "protocol", "role", "record", "disabled", "old_hash"];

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
    json::for_each_row(text, |row| out.visit(row, &mut read_row))
}

/// Any name that a store can hold is taken as it is, however odd it looks.
fn read_row(row: Node, out: &mut Collector<'_>) -> Result<()> {
    match row.optional_number("format")? {
        Some(1..=3) => {}
        Some(FORMAT) => refuse_unknown_members(&row)?,
        Some(newer) if newer > FORMAT => {
            return Err(row.fault(format!(
                "format {newer} is from a newer release; this one reads up to format {FORMAT}"
            )));
        }
        _ => return Err(row.fault("`format` is missing or zero")),
    }
    let name = row.required_text("username")?.parse().at(row.line)?;
    out.claim(row.line, &name);
    let role = row.required_text("role")?.parse().at(row.line)?;
    let protocol = row.required_text("protocol")?.parse().at(row.line)?;
    let flag = |key| row.member(key)?.map_or(Ok(false), |flag| flag.truth(key));
    let (is_disabled, record) = (flag("disabled")?, row.required("record")?);
    let found = match flag("old_hash")? {
        true => Found::converted(row.line, protocol, record)?,
        false => Found::record(row.line, protocol, record)?,
    };
    out.add(row.line, (name, role), found)?;
    let mut extras = BTreeMap::new();
    for key in EXTRAS {
        extras.extend(row.member(key)?.map(|value| (key, value)));
    }
    out.amend_last(|account| {
        let account = account.with_disabled(is_disabled);
        if extras.is_empty() {
            return Ok(account);
        }
        (Fields::new(&extras).and_then(|extras| account.with_exported_extras(&extras))).at(row.line)
    })
}

/// A misspelt `totp` would let the account in on its password alone. Lines of the earlier formats may have any member.
fn refuse_unknown_members(row: &Node) -> Result<()> {
    for (key, _) in row.as_map().unwrap_or_default() {
        let name = key.as_text().unwrap_or_default();
        if !EXTRAS
            .iter()
            .chain(&OTHERS)
            .any(|known| is_key(name, known))
        {
            return Err(key.fault(format!("format 4 has no member {:?}", quotable(name))));
        }
    }
    Ok(())
}
