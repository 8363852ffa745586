//! chap, phpwd and hashes: a row for each user, in a table or in JSON.

use auth_service::{Fields, Protocol};

use crate::{
    Importer,
    collector::{Collector, Found},
    columns::{Columns, NAME, PASSWORD},
    hashes, json, names,
    report::{AtLine, Result},
    table,
    tree::{Node, Value, Visit},
};

pub(crate) fn read_chap(text: &str, out: &mut Collector<'_>) -> Result<()> {
    read(
        text,
        &["nonce", "nextnonce", "passkey"],
        |row, _, out| chap_record(row, out),
        out,
    )
}

pub(crate) fn read_phpwd(text: &str, out: &mut Collector<'_>) -> Result<()> {
    read(text, &["token"], |row, _, _| phpwd_record(row), out)
}

pub(crate) fn read_hashes(text: &str, options: &Importer, out: &mut Collector<'_>) -> Result<()> {
    read(
        text,
        &[PASSWORD],
        |row, name, out| hashes::read_row(row, name, options, out),
        out,
    )
}

/// `record` is given a row and its name as written.
fn read(
    text: &str,
    required: &'static [&'static str],
    record: impl Fn(&Node, &str, &mut Collector<'_>) -> Result<Found>,
    out: &mut Collector<'_>,
) -> Result<()> {
    let mut columns = Columns::new(required, out.screen.clone());
    let mut visit = |row: Node, out: &mut Collector<'_>| {
        let written = row.required_text(NAME)?;
        if !out.admits(row.line, written, out.screen.inspect(&row, |_| true)) {
            return Ok(());
        }
        let record = record(&row, written, out);
        // Before the name is checked, since such a row has whatever a visitor typed.
        if let Ok(Found::LeftOut(reason)) = &record {
            out.leave_out(row.line, written, reason);
            return Ok(());
        }
        let name = names::name(row.line, written, out)?;
        out.claim(row.line, &name);
        let role = names::role(&row, "role")?.unwrap_or_default();
        out.add_found(row.line, (name, role), record?)
    };
    let outcome = if json::is_json(text) {
        json::for_each_row(text, out, &mut |value, out| {
            unpack(&value, &mut columns, out, &mut visit)
        })
    } else {
        table::for_each_row(text, &mut columns, out, &mut visit)
    };
    columns.report(out);
    outcome
}

/// Visits the users in a JSON value: a row, a map from names, one entry of such a map as
/// JavaScript lists it, or an object that wraps any of those.
fn unpack(
    value: &Node,
    columns: &mut Columns,
    out: &mut Collector<'_>,
    visit: Visit<'_>,
) -> Result<()> {
    let members = match &*value.value {
        Value::List(entry) if entry.len() == 2 && entry[0].as_text().is_some() => {
            return visit(by_name(&entry[0], &entry[1], columns)?, out);
        }
        Value::Map(members) => members,
        _ => return Err(value.fault(format!("expected an object with `{NAME}`"))),
    };
    let key = |name: &Node| name.as_text().and_then(|name| columns.key(name));
    let has_name = members
        .iter()
        .any(|(name, value)| key(name) == Some(NAME) && !is_credential(value));
    if !has_name
        && members
            .iter()
            .any(|(name, value)| key(name).is_none_or(|key| key == NAME) && is_credential(value))
    {
        for (name, credential) in members {
            let outcome = by_name(name, credential, columns).and_then(|row| visit(row, out));
            out.check(outcome);
        }
        return Ok(());
    }
    match members.as_slice() {
        [(_, inner)] if inner.as_map().is_some() => unpack(inner, columns, out, visit),
        [(_, inner)] if let Value::List(rows) = &*inner.value => {
            for row in rows {
                let outcome = unpack(row, columns, out, visit);
                out.check(outcome);
            }
            Ok(())
        }
        _ => visit(picked(value.line, members, columns)?, out),
    }
}

