//! Tells the kinds of lines in a table apart.

use crate::hashes::holds_hash;

/// Every user's row has a known hash, or else a digest or a token that is no shorter than this.
pub(super) const DIGEST_LEN: usize = 40;

pub(super) fn has_digest(line: &str) -> bool {
    let is_part = |c: char| c.is_ascii_alphanumeric() || "+/=".contains(c);
    let mut words = line.split(|c| !is_part(c));
    words.any(|word| word.len() >= DIGEST_LEN) || holds_hash(line)
}

/// A horizontal line, in ASCII or in box-drawing characters.
pub(super) fn is_rule(line: &str) -> bool {
    let is_part = |c: char| "-=+|: \t".contains(c) || ('\u{2500}'..='\u{257f}').contains(&c);
    line.chars().all(is_part) && line.contains(['-', '=', '─', '═'])
}

/// What a shell prints around a table: `(3 rows)` in any language, a time, or a prompt.
pub(super) fn is_chatter(line: &str) -> bool {
    let line = line.trim();
    let first_word = line.split(' ').next().unwrap_or_default();
    let is_count = line
        .strip_prefix('(')
        .is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()) && rest.ends_with(')'));
    let looks_like_it = is_count
        || ["sqlite>", "mysql>", "=#", "=>"]
            .iter()
            .any(|prompt| first_word.ends_with(prompt))
        || ["Time: ", "Run Time: "]
            .iter()
            .any(|start| line.starts_with(start))
        || (line.contains(" in set") && line.ends_with(" sec)"));
    looks_like_it && !has_digest(line)
}

/// A query that is echoed above its result lists the columns too, and so does a dump.
pub(super) fn is_statement(line: &str) -> bool {
    let line = line.trim_start();
    let begins = |start: &str| {
        line.get(..start.len())
            .is_some_and(|words| words.eq_ignore_ascii_case(start))
    };
    is_chatter(line)
        || ["select ", "insert into "].into_iter().any(begins)
        || line.ends_with("stdin;\n")
}
