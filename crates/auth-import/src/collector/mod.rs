//! What the readers find, and the checks that are the same for every format.

use std::{collections::BTreeSet, fmt, mem, rc::Rc};

use countersign_service::{Account, Config, Credential, Fields, Name, Protocol};
use serde::Serialize;
use stored_hash::StoredHash;

use crate::{
    Error, Importer, Report, floors,
    report::{AtLine, Remark, Result},
    restriction::{Finding, Kind, Screen},
    who::{Admission, Who},
    wrapping::{self, Unwrapped},
};

/// Problems past this many are only counted, and so are notes.
const MAX_REMARKS: usize = 1_000_000;
/// The name of a user who is left out has not been checked, and may have any length.
const MAX_QUOTED_LEN: usize = 255;
/// The columns that are named for one user, and that get a hint at the end.
const MAX_NAMED: usize = 100;

const LOGIN_KEYS: &str = "the old hashes are now login keys: whoever has this file, the table it came from or a backup of \
                          either can log in without the password, until the user sets a new one or moves to opaque. \
                          `user list` marks those accounts with `old-hash`";
const WRAPPED: &str = "hashes that are wrapped in opaque are login keys until each user's first login: whoever has this file, \
                       the table it came from or a backup of either can log in without the password. `user list` marks \
                       those accounts with `old-hash`";

/// What a user's row or entry holds.
pub(crate) enum Found {
    Record(Protocol, Fields),
    /// A record that was made from an old hash, which can log in to it.
    Converted(Protocol, Fields),
    /// A hash that becomes the password of an opaque record.
    Wrapped(StoredHash),
    /// With the reason.
    LeftOut(String),
}

impl Found {
    pub(crate) fn record(line: usize, protocol: Protocol, record: &impl Serialize) -> Result<Self> {
        Ok(Self::Record(protocol, Fields::new(record).at(line)?))
    }

    pub(crate) fn converted(
        line: usize,
        protocol: Protocol,
        record: &impl Serialize,
    ) -> Result<Self> {
        Ok(Self::Converted(protocol, Fields::new(record).at(line)?))
    }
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
        self.kept.sort_by_key(Remark::line);
        if self.dropped > 0 {
            let rest = format!("and {} more", self.dropped);
            self.kept.push(Remark::about_file(rest));
        }
        self.kept
    }
}

/// Where a name is in the collector's `names`, and its line. Small, since there may be millions.
struct Claim {
    start: usize,
    len: u32,
    line: u32,
}

pub(crate) struct Collector<'a> {
    config: &'a Config,
    pub(crate) screen: Rc<Screen>,
    drop_second_factor: bool,
    keeps_totp: bool,
    /// The columns that have left someone out.
    obeyed: BTreeSet<String>,
    accounts: Vec<Account>,
    /// They wait until the whole file is known to be good.
    unwrapped: Vec<Unwrapped>,
    /// Every name, also of rows that turned out to be bad, in one text: a set would take 100 bytes each.
    names: String,
    claims: Vec<Claim>,
    left_out: usize,
    notes: Remarks,
    problems: Remarks,
    said_once: Vec<&'static str>,
}

fn shortened(name: &str) -> &str {
    &name[..name.floor_char_boundary(MAX_QUOTED_LEN)]
}

impl<'a> Collector<'a> {
    pub(crate) fn new(options: &Importer, config: &'a Config) -> Self {
        Self {
            config,
            screen: Rc::new(Screen::new(&options.ignored_columns)),
            drop_second_factor: options.drop_second_factor,
            keeps_totp: options.totp && !options.drop_second_factor,
            obeyed: BTreeSet::new(),
            accounts: Vec::new(),
            unwrapped: Vec::new(),
            names: String::new(),
            claims: Vec::new(),
            left_out: 0,
            notes: Remarks::default(),
            problems: Remarks::default(),
            said_once: Vec::new(),
        }
    }

    pub(crate) fn found_nobody(&self) -> bool {
        self.accounts.is_empty() && self.unwrapped.is_empty() && self.left_out == 0
    }

