//! Tables as databases and spreadsheets save them.

use csv::{ReaderBuilder, StringRecord};

use super::{
    report::{Collector, Remark, Result},
    text::Lines,
    tree::{Node, Value, Visit, is_key, letters},
};

const SEPARATORS: [u8; 4] = *b",;\t|";
/// The header is one of this many first lines.
const HEADER_LINES: usize = 100;
const MAX_ROW_LEN: usize = 1 << 20;
/// Every row has a digest or a token, and none is shorter than this.
const DIGEST_LEN: usize = 40;

struct Header {
    line: usize,
    /// Where the line begins.
    offset: usize,
    separator: u8,
    cells: Vec<String>,
}

/// Visits each row as an object of the `required` columns, and of `role` if there is one.
pub(super) fn for_each_row(
    text: &str,
    required: &[&'static str],
    out: &mut Collector<'_>,
    visit: Visit<'_>,
) -> Result<()> {
    let header = Header::find(text, required)?;
    let columns = header.columns(required)?;
    header.check_lines_above(text, out);

    let body = text[header.offset..].split_once('\n').unwrap_or_default().1;
    let mut lines = Lines::new(text);
    let (mut reader, mut record) = (reader(body, header.separator), StringRecord::new());
    let mut start = 0;
    while reader
        .read_record(&mut record)
        .map_err(|_| Remark::about_file("the table is not valid CSV"))?
    {
        let end = reader.position().byte() as usize;
        let raw = body[start..end].trim_matches('\n');
        start = end;
        if record.iter().all(|cell| clean(cell).is_empty()) {
            continue;
        }
        let row = Row {
            line: lines.of(raw),
            raw,
            record: &record,
        };
        let outcome = row
            .check_shape(&header, out)
            .and_then(|()| row.to_node(&columns, out))
            .and_then(|node| visit(node, out));
        out.check(outcome);
    }
    Ok(())
}

fn reader(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(text.as_bytes())
}

fn cells(line: &str, separator: u8) -> Vec<String> {
    let record = (line.len() <= MAX_ROW_LEN).then(|| reader(line, separator).records().next());
    let record = record.flatten().and_then(|record| record.ok());
    record.unwrap_or_default().iter().map(clean).collect()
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

impl Header {
    fn find(text: &str, required: &[&str]) -> Result<Self> {
        let mut separators = SEPARATORS.to_vec();
        let mut closest: Option<(usize, Vec<&str>)> = None;
        let mut offset = 0;
        for (line, content) in (1..=HEADER_LINES).zip(text.split_inclusive('\n')) {
            if let [b's', b'e', b'p', b'=', separator @ ..0x80] =
                content.trim_matches(['"', '\n']).as_bytes()
            {
                separators = [&[*separator][..], &SEPARATORS].concat();
            }
            // Most lines that are no header name no column, and need not be parsed.
            let squeezed: String = letters(content).take(MAX_ROW_LEN).collect();
            let names_a_column = required.iter().any(|name| squeezed.contains(name));
            for &separator in separators.iter().filter(|_| names_a_column) {
                let cells = cells(content, separator);
                let mut missing = required.to_vec();
                missing.retain(|name| !cells.iter().any(|cell| is_key(cell, name)));
                if missing.is_empty() {
                    return Ok(Self {
                        line,
                        offset,
                        separator,
                        cells,
                    });
                }
                if missing.len() < closest.as_ref().map_or(required.len(), |(_, m)| m.len()) {
                    closest = Some((line, missing));
                }
            }
            offset += content.len();
        }
        Err(match closest {
            Some((line, missing)) => Remark::at(
                line,
                format!("the header has no column `{}`", missing.join("`, `")),
            ),
            None => Remark::about_file(format!(
                "none of the first {HEADER_LINES} lines is a header with the columns `{}`",
                required.join("`, `")
            )),
        })
    }

    /// The index, name and key of each column that is read.
    fn columns(&self, required: &[&'static str]) -> Result<Vec<(usize, &'static str, Node)>> {
        let mut columns = Vec::new();
        for &name in required.iter().chain(&["role"]) {
            let mut found = (0..self.cells.len()).filter(|&at| is_key(&self.cells[at], name));
            let key = Node::new(self.line, Value::Text(name.into()));
            columns.extend(found.next().map(|at| (at, name, key)));
            if found.next().is_some() {
                let cause = format!("the header has the column `{name}` twice");
                return Err(Remark::at(self.line, cause));
            }
        }
        Ok(columns)
    }

    /// Titles are dropped, but sorting a sheet can move users above the header too.
    fn check_lines_above(&self, text: &str, out: &mut Collector<'_>) {
        let is_digest = |cell: &String| {
            let fits = |c: char| c.is_ascii_alphanumeric() || "+/=.{}:,\"".contains(c);
            cell.len() >= DIGEST_LEN && cell.chars().all(fits) && !cell.contains("://")
        };
        let above = (1..).zip(text[..self.offset].lines());
        for (line, content) in above.filter(|(_, content)| content.len() > DIGEST_LEN) {
            let cells = cells(content, self.separator);
            if cells.len() > 1 && cells.iter().any(is_digest) {
                let cause = format!("a user seems to be above the header on line {}", self.line);
                out.check(Err(Remark::at(line, cause)));
            }
        }
    }
}

struct Row<'a> {
    line: usize,
    raw: &'a str,
    record: &'a StringRecord,
}

impl Row<'_> {
    fn check_shape(&self, header: &Header, out: &mut Collector<'_>) -> Result<()> {
        // `csv` takes everything after a stray quote for one cell, and other users with it.
        let breaks = self.raw.matches('\n').count();
        let mut surplus = self.record.iter().skip(header.cells.len());
        let fault = if breaks > 0 && self.raw.matches('"').count() % 2 == 1 {
            "a quote is opened and never closed"
        } else if self.raw.len() > MAX_ROW_LEN {
            "the row is longer than 1 MiB"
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

    fn to_node(&self, columns: &[(usize, &str, Node)], out: &mut Collector<'_>) -> Result<Node> {
        let mut members = Vec::with_capacity(columns.len());
        for (at, name, key) in columns {
            let written = self.record.get(*at).unwrap_or_default();
            let cell = clean(written);
            if is_spreadsheet_damage(&cell) {
                return Err(Remark::at(
                    self.line,
                    format!(
                        "a spreadsheet has turned `{name}` into a rounded number or an error: export the table again, with the column as text"
                    ),
                ));
            }
            if written != written.trim() && self.raw.contains(&format!("\"{written}\"")) {
                let note = format!("the spaces around `{name}` were dropped, though it is quoted");
                out.note(self.line, note);
            }
            // How databases write that there is no value. Someone may be called NULL.
            let is_null = matches!(&*cell, "" | "\\N") || (cell == "NULL" && *name != "username");
            let value = if is_null {
                Value::Null
            } else {
                Value::Text(cell.into())
            };
            members.push((key.clone(), Node::new(self.line, value)));
        }
        Ok(Node::new(self.line, Value::Map(members)))
    }
}

/// `1.23E+39`, a long number of which only 15 digits are left, or the result of a failed formula.
fn is_spreadsheet_damage(cell: &str) -> bool {
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|c| c.is_ascii_digit());
    let is_scientific = cell
        .split_once(['E', 'e'])
        .is_some_and(|(mantissa, exponent)| {
            exponent.strip_prefix('+').is_some_and(is_digits)
                && mantissa.splitn(2, ['.', ',']).all(is_digits)
        });
    let is_rounded = cell.len() > 20
        && is_digits(cell)
        && !cell.starts_with('0')
        && cell.bytes().skip(15).all(|digit| digit == b'0');
    is_scientific || is_rounded || matches!(cell, "#NAME?" | "#VALUE!" | "#REF!" | "#NUM!" | "#N/A")
}
