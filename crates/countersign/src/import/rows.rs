//! chap and phpwd: a row for each user, in a table or in JSON.

use auth_service::{Fields, Protocol};
use serde::Serialize;

use super::{
    json, names,
    report::{AtLine, Collector, Result},
    table,
    tree::Node,
};

pub(super) fn read_chap(text: &str, out: &mut Collector<'_>) -> Result<()> {
    let columns = ["username", "nonce", "nextnonce", "passkey"];
    read(text, &columns, Protocol::Chap, chap_record, out)
}

pub(super) fn read_phpwd(text: &str, out: &mut Collector<'_>) -> Result<()> {
    let columns = ["username", "token"];
    read(text, &columns, Protocol::Phpwd, phpwd_record, out)
}

fn read<R: Serialize>(
    text: &str,
    columns: &[&'static str],
    protocol: Protocol,
    record: fn(&Node, &mut Collector<'_>) -> Result<R>,
    out: &mut Collector<'_>,
) -> Result<()> {
    let mut visit = |row: Node, out: &mut Collector<'_>| {
        let name = names::name(row.line, row.required_text("username")?, out)?;
        out.claim(row.line, &name);
        let role = names::role(&row, "role")?.unwrap_or_default();
        let record = record(&row, out)?;
        out.add(row.line, (name, role), protocol, &record)
    };
    if json::is_json(text) {
        json::for_each_row(text, out, &mut visit)
    } else {
        table::for_each_row(text, columns, out, &mut visit)
    }
}

/// The passkey is a digest, whose case means nothing. The nonces are hashed as the text they are.
fn chap_record(row: &Node, out: &mut Collector<'_>) -> Result<chap_core::Record> {
    let (nonce, nextnonce) = (row.required_text("nonce")?, row.required_text("nextnonce")?);
    let passkey = row.required_text("passkey")?.trim();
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
    chap_core::Record::new(nonce, nextnonce, passkey.to_ascii_lowercase()).at(row.line)
}

fn phpwd_record(row: &Node, _: &mut Collector<'_>) -> Result<phpwd::Token> {
    let token = row.required("token")?;
    let parsed = match token.as_map() {
        Some(_) => Fields::new(token).at(token.line)?.expose().parse(),
        None => token.text("token")?.trim().parse(),
    };
    parsed.map_err(|error| match error {
        phpwd::Error::Malformed(cause) => token.fault(cause),
        other => token.fault(other),
    })
}
