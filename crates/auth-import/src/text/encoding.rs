//! Code pages by name.

use std::str::FromStr;

use auth_hash::{SecretString, text};
use oem_cp::code_table::DECODING_TABLE_CP_MAP;
use zeroize::Zeroizing;

use crate::report::{Error, Remark};

const ADVICE: &str = "name the file's encoding with `--encoding`, such as windows-1252 or utf-16le, or save all of it as UTF-8";

/// The encoding of a file, parsed from a name such as `gbk`, `shift_jis`, `latin-2` or `cp850`.
///
/// It takes the labels of the WHATWG Encoding Standard, and the numbers of Windows and DOS code pages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(Kind);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Web(&'static encoding_rs::Encoding),
    /// What a Windows console writes, unless it is set to UTF-8. `encoding_rs` lacks these.
    Dos(u16),
}

impl FromStr for Encoding {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let name = name.to_ascii_lowercase();
        let spellings = [
            name.clone(),
            name.replace('_', "-"),
            name.replace(['_', '-'], ""),
            name.replace("utf", "utf-"),
        ];
        let by_label =
            |label: &String| encoding_rs::Encoding::for_label_no_replacement(label.as_bytes());
        let by_number = || {
            let mut prefixes = ["cp", "ibm", "windows", "oem", ""].into_iter();
            let page =
                prefixes.find_map(|prefix| spellings[2].strip_prefix(prefix)?.parse().ok())?;
            let dos = DECODING_TABLE_CP_MAP
                .contains_key(&page)
                .then_some(Kind::Dos(page));
            codepage::to_encoding_no_replacement(page)
                .map(Kind::Web)
                .or(dos)
        };
        let kind = spellings
            .iter()
            .find_map(by_label)
            .map(Kind::Web)
            .or_else(by_number);
        kind.map(Self).ok_or(Error::UnknownEncoding)
    }
}

impl Encoding {
    pub(super) const UTF_8: Self = Self(Kind::Web(encoding_rs::UTF_8));

    pub(super) fn decode(self, bytes: &[u8]) -> Result<SecretString, Remark> {
        let decoded = match self.0 {
            Kind::Web(encoding) => text::decode_as(bytes, encoding),
            Kind::Dos(_) if encoding_rs::Encoding::for_bom(bytes).is_some() => text::decode(bytes),
            Kind::Dos(page) => text::decode(from_dos(page, bytes)?.as_bytes()),
        };
        decoded.map_err(|error| Remark::at(error.line, format!("{}: {ADVICE}", error.fault)))
    }

    /// Whether `bytes` would be another text, and a valid one, had this encoding not been named.
    pub(crate) fn may_garble(self, bytes: &[u8]) -> bool {
        self != Self::UTF_8
            && str::from_utf8(bytes)
                .is_ok_and(|text| !text.is_ascii() && !text.starts_with('\u{feff}'))
    }
}

fn from_dos(page: u16, bytes: &[u8]) -> Result<Zeroizing<String>, Remark> {
    let table = &DECODING_TABLE_CP_MAP[&page];
    // All the room at once: growing would leave unwiped copies behind.
    let mut text = Zeroizing::new(String::with_capacity(3 * bytes.len()));
    for &byte in bytes {
        let Some(letter) = table.decode_char_checked(byte) else {
            let cause = format!("this is not valid cp{page}: {ADVICE}");
            return Err(Remark::at(text.split('\n').count(), cause));
        };
        text.push(letter);
    }
    Ok(text)
}
