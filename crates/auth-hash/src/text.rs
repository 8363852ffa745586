//! Turns the bytes of a file into text that is wiped on drop. Nothing is guessed.

use alloc::string::String;

pub use encoding_rs::Encoding;
use encoding_rs::{DecoderResult, UTF_8};

use crate::SecretString;

/// Why some bytes are not text. It never quotes them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {fault}")]
#[non_exhaustive]
pub struct Error {
    /// The line of the first fault, counted from 1.
    pub line: usize,
    /// What is wrong there.
    pub fault: Fault,
}

/// What makes bytes unreadable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// They are not valid in this encoding.
    #[error("this is not valid {}", .0.name())]
    Invalid(&'static Encoding),
    /// They hold a NUL, which no text file does.
    #[error("there is a NUL character, as in UTF-16 without a byte-order mark")]
    Nul,
}

/// Reads UTF-8, or UTF-16 if a byte-order mark says so. The mark is dropped.
///
/// ```
/// assert_eq!(auth_hash::text::decode(b"\xff\xfez\0o\0\xeb\0")?.expose(), "zoë");
/// # Ok::<(), auth_hash::text::Error>(())
/// ```
///
/// # Errors
///
/// If the bytes are not valid in that encoding, or the text has a NUL.
pub fn decode(bytes: &[u8]) -> Result<SecretString, Error> {
    decode_as(bytes, UTF_8)
}

/// Like [`decode`], but bytes without a byte-order mark have this `encoding`.
///
/// # Errors
///
/// As [`decode`].
pub fn decode_as(bytes: &[u8], encoding: &'static Encoding) -> Result<SecretString, Error> {
    let (encoding, mark_len) = Encoding::for_bom(bytes).unwrap_or((encoding, 0));
    let mut decoder = encoding.new_decoder_without_bom_handling();
    // All the room at once: growing would leave unwiped copies behind.
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    let mut text = String::with_capacity(room.unwrap_or_default());
    let (end, _) =
        decoder.decode_to_string_without_replacement(&bytes[mark_len..], &mut text, true);
    let text = SecretString::from(text);
    let (before, fault) = match text.expose().split_once('\0') {
        Some((before, _)) => (before, Fault::Nul),
        None if end == DecoderResult::InputEmpty => return Ok(text),
        None => (text.expose(), Fault::Invalid(encoding)),
    };
    // Old Macs end a line with CR alone.
    let line_end = if before.contains('\n') { '\n' } else { '\r' };
    let line = before.split(line_end).count();
    Err(Error { line, fault })
}

#[cfg(test)]
mod tests {
    use alloc::string::ToString;

    use super::*;

    #[test]
    fn a_byte_order_mark_overrules_the_named_encoding() {
        let cyrillic = encoding_rs::WINDOWS_1251;
        assert_eq!(decode_as(b"\xeb", cyrillic), Ok("л".into()));
        for marked in [
            &b"\xef\xbb\xbf\xc3\xab"[..],
            b"\xff\xfe\xeb\0",
            b"\xfe\xff\0\xeb",
        ] {
            assert_eq!(decode_as(marked, cyrillic), Ok("ë".into()));
        }
    }

    #[test]
    fn a_fault_is_named_with_its_line() {
        for (bytes, message) in [
            (&b"a\r\nb\r\nzo\xeb"[..], "line 3: this is not valid UTF-8"),
            (b"a\r\xeb", "line 2: this is not valid UTF-8"),
            (b"\xff\xfea\0\n\0b", "line 2: this is not valid UTF-16LE"),
            (b"z\0o\0\xeb\0", "line 1: there is a NUL"),
            (b"a\n\0b", "line 2: there is a NUL"),
        ] {
            let error = decode(bytes).unwrap_err().to_string();
            assert!(error.starts_with(message), "{error}");
        }
    }
}
