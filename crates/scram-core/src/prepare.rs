//! SASLprep (RFC 4013), which gives the ways to type a password one spelling.

#[cfg(feature = "saslprep")]
use alloc::string::String;

#[cfg(feature = "saslprep")]
use auth_hash::SecretString;
use serde::{Deserialize, Serialize};

/// A departure from SASLprep.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Prep {
    /// The password is hashed as given.
    None,
}

/// The SASLprep form of a name or a password. A client prepares its password by itself.
///
/// Text that SASLprep refuses, such as an emoji or a tab, is returned as it is.
///
/// ```
/// assert_eq!(scram_core::saslprep("tin\u{a0}ket\u{ad}tle").expose(), "tin kettle");
/// ```
#[cfg(feature = "saslprep")]
pub fn saslprep(text: &str) -> SecretString {
    saslprep_with(text, nfkc, false)
}

/// Gives a text's Unicode normalisation form KC.
#[cfg(feature = "saslprep")]
pub(crate) type Nfkc = fn(&str) -> String;

#[cfg(feature = "saslprep")]
pub(crate) fn nfkc(text: &str) -> String {
    unicode_normalization::UnicodeNormalization::nfkc(text).collect()
}

/// `stringprep::saslprep` has the same steps, but always links its own normalisation tables.
///
/// The RFC applies its prohibitions after normalising, and PostgreSQL before.
#[cfg(feature = "saslprep")]
pub(crate) fn saslprep_with(text: &str, nfkc: Nfkc, like_postgres: bool) -> SecretString {
    use stringprep::tables::*;
    const PROHIBITED: [fn(char) -> bool; 9] = [
        non_ascii_space_character,
        ascii_control_character,
        non_ascii_control_character,
        private_use,
        non_character_code_point,
        inappropriate_for_plain_text,
        inappropriate_for_canonical_representation,
        change_display_properties_or_deprecated,
        tagging_character,
    ];
    let spaced = text
        .chars()
        .map(|c| if non_ascii_space_character(c) { ' ' } else { c });
    let mut mapped = String::with_capacity(text.len());
    mapped.extend(spaced.filter(|&c| !commonly_mapped_to_nothing(c)));
    let mapped = SecretString::from(mapped);
    let prepared = SecretString::from(nfkc(mapped.expose()));

    let checked = if like_postgres { &mapped } else { &prepared }.expose();
    let mixes_directions = checked.contains(bidi_r_or_al)
        && (checked.contains(bidi_l)
            || !checked.starts_with(bidi_r_or_al)
            || !checked.ends_with(bidi_r_or_al));
    // What Unicode 3.2 lacks is sought in the original, since newer tables turn some of it into old letters.
    let is_refused = text.contains(unassigned_code_point)
        || PROHIBITED.iter().any(|is_in| checked.contains(is_in))
        || mixes_directions;
    if is_refused || checked.is_empty() {
        text.into()
    } else {
        prepared
    }
}

#[cfg(all(test, feature = "saslprep"))]
mod tests {
    use alloc::format;

    use super::*;

    #[test]
    fn it_agrees_with_stringprep_on_the_characters_of_unicode_3_2() {
        let known = ('\0'..='\u{2ffff}').chain('\u{e0000}'..='\u{e00ff}');
        for c in known
            .filter(|&c| !stringprep::tables::unassigned_code_point(c))
            .step_by(3)
        {
            for text in [format!("\u{a0}{c}"), format!("\u{5d0}{c}\u{ad}\u{5d0}")] {
                let expected = stringprep::saslprep(&text).unwrap_or((&text).into());
                assert_eq!(saslprep(&text).expose(), expected, "{c:?}");
            }
        }
    }
}
