//! JSON, YAML and the rows of a table all become values that know their line.

pub(crate) mod json;
mod node;
pub(crate) mod yaml;

pub(crate) use self::node::{Node, Value, is_key, letters, quotable};
use crate::report::Result;

/// Reads a file that is one value, in JSON or YAML.
pub(crate) fn document(text: &str) -> Result<Node> {
    if json::is_json(text) {
        json::document(text)
    } else {
        yaml::document(text)
    }
}
