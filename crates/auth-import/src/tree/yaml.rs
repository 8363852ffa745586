//! One YAML document, with aliases and merge keys.
//!
//! A scalar is the text that was written, so a name or a secret such as `007`, `no` or `1e3` never
//! passes through a number or a boolean.

use std::collections::{HashMap, HashSet};

use granit_parser::{Event, Parser, ScalarStyle, ScanError, Tag};

use super::node::{Node, Value, check_limits};
use crate::report::{Remark, Result};

/// A text counts as one more value for each this many bytes, so that aliases cannot multiply it.
const BYTES_PER_VALUE: usize = 64;
/// An anchor takes about as much memory as this many values.
const VALUES_PER_ANCHOR: usize = 2;

/// A finished value, with the size it would have if its aliases were written out.
#[derive(Clone)]
struct Built {
    node: Node,
    values: usize,
    height: usize,
}

/// A collection whose end has not come yet.
struct Open {
    line: usize,
    anchor: usize,
    is_map: bool,
    children: Vec<Node>,
    values_before: usize,
    height: usize,
}

#[derive(Default)]
struct Builder {
    open: Vec<Open>,
    anchors: HashMap<usize, Built>,
    values: usize,
    /// Whether an anchor or an alias has come since the last item was handed out.
    has_shared: bool,
    root: Option<Node>,
}

pub(crate) fn document(text: &str) -> Result<Node> {
    build(text, |_| {})
}

/// Visits each item of a document that is a list. Only one is in memory at a time, with its own limit
/// on values. Gives what is left of the document.
pub(crate) fn for_each_item(text: &str, mut visit: impl FnMut(Node)) -> Result<Node> {
    let mut values_before = 0;
    build(text, |builder| {
        if let [list] = &mut builder.open[..]
            && let Some(item) = list.children.pop_if(|_| !list.is_map)
        {
            visit(item);
            // What is shared stays in memory, and aliases multiply the work.
            if std::mem::take(&mut builder.has_shared) {
                values_before = builder.values;
            }
            builder.values = values_before.max(1);
        }
    })
}

fn build(text: &str, mut after_event: impl FnMut(&mut Builder)) -> Result<Node> {
    let mut builder = Builder::default();
    for event in Parser::new_from_str(text) {
        let (event, span) = event.map_err(|error| syntax_error(text, &error))?;
        builder.take(event, span.start.line())?;
        after_event(&mut builder);
    }
    builder
        .root
        .ok_or_else(|| Remark::about_file("the file holds only comments"))
}

fn syntax_error(text: &str, error: &ScanError) -> Remark {
    let line = error.marker().line();
    // Pasted from a web page, it is invisible, and the parser notices only on a later line.
    let mut lines = (1..=line).zip(text.lines());
    if let Some((line, _)) = lines.find(|(_, content)| content.contains(":\u{a0}")) {
        return Remark::at(line, "invalid YAML: a no-break space follows a colon");
    }
    // What follows a backtick is quoted from the file.
    let info = error.info();
    let cause = info.split(": `").next().unwrap_or_default();
    Remark::at(line, format!("invalid YAML: {cause}"))
}

impl Builder {
    fn take(&mut self, event: Event<'_>, line: usize) -> Result<()> {
        match event {
            Event::Scalar {
                value,
                style,
                anchor_id,
                tag,
                ..
            } => {
                let built = Built {
                    values: 1 + value.len() / BYTES_PER_VALUE,
                    node: Node::new(line, self.scalar(&value, style, tag.as_deref())),
                    height: 1,
                };
                self.values += built.values;
                self.place(built, anchor_id, line)
            }
            Event::Alias { anchor_id, .. } => {
                let built = self.anchors.get(&anchor_id).cloned();
                let built = built.ok_or_else(|| Remark::at(line, "an alias refers to itself"))?;
                self.values += built.values;
                self.has_shared = true;
                self.place(built, 0, line)
            }
            Event::SequenceStart { anchor_id, .. } => self.begin(line, anchor_id, false),
            Event::MappingStart { anchor_id, .. } => self.begin(line, anchor_id, true),
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => self.end(),
            _ => Ok(()),
        }
    }

    fn scalar(&self, text: &str, style: ScalarStyle, tag: Option<&Tag>) -> Value {
        let parent = self.open.last();
        let is_key = parent.is_some_and(|open| open.is_map && open.children.len() % 2 == 0);
        let is_bare = matches!(style, ScalarStyle::Plain { .. }) && !is_key;
        match tag.map(Tag::core_suffix) {
            None if is_bare && matches!(text, "" | "~" | "null" | "Null" | "NULL") => Value::Null,
            None | Some(Some("str" | "int" | "bool")) => Value::Text(text.into()),
            Some(_) => Value::Tagged,
        }
    }

    fn begin(&mut self, line: usize, anchor: usize, is_map: bool) -> Result<()> {
        self.open.push(Open {
            line,
            anchor,
            is_map,
            children: Vec::new(),
            values_before: self.values,
            height: 0,
        });
        self.values += 1;
        check_limits(line, self.open.len(), self.values)
    }

    fn end(&mut self) -> Result<()> {
        let Some(open) = self.open.pop() else {
            return Ok(());
        };
        let value = if open.is_map {
            Value::Map(merged(&open.children)?)
        } else {
            Value::List(open.children)
        };
        let built = Built {
            node: Node::new(open.line, value),
            values: self.values - open.values_before,
            height: open.height + 1,
        };
        self.place(built, open.anchor, open.line)
    }

    fn place(&mut self, built: Built, anchor: usize, line: usize) -> Result<()> {
        check_limits(line, self.open.len() + built.height, self.values)?;
        if anchor != 0 {
            self.anchors.insert(anchor, built.clone());
            self.values += VALUES_PER_ANCHOR;
            self.has_shared = true;
        }
        match self.open.last_mut() {
            Some(parent) => {
                parent.height = parent.height.max(built.height);
                parent.children.push(built.node);
            }
            None if built.node.is_null() => {}
            None if self.root.is_none() => self.root = Some(built.node),
            None => return Err(Remark::at(line, "a second YAML document begins here")),
        }
        Ok(())
    }
}

/// Pairs keys with values, and adds the members of each `<<` whose keys are not there yet.
fn merged(children: &[Node]) -> Result<Vec<(Node, Node)>> {
    let (merges, own): (Vec<_>, Vec<_>) = children
        .chunks_exact(2)
        .map(|pair| (&pair[0], &pair[1]))
        .partition(|(key, _)| key.as_text() == Some("<<"));
    if let [_, (again, _), ..] = merges[..] {
        return Err(again.fault("`<<` is given twice"));
    }
    let sources = match merges.first().map(|(_, source)| (*source, &*source.value)) {
        Some((_, Value::List(sources))) => sources.as_slice(),
        Some((source, _)) => std::slice::from_ref(source),
        None => &[],
    };
    let mut keys: HashSet<_> = own.iter().map(|(key, _)| key.as_text()).collect();
    let mut members: Vec<_> = own.iter().map(|&(k, v)| (k.clone(), v.clone())).collect();
    for source in sources {
        let inherited = source
            .as_map()
            .ok_or_else(|| source.fault("`<<` takes a mapping, or a list of them"))?;
        let is_new = |(key, _): &&(Node, Node)| !keys.contains(&key.as_text());
        members.extend(inherited.iter().filter(is_new).cloned());
        keys.extend(inherited.iter().map(|(key, _)| key.as_text()));
    }
    Ok(members)
}