    pub(crate) fn serves(&self, protocol: Protocol) -> bool {
        self.config.protocols().contains(&protocol)
    }

    pub(crate) fn note(&mut self, line: usize, text: impl fmt::Display) {
        self.notes.push(Remark::at(line, text));
    }

    pub(crate) fn remark(&mut self, note: Remark) {
        self.notes.push(note);
    }

    /// Warns about the whole file, however many rows give cause.
    pub(crate) fn remark_once(&mut self, text: &'static str) {
        if !self.said_once.contains(&text) {
            self.said_once.push(text);
            self.remark(Remark::about_file(text));
        }
    }

    /// Counts and reports a user who gets no account.
    pub(crate) fn leave_out(&mut self, line: usize, name: &str, reason: impl fmt::Display) {
        self.left_out += 1;
        self.note(line, format!("skipped {:?}: {reason}", shortened(name)));
    }

    /// [`admit`](Self::admit), for a source in which no second factor can be read.
    pub(crate) fn admits(&mut self, line: usize, name: &str, findings: Vec<Finding>) -> bool {
        matches!(self.admit(line, name, findings), Some(Admission(None)))
    }

    /// Whether the user may have an account, given what the source holds against them. If not, it
    /// leaves them out.
    pub(crate) fn admit(
        &mut self,
        line: usize,
        name: &str,
        findings: impl IntoIterator<Item = Finding>,
    ) -> Option<Admission> {
        let findings = Vec::from_iter(findings);
        let keeps_totp =
            self.keeps_totp && (findings.iter()).any(|found| matches!(found.kind, Kind::Totp(..)));
        let (mut reasons, mut notes) = (Vec::new(), Vec::new());
        let (mut has_factor, mut kept) = (false, None);
        for Finding { column, kind } in findings {
            let shown = column.escape_debug();
            let reason = match kind {
                Kind::KeptOut(reason) => reason,
                Kind::Totp(totp, doubt) if keeps_totp => {
                    notes.push(match kept.replace(totp) {
                        None => format!("keeps a second factor (`{shown}`)"),
                        Some(_) => {
                            "has several authenticators, and keeps only the last in the file".into()
                        }
                    });
                    notes.extend(doubt.map(String::from));
                    continue;
                }
                Kind::BackupCodes if keeps_totp => {
                    notes
                        .push("loses the backup codes: `user totp-reset` takes their place".into());
                    continue;
                }
                Kind::Expires => {
                    notes.push(format!(
                        "has a future date in `{shown}`, but accounts do not expire here: use `user disable` then"
                    ));
                    continue;
                }
                _ if mem::replace(&mut has_factor, true) => continue,
                _ if self.drop_second_factor => {
                    notes.push("loses a second factor".into());
                    continue;
                }
                _ => format!(
                    "has a second factor (`{shown}`), which is not carried over; `--drop-second-factor` imports the password alone"
                ),
            };
            reasons.push(reason);
            self.obey(column);
        }
        if !reasons.is_empty() {
            reasons.truncate(MAX_NAMED);
            self.leave_out(line, name, reasons.join("; "));
            return None;
        }
        for note in notes {
            self.note(line, format!("{:?} {note}", shortened(name)));
        }
        Some(Admission(kept))
    }

    fn obey(&mut self, column: String) {
        if self.obeyed.len() < MAX_NAMED && !self.obeyed.contains(&column) {
            self.remark(Remark::about_file(format!(
                "users were left out for {column:?}: if it does not restrict logins, pass `--ignore-column` with that name"
            )));
            self.obeyed.insert(column);
        }
    }

    /// Records a failure, so that reading can go on with the next row.
    pub(crate) fn check(&mut self, outcome: Result<()>) {
        if let Err(problem) = outcome {
            self.problems.push(problem);
        }
    }

    /// Replaces all that was said with its likely cause, and the first problem as evidence.
    pub(crate) fn blame(&mut self, cause: Remark) {
        self.notes = Remarks::default();
        self.claims.clear();
        self.problems.kept.truncate(1);
        self.problems.kept.insert(0, cause);
        self.problems.dropped = 0;
    }

