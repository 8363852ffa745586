//! Tables with a rule below the header, as database shells and Markdown draw them.

use std::ops::Range;

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::{
    header::Header,
    line::{has_digest, is_chatter, is_rule},
    row::row,
};
use crate::{
    collector::{Collector, Visit},
    report::{Remark, Result},
    rows::columns::{NAME, Pick},
    tree::Node,
};

pub(super) const BOX_BORDERS: [char; 3] = ['│', '║', '┃'];
/// sqlite3 breaks a value after this many characters, and puts no mark there.
const SQLITE_WIDTH: usize = 60;
/// psql puts one of these on both sides of such a break, in place of the padding.
const PSQL_MARKS: [char; 2] = ['.', '…'];

pub(super) enum Grid {
    /// With a vertical line between the cells.
    Bordered {
        borders: &'static [char],
        is_markdown: bool,
    },
    /// With only spaces between them. The pieces of the rule show where the columns are.
    Aligned(Vec<Range<usize>>),
}

impl Grid {
    pub(super) fn new(header: &str, rule: &str) -> Option<Self> {
        if !is_rule(rule) {
            return None;
        }
        if let Some(borders) = [&BOX_BORDERS[..], &['|']]
            .into_iter()
            .find(|borders| header.contains(*borders))
        {
            let is_markdown = rule.contains('|') && !rule.contains('+');
            return Some(Self::Bordered {
                borders,
                is_markdown,
            });
        }
        let mut start = 0;
        let spans = rule.split(' ').map(|piece| {
            let span = start..start + piece.chars().count();
            start = span.end + 1;
            span
        });
        Some(Self::Aligned(
            spans.filter(|span| !span.is_empty()).collect(),
        ))
    }

    pub(super) fn headings(&self, line: &str) -> Vec<String> {
        let cells = self.split(line, None).unwrap_or_default();
        let heading = |cell: &&str| self.unescape(cell.trim().trim_matches(['*', '`']));
        cells.iter().map(heading).collect()
    }

    /// The cells with their padding, if the line has `count` of them.
    fn split<'a>(&self, line: &'a str, count: Option<usize>) -> Option<Vec<&'a str>> {
        match self {
            Self::Bordered { borders, .. } => {
                // Shells do not escape a `|` in a value, but they pad the real borders.
                let tries = [false, true].into_iter();
                let mut splits = tries.map(|needs_padding| split_at(line, borders, needs_padding));
                splits.find(|cells| count.is_none_or(|count| cells.len() == count))
            }
            Self::Aligned(spans) => {
                // Some shells count a Chinese character as one column, and others as two.
                let widths = [|_| 1, |c: char| c.width().unwrap_or(1)];
                let mut cuts: Vec<_> = widths
                    .iter()
                    .filter_map(|&width| cut(line, spans, width))
                    .collect();
                let trimmed =
                    |cells: &[&'a str]| cells.iter().map(|cell| cell.trim()).collect::<Vec<_>>();
                if cuts.len() == 2 && trimmed(&cuts[0]) != trimmed(&cuts[1]) {
                    cuts.retain(|cells| cells.iter().all(|cell| touches_an_edge(cell)));
                    return cuts.pop().filter(|_| cuts.is_empty());
                }
                cuts.pop()
            }
        }
    }

    /// If `cell` holds the rest of the value in `above`, gives both without marks and padding.
    fn joins<'a>(&self, above: &'a str, cell: &'a str) -> Option<(&'a str, &'a str)> {
        let (head, tail) = match self {
            Self::Aligned(_) => (above, cell),
            Self::Bordered { .. } => {
                if let (Some(head), Some(tail)) = (
                    above.strip_suffix(PSQL_MARKS),
                    cell.strip_prefix(PSQL_MARKS),
                ) {
                    return Some((head.strip_prefix(PSQL_MARKS).unwrap_or(head), tail));
                }
                (
                    above.strip_suffix(' ')?.strip_prefix(' ')?,
                    cell.strip_prefix(' ')?,
                )
            }
        };
        let is_full = [head.chars().count(), head.width()].contains(&SQLITE_WIDTH);
        (is_full && !head.ends_with("  ")).then_some((head, tail))
    }

    fn unescape(&self, cell: &str) -> String {
        let is_markdown = matches!(
            self,
            Self::Bordered {
                is_markdown: true,
                ..
            }
        );
        let (mut text, mut rest) = (String::with_capacity(cell.len()), cell.chars().peekable());
        while let Some(c) = rest.next() {
            let escaped =
                rest.next_if(|next| is_markdown && c == '\\' && next.is_ascii_punctuation());
            text.push(escaped.unwrap_or(c));
        }
        text
    }
}

fn split_at<'a>(line: &'a str, borders: &[char], needs_padding: bool) -> Vec<&'a str> {
    let (mut cells, mut start) = (Vec::new(), 0);
    for (at, border) in line.match_indices(borders) {
        let (before, after) = (&line[..at], &line[at + border.len()..]);
        let is_padding = |c: Option<char>| c.is_none_or(char::is_whitespace);
        let is_padded = is_padding(before.chars().next_back()) && is_padding(after.chars().next());
        if !before.ends_with('\\') && (is_padded || !needs_padding) {
            cells.push(&line[start..at]);
            start = at + border.len();
        }
    }
    cells.push(&line[start..]);
    cells
}

