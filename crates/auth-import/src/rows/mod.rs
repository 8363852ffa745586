//! chap, phpwd and hashes: a row for each user, in a table or in JSON.

mod authelia;
mod columns;
mod keycloak;
mod objects;
mod pgbouncer;
pub(crate) mod table;

use countersign_service::{Fields, Protocol};

use self::columns::{Columns, NAME, PASSWORD};
use crate::{
    collector::{Collector, Found, Visit},
    hashes, names,
    report::{AtLine, Result},
    tree::{Node, json},
};

pub(crate) fn read_chap(text: &str, out: &mut Collector<'_>) -> Result<()> {
    let columns = Columns::new(&["nonce", "nextnonce", "passkey"], out);
    read(text, columns, |row, _, out| chap_record(row, out), out)
}

pub(crate) fn read_phpwd(text: &str, out: &mut Collector<'_>) -> Result<()> {
    let columns = Columns::new(&["token"], out);
    read(text, columns, |row, _, _| phpwd_record(row), out)
}

pub(crate) fn read_hashes(text: &str, out: &mut Collector<'_>) -> Result<()> {
    let record = |row: &Node, name: &str, out: &mut Collector<'_>| {
        let hash = row.optional_text(PASSWORD)?.unwrap_or_default();
        hashes::read(row.line, name, hash.trim(), out)
    };
    read(text, Columns::new(&[PASSWORD], out), record, out)
}

/// Whether the text is a file of Authelia or PgBouncer, which `read_hashes` knows by its form.
pub(crate) fn is_other_programs_file(text: &str) -> bool {
    authelia::is_database(text) || pgbouncer::is_list(text)
}

/// `record` is given a row and its name as written.
fn read(
    text: &str,
    mut columns: Columns,
    record: impl Fn(&Node, &str, &mut Collector<'_>) -> Result<Found>,
    out: &mut Collector<'_>,
) -> Result<()> {
    let absences: Vec<_> = [NAME, PASSWORD]
        .into_iter()
        .filter(|key| columns.needs(key))
        .map(|key| {
            (
                key,
                format!(
                    "`{}` is missing{}",
                    columns.heading(key),
                    Columns::advice(&[key])
                ),
            )
        })
        .collect();
    let mut visit = |row: Node, out: &mut Collector<'_>| {
        for (key, cause) in &absences {
            if row.member(key)?.is_none() {
                return Err(row.fault(cause));
            }
        }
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
        out.add(row.line, (name, role), record?)
    };
    let outcome = for_each_row(text, &mut columns, out, &mut visit);
    columns.report(out);
    outcome
}

fn for_each_row(
    text: &str,
    columns: &mut Columns,
    out: &mut Collector<'_>,
    visit: Visit<'_>,
) -> Result<()> {
    let has_hashes = columns.needs(PASSWORD);
    if json::is_json(text) {
        let mut unpack = |value: Node, out: &mut Collector<'_>| {
            if has_hashes && keycloak::is_export(&value, columns) {
                keycloak::read(&value, columns, out, visit)
            } else {
                objects::unpack(&value, columns, out, visit)
            }
        };
        json::for_each_row(text, |value| out.visit(value, &mut unpack))
    } else if has_hashes && authelia::is_database(text) {
        authelia::read(text, columns, out, visit)
    } else if has_hashes && pgbouncer::is_list(text) {
        pgbouncer::read(text, out, visit);
        Ok(())
    } else {
        table::for_each_row(text, columns, out, visit)
    }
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
