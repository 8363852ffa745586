//! Some tools change a password before they hash it, and some hashes cannot tell two passwords apart.

use alloc::{string::String, vec::Vec};

use auth_hash::SecretString;

use crate::{Scheme, Setting};

/// The characters that a tool's forms escape, and what they put in their place.
pub(crate) type Escapes = &'static [(char, &'static str)];

const WORDPRESS: Escapes = &[('\'', r"\'"), ('"', r#"\""#), ('\\', r"\\")];
pub(crate) const PHPBB: Escapes = &[
    ('&', "&amp;"),
    ('"', "&quot;"),
    ('<', "&lt;"),
    ('>', "&gt;"),
];

/// What PHP's `trim` takes off, which both tools call.
const TRIMMED: [char; 6] = [' ', '\t', '\n', '\r', '\0', '\x0b'];

/// `password` as a tool with these escapes hashes it, if that is another text.
pub(crate) fn respell(password: &str, escapes: Escapes) -> Option<SecretString> {
    // Growing would leave unwiped copies behind.
    let mut spelt = String::with_capacity(6 * password.len());
    for letter in password.trim_matches(TRIMMED).chars() {
        match escapes.iter().find(|(escaped, _)| *escaped == letter) {
            Some((_, escape)) => spelt.push_str(escape),
            None => spelt.push(letter),
        }
    }
    Some(SecretString::from(spelt)).filter(|spelt| spelt.expose() != password)
}

impl Setting {
    /// The escapes of each tool that writes this scheme, the likeliest first.
    pub(crate) fn escapes(&self) -> &'static [Escapes] {
        match self.scheme {
            Scheme::Phpass => &[WORDPRESS, PHPBB],
            Scheme::WordPress => &[WORDPRESS],
            _ => &[],
        }
    }

    /// The other spellings to [compute](Self::compute) if `password` does not match, of which there are at most two.
    /// WordPress and phpBB trim a password. Then the first puts backslashes in it, and the second HTML's escapes.
    pub fn other_spellings(&self, password: &str) -> Vec<SecretString> {
        let spellings = self.escapes().iter();
        let mut spellings = Vec::from_iter(spellings.filter_map(|tool| respell(password, tool)));
        spellings.dedup();
        spellings
    }

    /// Whether a match shows that `password` is exactly the one that its owner chose. If not, do not hash it
    /// anew: a typing mistake would become the password. For example, plain bcrypt reads only 72 bytes.
    pub fn reads_all_of(&self, password: impl AsRef<[u8]>) -> bool {
        let password = password.as_ref();
        let text = str::from_utf8(password).unwrap_or_default();
        let may_be_respelt = |escapes: &Escapes| {
            text.trim_matches(TRIMMED) != text
                || escapes.iter().any(|(_, escape)| text.contains(escape))
        };
        let is_cut = self.scheme == Scheme::Bcrypt && password.len() >= 72;
        // HMAC pads its key with NULs.
        !is_cut && !password.ends_with(&[0]) && !self.escapes().iter().any(may_be_respelt)
    }
}
