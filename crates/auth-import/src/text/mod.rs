//! The one place where bytes become text: UTF-8, with `\n` for every line end.

use std::{io::BufRead, mem};

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use zeroize::Zeroizing;

use crate::{
    Encoding,
    collector::Collector,
    report::{Remark, Result},
    utf16::Utf16,
};

const BOM: char = '\u{feff}';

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
    mut file: Zeroizing<Vec<u8>>,
    named: Option<Encoding>,
    out: &mut Collector<'_>,
) -> Result<Zeroizing<String>> {
    let bytes = file.as_slice();
    for (at, mark, kind, remedy) in NOT_TEXT {
        if bytes.get(at..).is_some_and(|rest| rest.starts_with(mark)) {
            return Err(Remark::about_file(format!("the file is {kind}: {remedy}")));
        }
    }
    let certain = match Utf16::detect(bytes, 512) {
        _ if bytes.starts_with("\u{feff}".as_bytes()) => Some(Encoding::web(UTF_8)),
        Some(Utf16::Little) => Some(Encoding::web(UTF_16LE)),
        Some(Utf16::Big) => Some(Encoding::web(UTF_16BE)),
        None => None,
    };
    let text = match (certain.or(named), str::from_utf8(bytes)) {
        (Some(encoding), utf8) if encoding != Encoding::web(UTF_8) => {
            if certain.is_none() && utf8.is_ok_and(|text| !text.is_ascii()) {
                let note = "the file is also valid UTF-8: if names come out garbled, leave out `--encoding`";
                out.remark(Remark::about_file(note));
            }
            transcode(bytes, encoding)?
        }
        (_, Ok(_)) => Zeroizing::new(String::from_utf8(mem::take(&mut *file)).unwrap_or_default()),
        (Some(utf8), Err(_)) => transcode(bytes, utf8)?,
        (None, Err(error)) => legacy(bytes, error.valid_up_to(), out)?,
    };
    drop(file);
    let text = tidy(text);
    if let Some(nul) = text.find('\0') {
        return Err(Remark::at(
            last_line(&text.as_bytes()[..nul]),
            "there is a NUL character: the file is not text, or a part of it is in UTF-16",
        ));
    }
    if text.trim().is_empty() {
        return Err(Remark::about_file("the file is empty"));
    }
    Ok(text)
}

/// Windows-1252 can read any bytes, so it is tried only if nothing in the file is UTF-8.
fn legacy(bytes: &[u8], invalid: usize, out: &mut Collector<'_>) -> Result<Zeroizing<String>> {
    let line = last_line(&bytes[..invalid]);
    if bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii()) {
        return Err(Remark::at(
            line,
            // Two bytes of an Asian code page can be UTF-8 by chance.
            "this is not UTF-8: name the code page with `--encoding`, or if other parts are UTF-8, save all of it in one encoding",
        ));
    }
    out.note(
        line,
        "this is not UTF-8, so the file was read as Windows-1252; if it has another encoding, name it with `--encoding`",
    );
    transcode(bytes, Encoding::web(WINDOWS_1252))
}

fn transcode(bytes: &[u8], encoding: Encoding) -> Result<Zeroizing<String>> {
    match encoding.decode(bytes) {
        (text, true) => Ok(text),
        (start, false) => Err(Remark::at(
            last_line(start.as_bytes()),
            format!(
                "this is not valid {}: the file is cut short, or all or part of it has another encoding",
                encoding.name()
            ),
        )),
    }
}

/// Keeps the number of every line. It works in place, since the file may be large.
fn tidy(mut text: Zeroizing<String>) -> Zeroizing<String> {
    let len = text.trim_end_matches('\u{1a}').len();
    let mut bytes = mem::take(&mut *text).into_bytes();
    bytes.truncate(len);
    bytes.push(b'\n');
    let (mut read, mut written, mut kept) = (0, 0, Vec::new());
    while let Ok(len @ 1..) = (&bytes[read..]).skip_until(b'\n') {
        let lines = str::from_utf8(&bytes[read..read + len - 1]).unwrap_or_default();
        kept.extend(split_lines(lines).map(content).map(|line| {
            let start = read + line.as_ptr().addr() - lines.as_ptr().addr();
            start..start + line.len()
        }));
        for line in kept.drain(..) {
            bytes.copy_within(line.clone(), written);
            written += line.len() + 1;
            bytes[written - 1] = b'\n';
        }
        read += len;
    }
    bytes.truncate(written);
    Zeroizing::new(String::from_utf8(bytes).unwrap_or_default())
}

/// Joined files have a byte-order mark at the start of each part, and pasted ones a Markdown fence
/// around them.
fn content(line: &str) -> &str {
    let line = line.trim_start_matches(BOM);
    let is_fence = line
        .strip_prefix("```")
        .is_some_and(|language| language.trim().chars().all(char::is_alphanumeric));
    if is_fence { &line[..0] } else { line }
}

/// A line ends with LF, CRLF or CR, or with CR CR LF if it was converted twice.
fn split_lines(text: &str) -> impl Iterator<Item = &str> {
    text.split('\n')
        .flat_map(|line| line.trim_end_matches('\r').split('\r'))
}

/// The number of the line on which `start` ends.
fn last_line(start: &[u8]) -> usize {
    // The dot stands for the rest of the line, so that a CR at the very end counts.
    let start = Zeroizing::new([&*String::from_utf8_lossy(start), "."].concat());
    split_lines(&start).count()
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
