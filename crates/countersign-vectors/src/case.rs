//! Vector files: finding them, and reading their cases.

use std::{
    collections::BTreeSet,
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail};
use serde_json::{Map, Value};

pub(crate) type Object = Map<String, Value>;

/// What an implementation makes of a case.
#[derive(Debug)]
pub enum Answer {
    /// The fields of its output.
    Output(Object),
    /// With the implementation's reason.
    Refused(String),
}

pub(crate) struct Case<'a> {
    pub(crate) op: &'a str,
    pub(crate) input: &'a Value,
    /// `None` if the case must be refused.
    pub(crate) output: Option<&'a Object>,
}

impl<'a> Case<'a> {
    pub(crate) fn parse(case: &'a Value) -> Result<Self> {
        case["name"].as_str().context("`name` must be a text")?;
        let output = match (case.get("output"), case.get("refused")) {
            (Some(Value::Object(output)), None) => Some(output),
            (None, Some(Value::Bool(true))) => None,
            _ => bail!("it needs either an `output` object or `\"refused\": true`"),
        };
        Ok(Self {
            op: case["op"].as_str().context("`op` must be a text")?,
            input: Some(&case["input"])
                .filter(|input| input.is_object())
                .context("`input` must be an object")?,
            output,
        })
    }
}

/// The cases of a file, unchecked, so that a malformed one fails alone.
pub(crate) fn read(path: &Path) -> Result<Vec<Value>> {
    let text = fs::read_to_string(path).context("cannot read the file")?;
    let mut file: Value = serde_json::from_str(text.trim_start_matches('\u{feff}'))
        .context("the file is not JSON")?;
    match file.get_mut("cases").map(Value::take) {
        Some(Value::Array(cases)) if !cases.is_empty() => Ok(cases),
        _ => bail!("the file has no cases"),
    }
}

/// Every file under `path`, in order of name. A file stands for itself.
pub fn files_under(path: &Path) -> Result<Vec<PathBuf>> {
    let unreadable = |path: &Path| format!("cannot read {}", path.display());
    fs::metadata(path).with_context(|| unreadable(path))?;
    let (mut files, mut visited) = (Vec::new(), BTreeSet::new());
    let mut pending = BTreeSet::from([path.to_owned()]);
    while let Some(path) = pending.pop_first() {
        if !path.is_dir() {
            files.push(path);
        } else if visited.insert(path.canonicalize().with_context(|| unreadable(&path))?) {
            // Links may form a loop, so each folder is entered once.
            for entry in fs::read_dir(&path).with_context(|| unreadable(&path))? {
                pending.insert(entry.with_context(|| unreadable(&path))?.path());
            }
        }
    }
    Ok(files)
}