fn is_credential(value: &Node) -> bool {
    let has = |key| matches!(value.member(key), Ok(Some(_)));
    match value.as_text() {
        Some(text) => text.parse::<phpwd::Token>().is_ok() || hashes::is_hash(text),
        None => {
            ["token", "hash", "nextnonce"].into_iter().any(has) || (has(PASSWORD) && !has(NAME))
        }
    }
}

/// The row of `name`, whose value is a token, a hash, or an object with the other columns.
fn by_name(name: &Node, value: &Node, columns: &mut Columns) -> Result<Node> {
    let key = |key: &str| Node::new(name.line, Value::Text(key.into()));
    let column = columns.key(PASSWORD).unwrap_or("token");
    let mut members = match value.as_map() {
        // A phpwd token is an object with `hash` too.
        Some(members) if column == PASSWORD || value.member("hash")?.is_none() => members.to_vec(),
        _ => vec![(key(column), value.clone())],
    };
    // A name in the row counts, since the map's key may then be an id.
    if !members
        .iter()
        .any(|(key, _)| key.as_text().and_then(|key| columns.key(key)) == Some(NAME))
    {
        members.push((key(NAME), name.clone()));
    }
    picked(name.line, &members, columns)
}

/// An object of the members that are read, under their keys.
fn picked(line: usize, members: &[(Node, Node)], columns: &mut Columns) -> Result<Node> {
    let keys: Vec<_> = members
        .iter()
        .map(|(key, _)| key.as_text().unwrap_or_default())
        .collect();
    let mut picks = columns.pick(line, &keys)?.into_iter().peekable();
    let member = |(at, (written, value)): (usize, &(Node, Node))| {
        let key = match picks.next_if(|(picked, _)| *picked == at) {
            Some((_, key)) => Node::new(written.line, Value::Text(key.into())),
            // It may have a restriction inside.
            None if matches!(*value.value, Value::Map(_) | Value::List(_)) => written.clone(),
            None => return None,
        };
        Some((key, value.clone()))
    };
    let members = members.iter().enumerate().filter_map(member).collect();
    Ok(Node::new(line, Value::Map(members)))
}

/// The passkey is a digest, whose case means nothing. The nonces are hashed as the text they are.
fn chap_record(row: &Node, out: &mut Collector<'_>) -> Result<Found> {
    let passkey = row.optional_text("passkey")?.unwrap_or_default().trim();
    // A row with one nonce is not unused but cut short, and one without the column is of another kind.
    if passkey.is_empty()
        && row.member("nonce")?.is_some()
        && row.optional("nonce")?.is_some() == row.optional("nextnonce")?.is_some()
    {
        return Ok(Found::LeftOut(
            "no passkey, so no password was ever set".into(),
        ));
    }
    let (nonce, nextnonce) = (row.required_text("nonce")?, row.required_text("nextnonce")?);
    if !passkey.bytes().all(|c| c.is_ascii_hexdigit()) {
        return Err(row.fault("the passkey is not hex"));
    }
    let is_upper_hex = |text: &str| {
        text.bytes().all(|c| matches!(c, b'0'..=b'9' | b'A'..=b'F'))
            && text.bytes().any(|c| c.is_ascii_uppercase())
    };
    if is_upper_hex(passkey) && (is_upper_hex(nonce) || is_upper_hex(nextnonce)) {
        out.note(
            row.line,
            "the nonces were kept in upper case; if the export changed their case, the user cannot log in",
        );
    }
    let record = chap_core::Record::new(nonce, nextnonce, passkey.to_ascii_lowercase());
    Found::record(row.line, Protocol::Chap, &record.at(row.line)?)
}

fn phpwd_record(row: &Node) -> Result<Found> {
    let token = row.required("token")?;
    let parsed = match token.as_map() {
        Some(_) => Fields::new(token).at(token.line)?.expose().parse(),
        None => token.text("token")?.trim().parse(),
    };
    let record: phpwd::Token = parsed.map_err(|error| match error {
        phpwd::Error::Malformed(cause) => token.fault(cause),
        other => token.fault(other),
    })?;
    Found::record(row.line, Protocol::Phpwd, &record)
}
