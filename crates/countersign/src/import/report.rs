//! What the readers find, and the checks that are the same for every format.

use std::{fmt, mem, ops::Range};

use auth_service::{Account, Config, Credential, Fields, Name, Protocol, Role};
use serde::Serialize;

use super::floors;

/// Problems past this many are only counted, and so are notes.
const MAX_REMARKS: usize = 1_000_000;

pub(super) type Result<T> = std::result::Result<T, Remark>;

/// A problem or a note. It may quote a user's name, escaped, and nothing else of the file.
#[derive(Debug)]
pub(crate) struct Remark {
    line: Option<usize>,
    text: String,
}

impl Remark {
    pub(super) fn at(line: usize, text: impl fmt::Display) -> Self {
        Self {
            line: Some(line),
            text: text.to_string(),
        }
    }

    pub(super) fn about_file(text: impl fmt::Display) -> Self {
        Self {
            line: None,
            text: text.to_string(),
        }
    }
}

impl fmt::Display for Remark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(line) = self.line {
            write!(f, "line {line}: ")?;
        }
        f.write_str(&self.text)
    }
}

/// Gives an error the line of the value that caused it.
pub(super) trait AtLine<T> {
    fn at(self, line: usize) -> Result<T>;
}

impl<T, E: fmt::Display> AtLine<T> for std::result::Result<T, E> {
    fn at(self, line: usize) -> Result<T> {
        self.map_err(|cause| Remark::at(line, cause))
    }
}

#[derive(Debug)]
pub(crate) struct Report {
    /// Empty if there is any problem.
    pub(crate) accounts: Vec<Account>,
    /// What the person should know, though it does not stop the import.
    pub(crate) notes: Vec<Remark>,
    pub(crate) problems: Vec<Remark>,
}

#[derive(Default)]
struct Remarks {
    kept: Vec<Remark>,
    dropped: usize,
}

impl Remarks {
    fn push(&mut self, remark: Remark) {
        if self.kept.len() < MAX_REMARKS {
            self.kept.push(remark);
        } else {
            self.dropped += 1;
        }
    }

    fn in_order(mut self) -> Vec<Remark> {
        self.kept.sort_by_key(|remark| remark.line);
        if self.dropped > 0 {
            let rest = format!("and {} more", self.dropped);
            self.kept.push(Remark::about_file(rest));
        }
        self.kept
    }
}

pub(super) struct Collector<'a> {
    config: &'a Config,
    accounts: Vec<Account>,
    /// Every name, also of rows that turned out to be bad, in one text: a set would take 100 bytes each.
    names: String,
    /// Where each name is in `names`, and its line.
    claims: Vec<(Range<usize>, usize)>,
    notes: Remarks,
    problems: Remarks,
}

impl<'a> Collector<'a> {
    pub(super) fn new(config: &'a Config) -> Self {
        Self {
            config,
            accounts: Vec::new(),
            names: String::new(),
            claims: Vec::new(),
            notes: Remarks::default(),
            problems: Remarks::default(),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.accounts.is_empty()
    }

    pub(super) fn note(&mut self, line: usize, text: impl fmt::Display) {
        self.notes.push(Remark::at(line, text));
    }

    /// Records a failure, so that reading can go on with the next row.
    pub(super) fn check(&mut self, outcome: Result<()>) {
        if let Err(problem) = outcome {
            self.problems.push(problem);
        }
    }

    /// Replaces all that was said with its likely cause, and the first problem as evidence.
    pub(super) fn blame(&mut self, cause: Remark) {
        self.notes = Remarks::default();
        self.claims.clear();
        self.problems.kept.truncate(1);
        self.problems.kept.insert(0, cause);
        self.problems.dropped = 0;
    }

    /// Notes a name, so that a second row with it becomes a problem.
    pub(super) fn claim(&mut self, line: usize, name: &Name) {
        let start = self.names.len();
        self.names.push_str(name.as_str());
        self.claims.push((start..self.names.len(), line));
    }

    /// Adds an account under a name that the caller has made sure is unique.
    pub(super) fn add(
        &mut self,
        line: usize,
        (name, role): (Name, Role),
        protocol: Protocol,
        record: &impl Serialize,
    ) -> Result<()> {
        let record = Fields::new(record).at(line)?;
        let credential = Credential::new(protocol, &record, self.config).at(line)?;
        if let Some(warning) = floors::warning(&credential) {
            self.note(line, format!("{name:?} {warning}"));
        }
        self.accounts.push(Account::new(name, role, credential));
        Ok(())
    }

    fn report_repeats(&mut self) {
        let (names, mut claims) = (mem::take(&mut self.names), mem::take(&mut self.claims));
        let name = |claim: &(Range<usize>, usize)| &names[claim.0.clone()];
        claims.sort_unstable_by_key(|claim| (name(claim), claim.1));
        for same in claims.chunk_by(|a, b| name(a) == name(b)) {
            for repeat in &same[1..] {
                let text = format!(
                    "the name {:?} is repeated from line {}",
                    name(repeat),
                    same[0].1
                );
                self.problems.push(Remark::at(repeat.1, text));
            }
        }
    }

    pub(super) fn finish(mut self) -> Report {
        self.report_repeats();
        if !self.problems.kept.is_empty() {
            self.accounts = Vec::new();
        } else if self.is_empty() {
            let problem = Remark::about_file("the file has no user to import");
            self.problems.push(problem);
        }
        for protocol in Protocol::ALL {
            let uses_it = |account: &Account| account.credential().protocol() == *protocol;
            if !self.config.protocols().contains(protocol) && self.accounts.iter().any(uses_it) {
                self.notes.push(Remark::about_file(format!(
                    "the configuration does not serve {protocol}, which these users need"
                )));
            }
        }
        Report {
            accounts: self.accounts,
            notes: self.notes.in_order(),
            problems: self.problems.in_order(),
        }
    }
}
