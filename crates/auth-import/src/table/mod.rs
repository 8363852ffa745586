//! Tables as spreadsheets, databases and their shells save them.

mod delimited;
mod drawn;
mod header;
mod records;

use zeroize::Zeroizing;

use crate::{
    collector::Collector,
    columns::{Columns, NAME},
    report::{Remark, Result},
    tree::{Node, Value, Visit},
};
use header::{Header, Layout};

const MAX_ROW_LEN: usize = 1 << 20;
/// Every user's row has a digest or a token, and none is shorter than this.
const DIGEST_LEN: usize = 40;
/// How databases and their shells write that there is no value, besides `\N`.
const NULLS: [&str; 6] = ["null", "(null)", "[null]", "<null>", "¤", "∅"];

/// Visits each row as an object of the columns that are read.
pub(crate) fn for_each_row(
    text: &str,
    columns: &mut Columns,
    out: &mut Collector<'_>,
    visit: Visit<'_>,
) -> Result<()> {
    // sqlite3's ascii mode ends cells and rows with these two control characters.
    let unpacked = text
        .contains('\x1f')
        .then(|| Zeroizing::new(text.replace('\x1e', "\n")));
    let text = unpacked.as_deref().map_or(text, String::as_str);
    let header = match Header::find(text, columns) {
        Ok(header) => header,
        Err(no_header) => {
            let separator = records::separator(text, columns).ok_or(no_header)?;
            records::read(text, separator, columns, out, visit);
            return Ok(());
        }
    };
    let picks = header.pick(columns)?;
    header.check_lines_above(text, out);
    match &header.layout {
        Layout::Delimited(dialect) => delimited::read(text, &header, *dialect, &picks, out, visit),
        Layout::Drawn(grid) => {
            drawn::read(text, &header, grid, &picks, out, visit);
            Ok(())
        }
    }
}

/// Makes an object of the cells that are read, which have lost their padding.
fn row(line: usize, cells: impl IntoIterator<Item = (&'static str, String)>) -> Result<Node> {
    let member = |(key, cell): (&str, String)| {
        if is_spreadsheet_damage(&cell) {
            return Err(Remark::at(
                line,
                format!(
                    "a spreadsheet has turned `{key}` into a rounded number or an error: export the table again, with the column as text"
                ),
            ));
        }
        // Someone may be called Null.
        let is_null = matches!(&*cell, "" | "\\N")
            || (key != NAME && NULLS.iter().any(|null| cell.eq_ignore_ascii_case(null)));
        let value = if is_null {
            Value::Null
        } else {
            Value::Text(cell.into())
        };
        Ok((
            Node::new(line, Value::Text(key.into())),
            Node::new(line, value),
        ))
    };
    let members = cells.into_iter().map(member).collect::<Result<_>>()?;
    Ok(Node::new(line, Value::Map(members)))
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

fn has_digest(line: &str) -> bool {
    let is_part = |c: char| c.is_ascii_alphanumeric() || "+/=".contains(c);
    line.split(|c| !is_part(c))
        .any(|word| word.len() >= DIGEST_LEN)
}

/// A horizontal line, in ASCII or in box-drawing characters.
fn is_rule(line: &str) -> bool {
    let is_part = |c: char| "-=+|: \t".contains(c) || ('\u{2500}'..='\u{257f}').contains(&c);
    line.chars().all(is_part) && line.contains(['-', '=', '─', '═'])
}

/// What a shell prints around a table: `(3 rows)` in any language, a time, or a prompt.
fn is_chatter(line: &str) -> bool {
    let line = line.trim();
    let first_word = line.split(' ').next().unwrap_or_default();
    let is_count = line
        .strip_prefix('(')
        .is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()) && rest.ends_with(')'));
    let looks_like_it = is_count
        || ["sqlite>", "mysql>", "=#", "=>"]
            .iter()
            .any(|prompt| first_word.ends_with(prompt))
        || ["Time: ", "Run Time: "]
            .iter()
            .any(|start| line.starts_with(start))
        || (line.contains(" in set") && line.ends_with(" sec)"));
    looks_like_it && !has_digest(line)
}

/// A query that is echoed above its result lists the columns too, and so does a dump.
fn is_statement(line: &str) -> bool {
    let line = line.trim_start();
    let begins = |start: &str| {
        line.get(..start.len())
            .is_some_and(|words| words.eq_ignore_ascii_case(start))
    };
    is_chatter(line)
        || ["select ", "insert into "].into_iter().any(begins)
        || line.ends_with("stdin;\n")
}
