//! What a name that a stranger chooses must not hold, since it would pass for another.

use unicode_joining_type::{JoiningType, get_joining_type};
use unicode_normalization::char::canonical_combining_class;
use unicode_properties::{GeneralCategory, UnicodeGeneralCategory};

use crate::{Error, Name};

const NON_JOINER: char = '\u{200c}';
const JOINER: char = '\u{200d}';
const VIRAMA_CLASS: u8 = 9;

pub(crate) fn check(name: &Name) -> Result<(), Error> {
    let name = name.as_str();
    if name.trim() != name {
        // Text is trimmed in many places, such as HTTP headers.
        return Err(Error::malformed(
            "a new name must not begin or end with white space",
        ));
    }
    let mut letters = name.char_indices();
    match letters.find(|&(at, letter)| is_invisible(letter) && !is_needed_joiner(name, at, letter))
    {
        Some((_, letter)) => Err(Error::malformed(format_args!(
            "a new name must not hold the invisible character U+{:04X}",
            u32::from(letter)
        ))),
        None => Ok(()),
    }
}

fn is_invisible(letter: char) -> bool {
    match letter {
        // The wide space is the usual one in Japanese names.
        ' ' | '\u{3000}' => false,
        // Unicode's default ignorable code points, as far as they are not format characters.
        '\u{34f}'
        | '\u{115f}'..='\u{1160}'
        | '\u{17b4}'..='\u{17b5}'
        | '\u{180b}'..='\u{180f}'
        | '\u{2065}'
        | '\u{3164}'
        | '\u{fe00}'..='\u{fe0f}'
        | '\u{ffa0}'
        | '\u{fff0}'..='\u{fff8}'
        | '\u{e0000}'..='\u{e0fff}' => true,
        // Symbols that fonts draw as a blank.
        '\u{2800}' | '\u{fffc}' | '\u{16fe4}' | '\u{1d159}' => true,
        _ => letter.is_whitespace() || letter.general_category() == GeneralCategory::Format,
    }
}

/// By the rules of RFC 5892, A.1 and A.2: after an Indic virama, or between two letters that would join.
fn is_needed_joiner(name: &str, at: usize, letter: char) -> bool {
    use JoiningType::{DualJoining, LeftJoining, RightJoining};
    let (before, after) = (&name[..at], &name[at + letter.len_utf8()..]);
    let follows_virama =
        before.chars().next_back().map(canonical_combining_class) == Some(VIRAMA_CLASS);
    let parts_letters = matches!(
        nearest(before.chars().rev()),
        Some(LeftJoining | DualJoining)
    ) && matches!(nearest(after.chars()), Some(RightJoining | DualJoining));
    match letter {
        JOINER => follows_virama,
        NON_JOINER => follows_virama || parts_letters,
        _ => false,
    }
}

/// How the first letter joins, past any marks.
fn nearest(letters: impl Iterator<Item = char>) -> Option<JoiningType> {
    letters
        .map(get_joining_type)
        .find(|kind| *kind != JoiningType::Transparent)
}
