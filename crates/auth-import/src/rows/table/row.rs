//! From the cells of a row to its values.

use crate::{
    report::{Remark, Result},
    rows::columns::NAME,
    tree::{Node, Value, quotable},
};

pub(crate) const MAX_ROW_LEN: usize = 1 << 20;
pub(crate) const TOO_LONG: &str = "the row is longer than 1 MiB";
/// How databases and their shells write that there is no value, besides `\N`.
const NULLS: [&str; 6] = ["null", "(null)", "[null]", "<null>", "¤", "∅"];

/// Makes an object of the cells that are read, which have lost their padding.
pub(super) fn row<'a>(
    line: usize,
    cells: impl IntoIterator<Item = (&'a str, String)>,
) -> Result<Node> {
    let member = |(key, cell): (&str, String)| {
        if is_spreadsheet_damage(&cell) {
            return Err(Remark::at(
                line,
                format!(
                    "a spreadsheet has turned `{}` into a rounded number or an error: export the table again, with the column as text",
                    quotable(key).escape_debug()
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
        Ok((Node::from_text(line, key), Node::new(line, value)))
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