    /// Notes a name, so that a second row with it becomes a problem.
    pub(crate) fn claim(&mut self, line: usize, name: &Name) {
        self.claims.push(Claim {
            start: self.names.len(),
            len: name.as_str().len() as u32,
            line: line as u32,
        });
        self.names.push_str(name.as_str());
    }

    /// Adds an account under a name that the caller has made sure is unique.
    pub(crate) fn add(
        &mut self,
        line: usize,
        who: impl Into<Who>,
        protocol: Protocol,
        record: &impl Serialize,
    ) -> Result<()> {
        self.add_found(line, who, Found::record(line, protocol, record)?)
    }

    /// Like [`add`](Self::add), but it may leave the user out.
    pub(crate) fn add_found(
        &mut self,
        line: usize,
        who: impl Into<Who>,
        found: Found,
    ) -> Result<()> {
        let who = who.into();
        let checked = |protocol, record| Credential::new(protocol, &record, self.config).at(line);
        let credential = match found {
            Found::Record(protocol, record) => checked(protocol, record)?,
            Found::Converted(protocol, record) => {
                let credential = checked(protocol, record)?.with_old_hash();
                self.remark_once(LOGIN_KEYS);
                credential
            }
            Found::Wrapped(hash) => {
                self.remark_once(WRAPPED);
                self.unwrapped.push((who, hash));
                return Ok(());
            }
            Found::LeftOut(reason) => {
                self.leave_out(line, who.name.as_str(), reason);
                return Ok(());
            }
        };
        if let Some(warning) = floors::warning(&credential) {
            self.note(line, format!("{:?} {warning}", who.name));
        }
        self.accounts.push(who.with(credential));
        Ok(())
    }

    /// Changes the account that was just added.
    pub(crate) fn amend_last(
        &mut self,
        change: impl FnOnce(Account) -> Result<Account>,
    ) -> Result<()> {
        let last = self.accounts.pop().map(change).transpose()?;
        self.accounts.extend(last);
        Ok(())
    }

    fn report_repeats(&mut self) {
        let (names, mut claims) = (mem::take(&mut self.names), mem::take(&mut self.claims));
        let name = |claim: &Claim| &names[claim.start..][..claim.len as usize];
        claims.sort_unstable_by_key(|claim| (name(claim), claim.line));
        for same in claims.chunk_by(|a, b| name(a) == name(b)) {
            for repeat in &same[1..] {
                let text = format!(
                    "the name {:?} is repeated from line {}",
                    name(repeat),
                    same[0].line
                );
                self.problems.push(Remark::at(repeat.line as usize, text));
            }
        }
    }

    pub(crate) fn finish(
        mut self,
        progress: fn(usize, usize),
    ) -> std::result::Result<Report, Error> {
        self.report_repeats();
        if self.problems.kept.is_empty() {
            let users = mem::take(&mut self.unwrapped);
            let outcome = wrapping::wrap_all(users, &mut self.accounts, progress);
            self.check(outcome);
        }
        if !self.problems.kept.is_empty() {
            self.accounts = Vec::new();
        } else if self.accounts.is_empty() {
            self.problems.push(Remark::about_file(match self.left_out {
                0 => "the file has no user to import".into(),
                count => format!("the file has no user to import; {count} left out"),
            }));
        }
        for protocol in Protocol::EVERY {
            let uses_it = |account: &Account| account.credential().protocol() == *protocol;
            if !self.serves(*protocol) && self.accounts.iter().any(uses_it) {
                self.notes.push(Remark::about_file(format!(
                    "the configuration does not serve {protocol}, which these users need"
                )));
            }
        }
        let (warnings, problems) = (self.notes.in_order(), self.problems.in_order());
        if !problems.is_empty() {
            return Err(Error::Refused { problems, warnings });
        }
        Ok(Report {
            accounts: self.accounts,
            warnings,
            left_out: self.left_out,
        })
    }
}
