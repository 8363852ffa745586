//! What the headings of a table, or the keys of a JSON row, mean.

use std::{collections::BTreeSet, rc::Rc};

use crate::{
    collector::Collector,
    report::{Remark, Result},
    restriction::Screen,
    tree::{is_key, quotable},
};

pub(crate) const NAME: &str = "username";
const OTHER_NAMES: [&str; 5] = ["uname", "user", "login", "login_name", "user_login"];
pub(crate) const PASSWORD: &str = "password";
const OTHER_PASSWORDS: [&str; 3] = ["hash", "password_hash", "hashed_password"];

const MAX_IGNORED: usize = 1000;

/// The place of a column that is read, and the key that it gets. One that may restrict a login keeps
/// its heading.
pub(crate) type Pick = (usize, String);

/// The columns that a format needs, and the others that were met.
pub(crate) struct Columns {
    required: &'static [&'static str],
    screen: Rc<Screen>,
    ignored: BTreeSet<String>,
    /// A column that might have held the names, had there been no `username`.
    rival: Option<Remark>,
}

/// The spelling in this module of a heading that may hold the names.
fn name_column(heading: &str) -> Option<&'static str> {
    [NAME]
        .into_iter()
        .chain(OTHER_NAMES)
        .find(|name| is_key(heading, name))
}

impl Columns {
    /// `required` are the columns besides the name.
    pub(crate) fn new(required: &'static [&'static str], screen: Rc<Screen>) -> Self {
        Self {
            required,
            screen,
            ignored: BTreeSet::new(),
            rival: None,
        }
    }

    /// The key of the column under `heading`, if it holds a part of the account.
    pub(crate) fn key(&self, heading: &str) -> Option<&'static str> {
        let is_other_password = OTHER_PASSWORDS.iter().any(|name| is_key(heading, name));
        let heading = if is_other_password { PASSWORD } else { heading };
        let mut keys = self.required.iter().chain(&["role"]).copied();
        name_column(heading)
            .map(|_| NAME)
            .or_else(|| keys.find(|key| is_key(heading, key)))
    }

    /// The required columns, the name first, that are not among `headings`.
    pub(crate) fn missing(&self, headings: &[impl AsRef<str>]) -> Vec<&'static str> {
        let mut missing = [&[NAME], self.required].concat();
        for key in headings
            .iter()
            .filter_map(|heading| self.key(heading.as_ref()))
        {
            missing.retain(|wanted| *wanted != key);
        }
        missing
    }

    /// Chooses the columns to read, and remembers the others. A repeated one is chosen twice.
    pub(crate) fn pick(&mut self, line: usize, headings: &[impl AsRef<str>]) -> Result<Vec<Pick>> {
        let headings = || headings.iter().map(AsRef::as_ref);
        let name = self.choose_name(line, headings().filter_map(name_column).collect())?;
        let mut picks = Vec::new();
        for (at, heading) in headings().enumerate() {
            match (self.key(heading), self.screen.meaning(heading)) {
                (Some(key), _) if key != NAME || is_key(heading, name) => {
                    picks.push((at, key.into()))
                }
                (None, Some(_)) => picks.push((at, heading.into())),
                _ => self.ignore(heading),
            }
        }
        Ok(picks)
    }

    fn choose_name(
        &mut self,
        line: usize,
        mut names: BTreeSet<&'static str>,
    ) -> Result<&'static str> {
        if names.remove(NAME) {
            if let (None, Some(other)) = (&self.rival, names.first()) {
                let text =
                    format!("`{NAME}` and `{other}` could both hold the names; `{NAME}` was read");
                self.rival = Some(Remark::at(line, text));
            }
            return Ok(NAME);
        }
        match (names.pop_first(), names.first()) {
            (Some(one), Some(other)) => Err(Remark::at(
                line,
                format!(
                    "`{one}` and `{other}` could both hold the names: call the right one `{NAME}`"
                ),
            )),
            (name, _) => Ok(name.unwrap_or(NAME)),
        }
    }

    fn ignore(&mut self, heading: &str) {
        let heading = quotable(heading);
        if !heading.is_empty()
            && self.ignored.len() < MAX_IGNORED
            && !self.ignored.contains(heading)
        {
            self.ignored.insert(heading.into());
        }
    }

    /// Lists what was ignored, since it may be a protection that we do not know.
    pub(crate) fn report(self, out: &mut Collector<'_>) {
        let ignored: Vec<_> = self
            .ignored
            .iter()
            .map(|heading| format!("{heading:?}"))
            .collect();
        if !ignored.is_empty() {
            out.remark(Remark::about_file(format!(
                "ignored columns: {}",
                ignored.join(", ")
            )));
        }
        self.rival.into_iter().for_each(|rival| out.remark(rival));
    }
}