/// Cuts out the columns, if there is nothing between them.
fn cut<'a>(
    line: &'a str,
    spans: &[Range<usize>],
    width: fn(char) -> usize,
) -> Option<Vec<&'a str>> {
    let (mut rest, mut column) = (line, 0);
    let mut take_until = |end: usize| {
        let is_past = |c: char| {
            let fits = column + width(c) <= end;
            column += if fits { width(c) } else { 0 };
            !fits
        };
        let taken;
        (taken, rest) = rest.split_at(rest.find(is_past).unwrap_or(rest.len()));
        taken
    };
    let cell = |span: &Range<usize>| {
        take_until(span.start)
            .trim()
            .is_empty()
            .then(|| take_until(span.end))
    };
    let cells = spans.iter().map(cell).collect::<Option<_>>()?;
    rest.trim().is_empty().then_some(cells)
}

fn touches_an_edge(cell: &str) -> bool {
    cell.trim().is_empty() || !cell.starts_with(' ') || !cell.ends_with(' ')
}

/// A row whose values may go on in the next line.
struct Open<'a> {
    line: usize,
    /// For each column that is read, its pieces from each line so far.
    pieces: Vec<Vec<&'a str>>,
    /// The same columns in the last of those lines.
    last: Vec<&'a str>,
}

impl<'a> Open<'a> {
    /// Takes a line in which every cell is empty or continues the one above it.
    fn extend(&mut self, cells: &[&'a str], grid: &Grid) -> bool {
        let join = |(above, cell): (&&'a str, &&'a str)| match cell.trim() {
            "" => Some(None),
            _ => grid.joins(above, cell).map(Some),
        };
        let Some(joints) = self
            .last
            .iter()
            .zip(cells)
            .map(join)
            .collect::<Option<Vec<_>>>()
        else {
            return false;
        };
        for (pieces, joint) in self.pieces.iter_mut().zip(joints) {
            if let Some((head, tail)) = joint {
                pieces.pop();
                pieces.extend([head, tail]);
            }
        }
        self.last = cells.into();
        true
    }

    fn close(self, picks: &[Pick], grid: &Grid) -> Result<Node> {
        // A wide character that did not fit leaves a gap, which looks like a space.
        let is_unsure = |pair: &[&str]| {
            pair[0].ends_with(' ') && pair[1].starts_with(|c: char| c.width() == Some(2))
        };
        if self
            .pieces
            .iter()
            .any(|pieces| pieces.windows(2).any(is_unsure))
        {
            let cause = "the shell broke a value where it may or may not have a space: export the table as CSV";
            return Err(Remark::at(self.line, cause));
        }
        let cells: Vec<_> = self.pieces.iter().map(|pieces| pieces.concat()).collect();
        let keyed = || {
            picks
                .iter()
                .map(|(_, key)| key.as_str())
                .zip(cells.iter().map(|cell| cell.trim()))
        };
        // sqlite3's qbox mode quotes every text. A name alone may have quotes of its own.
        let is_sql = keyed().any(|(key, cell)| key != NAME && between(cell, '\'').is_some());
        let unquote = |cell: &str| match (between(cell, '\''), between(cell, '`')) {
            (Some(text), _) if is_sql => text.replace("''", "'"),
            (_, Some(code)) => code.into(),
            _ => grid.unescape(cell),
        };
        row(self.line, keyed().map(|(key, cell)| (key, unquote(cell))))
    }
}

fn between(cell: &str, quote: char) -> Option<&str> {
    cell.strip_prefix(quote)?.strip_suffix(quote)
}

pub(super) fn read(
    text: &str,
    header: &Header,
    grid: &Grid,
    picks: &[Pick],
    out: &mut Collector<'_>,
    visit: Visit<'_>,
) {
    let mut close = |open: Option<Open<'_>>, out: &mut Collector<'_>| {
        if let Some(open) = open {
            out.visit(open.close(picks, grid), visit);
        }
    };
    let is_filled = |cell: &&&str| !cell.trim().is_empty();
    let mut open: Option<Open<'_>> = None;
    for (line, content) in (header.line + 1..).zip(header.body(text).lines()) {
        // An indented line without borders may be the rest of a row, in psql's old-ascii style.
        let is_prose = match grid {
            Grid::Bordered { borders, .. } => {
                !content.contains(*borders) && !content.starts_with(' ') && !has_digest(content)
            }
            Grid::Aligned(_) => false,
        };
        if content.trim().is_empty() || is_prose || is_rule(content) || is_chatter(content) {
            continue;
        }
        let fault = match grid.split(content, Some(header.cells.len())) {
            None => "the cells do not line up with the header: export the table as CSV",
            Some(all) if all.iter().map(|cell| cell.trim()).eq(&header.cells) => continue,
            Some(all) => {
                let cells: Vec<_> = picks.iter().map(|&(at, _)| all[at]).collect();
                if open.as_mut().is_some_and(|open| open.extend(&cells, grid)) {
                    continue;
                }
                let has_name = picks
                    .iter()
                    .any(|(at, key)| key == NAME && is_filled(&&all[*at]));
                if has_name && all.iter().filter(is_filled).count() > 1 {
                    let pieces = cells.iter().map(|&cell| vec![cell]).collect();
                    close(
                        open.replace(Open {
                            line,
                            pieces,
                            last: cells,
                        }),
                        out,
                    );
                    continue;
                }
                "the line has no name, or only a name: if the shell broke a value here, export the table as CSV"
            }
        };
        // The row above may lack its end, so an error about it could name a false cause.
        open = None;
        out.check(Err(Remark::at(line, fault)));
    }
    close(open, out);
}
