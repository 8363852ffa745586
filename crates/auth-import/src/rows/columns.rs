//! What the headings of a table, or the keys of a JSON row, mean.

use std::{collections::BTreeSet, rc::Rc};

use crate::{
    collector::Collector,
    report::{Remark, Result},
    restriction::Screen,
    tree::{is_key, letters, quotable},
};

pub(crate) const NAME: &str = "username";
const NAMES: &[&str] = &[
    NAME,
    "uname",
    "user",
    "login",
    "login_name",
    "user_login",
    "usename",
    "rolname",
];
pub(crate) const PASSWORD: &str = "password";
#[rustfmt::skip]
const PASSWORDS: &[&str] = &[
    PASSWORD, "hash", "password_hash", "hashed_password",
    "passwd", "rolpassword", "user_pass", "encrypted_password", "password_digest",
];
/// These are read only where no other heading has their meaning.
#[rustfmt::skip]
const SECOND_CHOICES: &[&str] = &[
    "usename", "rolname", "passwd", "rolpassword", "user_pass", "encrypted_password", "password_digest",
];

const MAX_IGNORED: usize = 1000;

/// The place of a column that is read, and the key that it gets. One that may restrict a login keeps
/// its heading.
pub(crate) type Pick = (usize, String);

/// The columns that a format needs, and the others that were met.
pub(crate) struct Columns {
    required: &'static [&'static str],
    /// The headings that the caller has chosen, by their keys.
    chosen: Vec<(&'static str, String)>,
    screen: Rc<Screen>,
    ignored: BTreeSet<String>,
    /// A column that might have held the names, had there been no `username`.
    rival: Option<Remark>,
}

/// The spelling of `heading` in `list`.
fn among(list: &[&'static str], heading: &str) -> Option<&'static str> {
    list.iter().copied().find(|name| is_key(heading, name))
}

pub(crate) fn is_usual_heading(text: &str) -> bool {
    among(NAMES, text).or(among(PASSWORDS, text)).is_some()
}

impl Columns {
    /// `required` are the columns besides the name.
    pub(crate) fn new(required: &'static [&'static str], out: &Collector<'_>) -> Self {
        let chosen = [
            (NAME, &out.options.name_column),
            (PASSWORD, &out.options.hash_column),
        ]
        .into_iter();
        Self {
            required,
            chosen: chosen
                .filter(|(key, _)| *key == NAME || required.contains(key))
                .filter_map(|(key, heading)| Some((key, heading.clone()?)))
                .collect(),
            screen: out.screen.clone(),
            ignored: BTreeSet::new(),
            rival: None,
        }
    }

    pub(crate) fn needs(&self, key: &str) -> bool {
        key == NAME || self.required.contains(&key)
    }

    fn choice(&self, key: &str) -> Option<&str> {
        let chosen = self.chosen.iter().find(|(own, _)| *own == key);
        chosen.map(|(_, heading)| heading.as_str())
    }

    /// The heading to name, or to write, for `key`.
    pub(crate) fn heading<'a>(&'a self, key: &'a str) -> &'a str {
        self.choice(key).unwrap_or(key)
    }

    /// The end of a message that says that these columns are missing.
    pub(crate) fn advice(missing: &[&str]) -> &'static str {
        match (missing.contains(&NAME), missing.contains(&PASSWORD)) {
            (true, true) => ": `--name-column` and `--hash-column` choose others",
            (true, false) => {
                ": `--name-column` chooses another for the names that users log in with"
            }
            (false, true) => ": `--hash-column` chooses another",
            (false, false) => "",
        }
    }

    /// The key of the column under `heading`, if it holds a part of the account.
    pub(crate) fn key(&self, heading: &str) -> Option<&'static str> {
        if let Some((key, _)) = self.chosen.iter().find(|(_, own)| is_key(heading, own)) {
            return Some(key);
        }
        let usual = [(NAME, NAMES), (PASSWORD, PASSWORDS)].into_iter();
        let mut usual = usual.filter(|(key, _)| self.needs(key) && self.choice(key).is_none());
        match usual.find(|(_, headings)| among(headings, heading).is_some()) {
            Some((key, _)) => Some(key),
            None => among(self.required, heading)
                .filter(|key| *key != PASSWORD)
                .or(among(&["role"], heading)),
        }
    }

    /// Whether a line may have a heading that we need.
    pub(crate) fn is_mentioned_in(&self, line: &str) -> bool {
        let squeezed: String = letters(line).collect();
        let chosen = self.chosen.iter().map(|(_, heading)| heading.as_str());
        let usual = [NAMES, PASSWORDS, self.required]
            .into_iter()
            .flatten()
            .copied();
        (usual.chain(chosen)).any(|heading| squeezed.contains(&String::from_iter(letters(heading))))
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
        let mut keys: Vec<_> = headings().map(|heading| self.key(heading)).collect();
        let is_second = |heading| among(SECOND_CHOICES, heading).is_some();
        let firsts: BTreeSet<_> = (headings().zip(&keys))
            .filter_map(|(heading, key)| key.filter(|_| !is_second(heading)))
            .collect();
        for (heading, key) in headings().zip(&mut keys) {
            key.take_if(|key| firsts.contains(key) && is_second(heading));
        }
        let names = headings().zip(&keys).filter(|(_, key)| **key == Some(NAME));
        let name = self.choose_name(
            line,
            names
                .filter_map(|(heading, _)| among(NAMES, heading))
                .collect(),
        )?;
        let mut picks = Vec::new();
        for (at, (heading, key)) in headings().zip(keys).enumerate() {
            match (key, self.screen.meaning(heading)) {
                (Some(key), _)
                    if key != NAME || is_key(heading, self.choice(NAME).unwrap_or(name)) =>
                {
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
                    "`{one}` and `{other}` could both hold the names: choose one with `--name-column`"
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
