//! JSON and JSON Lines. `serde_json` hands out each value as a slice of the text, whose place
//! gives the line.

use std::fmt;

use serde::{Deserializer, de};
use serde_json::value::RawValue;

use super::node::{Node, Value, check_limits};
use crate::{
    report::{Remark, Result},
    text::Lines,
};

/// Whether the text begins like JSON, rather than like YAML or a table with `[a title]`.
pub(crate) fn is_json(text: &str) -> bool {
    let text = without_comments(text);
    match text.strip_prefix('[') {
        Some(rest) => rest.trim_start().starts_with(['{', '[', ']']),
        None => text.starts_with('{'),
    }
}

fn without_comments(text: &str) -> &str {
    let mut rest = text.trim_start();
    while is_comment(rest) {
        rest = rest.split_once('\n').unwrap_or_default().1.trim_start();
    }
    // Still a slice of `text`, also when nothing is left.
    &text[text.len() - rest.len()..]
}

fn is_comment(line: &str) -> bool {
    line.starts_with("//") || line.starts_with('#')
}

/// Reads a file that is one value.
pub(crate) fn document(text: &str) -> Result<Node> {
    let mut reader = Reader::new(text);
    let value = reader.parse(without_comments(text))?;
    reader.tree(value)
}

/// Visits each item of an array, or else each value of JSON Lines. Only one is in memory at a time.
pub(crate) fn for_each_row(text: &str, mut row: impl FnMut(Result<Node>)) -> Result<()> {
    let mut reader = Reader::new(text);
    let body = without_comments(text);
    if body.starts_with('[') {
        let array = reader.parse(body)?;
        for_each_child(array, |item| {
            row(reader.tree(item));
            Ok(())
        })?;
    } else if body.lines().next().is_some_and(|line| line.trim() == "{")
        || serde_json::from_str::<&RawValue>(body).is_ok()
    {
        // One object, or several as `jq` indents them. After a syntax error there is no next row to find.
        let first_line = reader.lines.of(body);
        for value in serde_json::Deserializer::from_str(body).into_iter::<&RawValue>() {
            let value = value.map_err(|error| syntax_error(body, first_line, &error))?;
            row(reader.tree(value.get()));
        }
    } else {
        let lines = body.lines().map(|line| line.trim().trim_end_matches(','));
        for line in lines.filter(|line| !line.is_empty() && !is_comment(line)) {
            row(reader.parse(line).and_then(|value| reader.tree(value)));
        }
    }
    Ok(())
}

struct Reader<'a> {
    lines: Lines<'a>,
    values: usize,
}

impl<'a> Reader<'a> {
    fn new(text: &'a str) -> Self {
        Self {
            lines: Lines::new(text),
            values: 0,
        }
    }

    /// Checks the syntax of `part`, and gives the value without the space around it.
    fn parse(&mut self, part: &'a str) -> Result<&'a str> {
        let first_line = self.lines.of(part);
        serde_json::from_str(part.trim_end())
            .map(RawValue::get)
            .map_err(|error| syntax_error(part, first_line, &error))
    }

    fn tree(&mut self, value: &'a str) -> Result<Node> {
        self.values = 0;
        self.node(value, 1)
    }

    fn node(&mut self, raw: &'a str, depth: usize) -> Result<Node> {
        let line = self.lines.of(raw);
        self.values += 1;
        check_limits(line, depth, self.values)?;
        let value = match raw.as_bytes().first() {
            Some(b'n') => Value::Null,
            Some(b'"') => Value::Text(serde_json::from_str(raw).map_err(|_| {
                Remark::at(line, "invalid JSON: a \\u escape is half a surrogate pair")
            })?),
            Some(b'[') => Value::List(self.children(raw, depth)?),
            Some(b'{') => {
                let mut children = self.children(raw, depth)?.into_iter();
                Value::Map(std::iter::from_fn(|| children.next().zip(children.next())).collect())
            }
            _ => Value::Literal(raw.into()),
        };
        Ok(Node::new(line, value))
    }

    fn children(&mut self, raw: &'a str, depth: usize) -> Result<Vec<Node>> {
        let mut children = Vec::new();
        for_each_child(raw, |child| {
            children.push(self.node(child, depth + 1)?);
            Ok(())
        })?;
        Ok(children)
    }
}

/// Visits an array's items, or an object's keys and values in turn. Its syntax has been checked.
fn for_each_child<'a>(raw: &'a str, mut visit: impl FnMut(&'a str) -> Result<()>) -> Result<()> {
    let mut outcome = Ok(());
    let children = Children(|child: &'a RawValue| {
        outcome = visit(child.get());
        outcome.is_ok()
    });
    let read = serde_json::Deserializer::from_str(raw).deserialize_any(children);
    outcome.and(read.map_err(|_| Remark::about_file("invalid JSON")))
}

/// It stops when the function gives false.
struct Children<F>(F);

impl<'a, F: FnMut(&'a RawValue) -> bool> de::Visitor<'a> for Children<F> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array or an object")
    }

    fn visit_seq<A: de::SeqAccess<'a>>(
        mut self,
        mut items: A,
    ) -> std::result::Result<(), A::Error> {
        while let Some(item) = items.next_element()?
            && self.0(item)
        {}
        Ok(())
    }

    fn visit_map<A: de::MapAccess<'a>>(mut self, mut map: A) -> std::result::Result<(), A::Error> {
        while let Some((key, value)) = map.next_entry()?
            && self.0(key)
            && self.0(value)
        {}
        Ok(())
    }
}

/// `serde_json`'s syntax errors quote nothing.
fn syntax_error(part: &str, first_line: usize, error: &serde_json::Error) -> Remark {
    let lines_before = error.line().saturating_sub(1);
    let line_start: usize = part
        .split_inclusive('\n')
        .take(lines_before)
        .map(str::len)
        .sum();
    let offset = (line_start + error.column().saturating_sub(1)).min(part.len());
    let (before, after) = part.as_bytes().split_at(offset);
    let message = error.to_string();
    let cause = match (before.trim_ascii_end().last(), after.first()) {
        _ if error.is_eof() => "it ends in the middle of a value",
        (Some(b','), Some(b']' | b'}')) => "a comma follows the last item",
        (_, Some(b'/' | b'#')) => "it cannot hold comments",
        _ => message.split(" at line ").next().unwrap_or_default(),
    };
    Remark::at(first_line + lines_before, format!("invalid JSON: {cause}"))
}
