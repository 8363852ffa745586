//! Code pages by name.

use std::str::FromStr;

use encoding_rs::DecoderResult;
use oem_cp::code_table::DECODING_TABLE_CP_MAP;
use zeroize::Zeroizing;

use crate::Error;

/// The encoding of a file, parsed from a name such as `gbk`, `shift_jis`, `latin-2` or `cp850`.
///
/// It takes the labels of the WHATWG Encoding Standard, and the numbers of Windows and DOS code pages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(Kind);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Web(&'static encoding_rs::Encoding),
    /// What a Windows console writes, unless it is set to UTF-8.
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
    pub(crate) fn web(encoding: &'static encoding_rs::Encoding) -> Self {
        Self(Kind::Web(encoding))
    }

    pub(crate) fn name(self) -> String {
        match self.0 {
            Kind::Web(encoding) => encoding.name().into(),
            Kind::Dos(page) => format!("cp{page}"),
        }
    }

    /// Gives the text up to the first invalid byte, and whether that is all of it.
    ///
    /// All the room is taken at once: growing would leave unwiped copies behind.
    pub(crate) fn decode(self, bytes: &[u8]) -> (Zeroizing<String>, bool) {
        match self.0 {
            Kind::Web(encoding) => {
                let mut decoder = encoding.new_decoder_without_bom_handling();
                let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
                let mut text = Zeroizing::new(String::with_capacity(room.unwrap_or_default()));
                let (end, _) = decoder.decode_to_string_without_replacement(bytes, &mut text, true);
                (text, end == DecoderResult::InputEmpty)
            }
            Kind::Dos(page) => {
                let table = &DECODING_TABLE_CP_MAP[&page];
                let mut text = Zeroizing::new(String::with_capacity(3 * bytes.len()));
                text.extend(
                    bytes
                        .iter()
                        .map_while(|&byte| table.decode_char_checked(byte)),
                );
                let is_whole = text.chars().count() == bytes.len();
                (text, is_whole)
            }
        }
    }
}
