//! CSV, with any separator.

use std::io::{Read, Take};

use csv::{ReaderBuilder, StringRecord};

use super::{
    header::Header,
    line::is_chatter,
    row::{MAX_ROW_LEN, TOO_LONG, row},
};
use crate::{
    collector::{Collector, Visit},
    report::{Remark, Result},
    rows::columns::Pick,
    text::Lines,
    tree::{Node, quotable},
};

/// The reader gets this much for each row, so that a quoted cell cannot fill the memory.
const MAX_READ: u64 = 2 * MAX_ROW_LEN as u64;

pub(super) const DIALECTS: [Dialect; 6] = [
    Dialect::new(b','),
    Dialect::new(b';'),
    Dialect::new(b'\t'),
    Dialect::new(b'|'),
    // sqlite3's ascii and quote modes.
    Dialect::new(0x1f),
    Dialect {
        separator: b',',
        quote: b'\'',
    },
];

#[derive(Clone, Copy)]
pub(super) struct Dialect {
    separator: u8,
    quote: u8,
}

impl Dialect {
    pub(super) const fn new(separator: u8) -> Self {
        Self {
            separator,
            quote: b'"',
        }
    }

    fn reader(self, text: &str) -> csv::Reader<Take<&[u8]>> {
        ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .delimiter(self.separator)
            .quote(self.quote)
            .from_reader(text.as_bytes().take(MAX_READ))
    }

    pub(super) fn cells(self, line: &str) -> Vec<String> {
        let record = self
            .reader(line)
            .records()
            .next()
            .and_then(|record| record.ok());
        record.unwrap_or_default().iter().map(clean).collect()
    }
}

pub(super) fn read(
    text: &str,
    header: &Header,
    dialect: Dialect,
    picks: &[Pick],
    out: &mut Collector<'_>,
    visit: Visit<'_>,
) -> Result<()> {
    let body = header.body(text);
    let mut lines = Lines::new(text);
    let (mut reader, mut record) = (dialect.reader(body), StringRecord::new());
    let mut start = 0;
    loop {
        reader.get_mut().set_limit(MAX_READ);
        let has_row = reader.read_record(&mut record);
        if reader.get_ref().limit() == 0 {
            let line = lines.of(body[start..].trim_start_matches('\n'));
            return Err(Remark::at(
                line,
                format!("{TOO_LONG}, or a quote is opened and never closed"),
            ));
        }
        if !has_row.map_err(|_| Remark::about_file("the table is not valid CSV"))? {
            return Ok(());
        }
        let end = reader.position().byte() as usize;
        let raw = body[start..end].trim_matches('\n');
        start = end;
        let is_blank = record
            .iter()
            .all(|cell| clean(cell).trim_matches('-').is_empty());
        // Joined files have the header once for each part.
        let is_header = || record.iter().map(str::trim).eq(&header.cells);
        if is_blank || is_header() || (record.len() == 1 && is_chatter(raw)) {
            continue;
        }
        let row = Row {
            line: lines.of(raw),
            raw,
            record: &record,
        };
        let node = row
            .check_shape(header.cells.len(), dialect, out)
            .and_then(|()| row.to_node(picks, out));
        out.visit(node, visit);
    }
}

/// Drops padding, and the quotes that `csv` leaves after a space or in Excel's `="text"`.
fn clean(cell: &str) -> String {
    let unpadded = cell.trim();
    let quoted = match unpadded.strip_prefix('=') {
        Some(formula) => formula,
        None if cell.starts_with(char::is_whitespace) => unpadded,
        None => "",
    };
    match quoted
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
    {
        Some(inner) => inner.trim().replace("\"\"", "\""),
        None => unpadded.into(),
    }
}

struct Row<'a> {
    line: usize,
    raw: &'a str,
    record: &'a StringRecord,
}

impl Row<'_> {
    fn check_shape(&self, width: usize, dialect: Dialect, out: &mut Collector<'_>) -> Result<()> {
        // `csv` takes everything after a stray quote for one cell, and other users with it.
        let breaks = self.raw.matches('\n').count();
        let mut surplus = self.record.iter().skip(width);
        let fault = if breaks > 0 && self.raw.matches(char::from(dialect.quote)).count() % 2 == 1 {
            "a quote is opened and never closed"
        } else if self.raw.len() > MAX_ROW_LEN {
            TOO_LONG
        } else if surplus.any(|cell| !cell.trim().is_empty()) {
            "the row has more cells than the header: a value with the separator in it needs quotes"
        } else {
            if breaks > 0 {
                let last = self.line + breaks;
                out.note(
                    self.line,
                    format!("quotes make one row of this, up to line {last}"),
                );
            }
            return Ok(());
        };
        Err(Remark::at(self.line, fault))
    }

    fn to_node(&self, picks: &[Pick], out: &mut Collector<'_>) -> Result<Node> {
        let mut cell = |at: usize, key: &str| {
            let written = self.record.get(at).unwrap_or_default();
            if written != written.trim() && self.raw.contains(&format!("\"{written}\"")) {
                let key = quotable(key).escape_debug();
                let note = format!("the spaces around `{key}` were dropped, though it is quoted");
                out.note(self.line, note);
            }
            clean(written)
        };
        row(
            self.line,
            picks.iter().map(|(at, key)| (key.as_str(), cell(*at, key))),
        )
    }
}
