//! The users in each `basic_auth` block of a Caddyfile.

use super::entry::{Entry, unquote};
use crate::report::{Remark, Result};

pub(super) fn entries(text: &str) -> Vec<Result<Entry<'_>>> {
    let (mut found, mut opened) = (Vec::new(), None);
    for (line, content) in (1..).zip(text.lines().map(without_comment)) {
        let directive = content.split_whitespace().next();
        match (opened, directive) {
            (None, Some("basic_auth" | "basicauth")) if content.ends_with('{') => {
                opened = Some(line)
            }
            (None, _) | (_, None) => {}
            (Some(_), Some("}")) => opened = None,
            (Some(_), Some(_)) => found.push(entry(line, content)),
        }
    }
    found.extend(opened.map(|line| Err(Remark::at(line, "this block is never closed"))));
    found
}

/// A `#` begins a comment only at the start of a word.
fn without_comment(line: &str) -> &str {
    let mut marks = line.match_indices('#').map(|(at, _)| &line[..at]);
    let before = marks.find(|before| before.is_empty() || before.ends_with(char::is_whitespace));
    before.unwrap_or(line).trim()
}

fn entry(line: usize, content: &str) -> Result<Entry<'_>> {
    let (name, hash) = content.rsplit_once(char::is_whitespace).unwrap_or_default();
    let (name, bare) = (name.trim(), unquote(name.trim()));
    let fault = if name == "import" {
        "the users are in another file or a snippet: copy them into this block"
    } else if ["{$", "{env.", "{file.", "{args"]
        .iter()
        .any(|mark| content.contains(mark))
    {
        "the user is in a placeholder: write its value here"
    } else if name.is_empty() || (name == bare && name.contains(char::is_whitespace)) {
        "expected a name and a hash"
    } else {
        return Ok(Entry {
            line,
            name: bare,
            hash: unquote(hash),
            comment: "",
        });
    };
    Err(Remark::at(line, fault))
}
