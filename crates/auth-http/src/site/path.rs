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
        // C ends a path at a NUL, and URL parsers skip tabs and line breaks.
        if decoded.iter().any(u8::is_ascii_control) {
            return None;
        }
        let mut folded = Vec::with_capacity(decoded.len());
        let is_slash = |c: &u8| matches!(c, b'/' | b'\\');
        let mut segments = decoded.split(is_slash).skip(1).peekable();
        while let Some(segment) = segments.next() {
            match segment.split(|&c| c == b';').next().unwrap_or(segment) {
                b"." | b".." => return None,
                // A URL parser takes what follows two leading slashes for a host.
                b"" if folded.is_empty() && segments.peek().is_some() => return None,
                b"" => {}
                name => {
                    folded.push(b'/');
                    folded.extend_from_slice(name);
                }
            }
        }
        Some(Self(without_case(folded)))
    }

    pub(super) fn is_root(&self) -> bool {
        self.0.is_empty()
    }

    /// Routers take `/admin.json` for `/admin`, but none takes `/administration` for it. A prefix such as `/wp-`
    /// stops in the middle of a name, so anything may follow it.
    pub(super) fn is_under(&self, prefix: &Self) -> bool {
        let goes_on = |c: char| c.is_alphanumeric() || c == '-' || c == '_';
        let is_open = prefix.0.ends_with(['-', '_', '.', '~', '@']);
        (self.0.strip_prefix(&prefix.0)).is_some_and(|rest| is_open || !rest.starts_with(goes_on))
    }

    /// Whether `prefix` may lie in the folder that this path names.
    pub(super) fn is_above(&self, prefix: &Self) -> bool {
        let holds = |folder: &str| {
            // Windows drops dots and spaces at the end of a name.
            let folder = folder.trim_end_matches(['/', '.', ' ']);
            (prefix.0.strip_prefix(folder)).is_some_and(|rest| rest.starts_with('/'))
        };
        // A server that decodes before it parses ends the path there.
        let cut = self.0.split(['#', '?']).next().unwrap_or_default();
        holds(&self.0) || holds(cut) || cut.ends_with("/..")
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
    let is_escape = |three: &[u8]| three[0] == b'%' && three[1..].iter().all(u8::is_ascii_hexdigit);
    let mut path = Cow::Borrowed(path);
    for _ in 0..=MAX_DECODINGS {
        if has_slash_in_parameter(&path) {
            return None;
        }
        if !path.windows(3).any(is_escape) {
            return Some(path);
        }
        let mut decoded = Vec::with_capacity(path.len());
        decoded.extend(percent_decode(&path));
        path = Cow::Owned(decoded);
    }
    None
}

/// Where such a parameter ends depends on whether it is dropped before or after the decoding.
fn has_slash_in_parameter(path: &[u8]) -> bool {
    let mut in_parameter = false;
    for start in 0..path.len() {
        match path[start..] {
            [b'/', ..] => in_parameter = false,
            [b';', ..] | [b'%', b'3', b'B' | b'b', ..] => in_parameter = true,
            [b'\\', ..] | [b'%', b'2', b'F' | b'f', ..] if in_parameter => return true,
            _ => {}
        }
    }
    false
}

fn without_case(path: Vec<u8>) -> String {
    const DOT_ABOVE: char = '\u{307}';
    let mut text = String::from_utf8(path)
        .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into());
    if text.is_ascii() {
        text.make_ascii_lowercase();
        return text;
    }
    // Through both cases, since some routers take `ſ` for `s`, and `ı` or `İ` for `i`.
    text.chars()
        .flat_map(char::to_lowercase)
        .flat_map(char::to_uppercase)
        .flat_map(char::to_lowercase)
        .filter(|&c| c != DOT_ABOVE)
        .collect()
}
