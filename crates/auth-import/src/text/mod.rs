//! Turns a file into text with `\n` for every line end, or says why it is none.

mod encoding;

use zeroize::Zeroizing;

pub use self::encoding::Encoding;
use crate::report::{Remark, Result};

const UNPACK: &str = "unpack it first";
const EXPORT: &str = "export the users as CSV";

/// Files that people may take for text: where their mark is, the mark, what they are and what to do.
const NOT_TEXT: [(usize, &[u8], &str, &str); 14] = [
    (0, b"\x1f\x8b", "compressed with gzip", UNPACK),
    (4, b"1AY&SY", "compressed with bzip2", UNPACK),
    (0, b"\xfd7zXZ\0", "compressed with xz", UNPACK),
    (0, b"\x28\xb5\x2f\xfd", "compressed with zstd", UNPACK),
    (0, b"\x04\x22\x4d\x18", "compressed with lz4", UNPACK),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", UNPACK),
    (0, b"Rar!\x1a\x07", "a RAR archive", UNPACK),
    (256, b"\0ustar", "a tar archive", UNPACK),
    (
        0,
        b"PK\x03\x04",
        "a zip archive or a workbook",
        "unpack it, or save the sheet as CSV",
    ),
    (0, b"\xd0\xcf\x11\xe0", "an Excel workbook", EXPORT),
    (0, b"SQLite format 3\0", "a SQLite database", EXPORT),
    (0, b"PGDMP\x01", "an archive of pg_dump", EXPORT),
    (0, b"\xff\xfe\0\0", "in UTF-32", "save it as UTF-8"),
    (0, b"\0\0\xfe\xff", "in UTF-32", "save it as UTF-8"),
];

pub(crate) fn decode(
    file: Zeroizing<Vec<u8>>,
    named: Option<Encoding>,
) -> Result<Zeroizing<String>> {
    for (at, mark, kind, remedy) in NOT_TEXT {
        if file.get(at..).is_some_and(|rest| rest.starts_with(mark)) {
            return Err(Remark::about_file(format!("the file is {kind}: {remedy}")));
        }
    }
    let text = named.unwrap_or(Encoding::UTF_8).decode(&file)?;
    // It may be large.
    drop(file);
    let text = tidy(text.expose());
    if text.trim().is_empty() {
        return Err(Remark::about_file("the file is empty"));
    }
    Ok(text)
}

/// Keeps the number of every line. One ends with LF, CRLF or CR, or with CR CR LF if it was converted twice.
fn tidy(text: &str) -> Zeroizing<String> {
    let mut tidied = Zeroizing::new(String::with_capacity(text.len() + 1));
    // DOS ends a file with Ctrl-Z.
    let lines = text.trim_end_matches('\u{1a}').split('\n');
    for line in lines.flat_map(|line| line.trim_end_matches('\r').split('\r')) {
        tidied.extend([content(line), "\n"]);
    }
    tidied
}

/// Joined files have a byte-order mark at the start of each part, and pasted ones a Markdown fence
/// around them.
fn content(line: &str) -> &str {
    let line = line.trim_start_matches('\u{feff}');
    let is_fence = line
        .strip_prefix("```")
        .is_some_and(|language| language.trim().chars().all(char::is_alphanumeric));
    if is_fence { "" } else { line }
}

/// Gives the line of each offset in a decoded text, in one pass. Offsets must not go back.
pub(crate) struct Lines<'a> {
    text: &'a str,
    offset: usize,
    line: usize,
}

impl<'a> Lines<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        Self {
            text,
            offset: 0,
            line: 1,
        }
    }

    /// The line on which `part`, a slice of the text, begins.
    pub(crate) fn of(&mut self, part: &str) -> usize {
        let offset = part.as_ptr().addr() - self.text.as_ptr().addr();
        let passed = &self.text.as_bytes()[self.offset..offset];
        self.line += passed.iter().filter(|&&byte| byte == b'\n').count();
        self.offset = offset;
        self.line
    }
}
