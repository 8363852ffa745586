//! How an application might read a path. The gate does not know which reading it uses, so a role
//! rule matches if any reading could, and a public prefix only if all readings agree.

use std::borrow::Cow;

use percent_encoding::percent_decode;

/// A path that still decodes after this many rounds is doubtful.
const MAX_DECODINGS: usize = 8;

/// A path that is decoded and in lower case, with no `;parameters` and no empty segments.
/// The root is empty.
#[derive(Clone, Debug)]
pub(super) struct Folded(String);

impl Folded {
    /// `None` if the path is doubtful: applications disagree on where it leads.
    pub(super) fn new(path: &[u8]) -> Option<Self> {
        let decoded = decode(path)?;
        let text = String::from_utf8_lossy(&decoded);
        // C ends a path at a NUL, and URL parsers skip tabs and line breaks.
        if text.contains(|c: char| c.is_ascii_control()) {
            return None;
        }
        let mut folded = String::with_capacity(text.len());
        let mut segments = text.split(['/', '\\']).skip(1).peekable();
        while let Some(segment) = segments.next() {
            match segment.split_once(';').map_or(segment, |(name, _)| name) {
                "." | ".." => return None,
                // A URL parser takes what follows two leading slashes for a host.
                "" if folded.is_empty() && segments.peek().is_some() => return None,
                "" => {}
                name => {
                    folded.push('/');
                    push_without_case(&mut folded, name);
                }
            }
        }
        Some(Self(folded))
    }

    pub(super) fn is_root(&self) -> bool {
        self.0.is_empty()
    }

    /// Routers take `/admin.json` for `/admin`, but none takes `/administration` for it.
    pub(super) fn is_under(&self, prefix: &Self) -> bool {
        let goes_on = |c: char| c.is_alphanumeric() || c == '-' || c == '_';
        (self.0.strip_prefix(&prefix.0)).is_some_and(|rest| !rest.starts_with(goes_on))
    }
}

/// Whether the path has nothing that an application would decode, cut off or resolve.
pub(super) fn is_plain(path: &[u8]) -> bool {
    let is_literal = |c: &u8| c.is_ascii_graphic() && !b"%\\;#?".contains(c);
    let is_dots = |segment: &[u8]| matches!(segment, b"." | b"..");
    path.iter().all(is_literal)
        && !path.windows(2).any(|pair| pair == b"//")
        && !path.split(|&c| c == b'/').any(is_dots)
}

/// Decodes until nothing is left to decode. `None` if the path is doubtful on the way.
fn decode(path: &[u8]) -> Option<Cow<'_, [u8]>> {
    let mut path = Cow::Borrowed(path);
    for _ in 0..=MAX_DECODINGS {
        if path.split(|&c| c == b'/').any(has_slash_in_parameter) {
            return None;
        }
        match percent_decode(&path).into() {
            Cow::Owned(decoded) => path = Cow::Owned(decoded),
            Cow::Borrowed(_) => return Some(path),
        }
    }
    None
}

/// Where such a parameter ends depends on whether it is dropped before or after the decoding.
fn has_slash_in_parameter(segment: &[u8]) -> bool {
    let find = |text: &[u8], plain: u8, encoded: &[u8; 3]| {
        let is_encoded_at = |i| {
            (text.get(i..i + 3)).is_some_and(|three: &[u8]| three.eq_ignore_ascii_case(encoded))
        };
        (0..text.len()).find(|&i| text[i] == plain || is_encoded_at(i))
    };
    find(segment, b';', b"%3B")
        .is_some_and(|start| find(&segment[start..], b'\\', b"%2F").is_some())
}

fn push_without_case(folded: &mut String, name: &str) {
    const DOT_ABOVE: char = '\u{307}';
    if name.is_ascii() {
        folded.extend(name.chars().map(|c| c.to_ascii_lowercase()));
    } else {
        // Through both cases, since some routers take `ſ` for `s`, and `ı` or `İ` for `i`.
        let upper = name
            .chars()
            .flat_map(char::to_lowercase)
            .flat_map(char::to_uppercase);
        folded.extend(
            upper
                .flat_map(char::to_lowercase)
                .filter(|&c| c != DOT_ABOVE),
        );
    }
}
