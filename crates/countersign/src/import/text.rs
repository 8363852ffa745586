//! The one place where bytes become text: UTF-8, with `\n` for every line end.

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use zeroize::Zeroizing;

use super::{
    MAX_FILE_LEN,
    report::{Collector, Remark, Result},
};

const BOM: char = '\u{feff}';

/// The first bytes of files that people may take for text.
const NOT_TEXT: [(&[u8], &str); 6] = [
    (b"PK\x03\x04", "a zip archive or a workbook"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
    (b"\x1f\x8b", "compressed with gzip"),
    (b"SQLite format 3\0", "a SQLite database"),
    (b"\xff\xfe\0\0", "in UTF-32"),
    (b"\0\0\xfe\xff", "in UTF-32"),
];

pub(super) fn decode(bytes: &[u8], out: &mut Collector<'_>) -> Result<Zeroizing<String>> {
    if bytes.len() > MAX_FILE_LEN {
        return Err(Remark::about_file("the file is larger than 1 GiB"));
    }
    if let Some((_, kind)) = NOT_TEXT.iter().find(|(mark, _)| bytes.starts_with(mark)) {
        return Err(Remark::about_file(format!(
            "the file is {kind}: save the users as UTF-8 text"
        )));
    }
    let marked = Encoding::for_bom(bytes).map(|(encoding, _)| encoding);
    let text = match marked.or_else(|| unmarked_utf16(bytes)) {
        Some(encoding) if encoding != UTF_8 => tidy(&transcode(bytes, encoding)?),
        _ => match str::from_utf8(bytes) {
            Ok(text) => tidy(text),
            Err(error) => tidy(&legacy(bytes, error.valid_up_to(), out)?),
        },
    };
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

/// Every format is mostly ASCII, so in UTF-16 most of either the odd or the even bytes are zero.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let units = || bytes.chunks_exact(2).take(512);
    let mostly_zero = |at: usize| 2 * units().filter(|unit| unit[at] == 0).count() > units().len();
    match (mostly_zero(0), mostly_zero(1)) {
        (true, false) => Some(UTF_16BE),
        (false, true) => Some(UTF_16LE),
        _ => None,
    }
}

/// Windows-1252 can read any bytes, so it is tried only if nothing in the file is UTF-8.
fn legacy(bytes: &[u8], invalid: usize, out: &mut Collector<'_>) -> Result<Zeroizing<String>> {
    let line = last_line(&bytes[..invalid]);
    if bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii()) {
        return Err(Remark::at(
            line,
            "this is not UTF-8, but other parts of the file are: save all of it in one encoding",
        ));
    }
    out.note(
        line,
        "this is not UTF-8, so the file was read as Windows-1252; if it has another encoding, convert it first",
    );
    transcode(bytes, WINDOWS_1252)
}

fn transcode(bytes: &[u8], encoding: &'static Encoding) -> Result<Zeroizing<String>> {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    // All the room at once: growing would leave unwiped copies behind.
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    let mut text = Zeroizing::new(String::with_capacity(room.unwrap_or_default()));
    match decoder.decode_to_string_without_replacement(bytes, &mut text, true) {
        (DecoderResult::InputEmpty, _) => Ok(text),
        _ => Err(Remark::at(
            last_line(text.as_bytes()),
            format!(
                "this is not valid {}: the file is cut short, or mixes encodings",
                encoding.name()
            ),
        )),
    }
}

/// Keeps the number of every line. Joined files have a byte-order mark at the start of each part,
/// and pasted ones a Markdown fence around them.
fn tidy(text: &str) -> Zeroizing<String> {
    let mut tidy = Zeroizing::new(String::with_capacity(text.len() + 1));
    for line in split_lines(text.trim_end_matches('\u{1a}')) {
        let line = line.trim_start_matches(BOM);
        let is_fence = line
            .strip_prefix("```")
            .is_some_and(|language| language.trim().chars().all(char::is_alphanumeric));
        tidy.push_str(if is_fence { "" } else { line });
        tidy.push('\n');
    }
    tidy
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
pub(super) struct Lines<'a> {
    text: &'a str,
    offset: usize,
    line: usize,
}

impl<'a> Lines<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self {
            text,
            offset: 0,
            line: 1,
        }
    }

    /// The line on which `part`, a slice of the text, begins.
    pub(super) fn of(&mut self, part: &str) -> usize {
        let offset = part.as_ptr().addr() - self.text.as_ptr().addr();
        let passed = &self.text.as_bytes()[self.offset..offset];
        self.line += passed.iter().filter(|&&byte| byte == b'\n').count();
        self.offset = offset;
        self.line
    }
}
