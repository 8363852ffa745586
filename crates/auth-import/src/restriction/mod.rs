//! Finds what kept a user out of the source, or may have. When in doubt, the user is left out.

mod heading;
mod rule;

use std::{
    cell::{Cell, RefCell},
    collections::HashMap,
};

use countersign_service::Totp;

pub(crate) use self::heading::Meaning;
use self::rule::{Rule, Verdict};
use crate::tree::{Node, Value, is_key, quotable};

/// Every row of JSON repeats its keys, so the meanings of this many are kept.
const MAX_KNOWN: usize = 4096;
#[rustfmt::skip]
const SWITCHED_OFF: [&str; 8] = ["banned", "blocked", "deactivated", "deleted", "disabled", "inactive", "locked", "suspended"];
/// The fields that restrict a login in Dovecot's passwd-file, which otherwise reads as htpasswd.
const DOVECOT: [&str; 3] = ["nologin", "allow_nets", "allow_real_nets"];
/// Beside one of these, `user_status` is WordPress's, where 0 is the normal state.
#[rustfmt::skip]
const WORDPRESS: [&str; 5] = ["user_login", "user_pass", "user_nicename", "user_registered", "user_activation_key"];

/// One thing that the source holds against a user.
#[derive(Clone, PartialEq)]
pub(crate) struct Finding {
    /// The name that `--ignore-column` takes.
    pub(crate) column: String,
    pub(crate) kind: Kind,
}

#[derive(Clone, PartialEq)]
pub(crate) enum Kind {
    /// With the reason.
    KeptOut(String),
    /// One that cannot move here.
    SecondFactor,
    /// With a doubt about it.
    Totp(Totp, Option<&'static str>),
    /// A way in for someone who has lost their other factor.
    BackupCodes,
    Expires,
}

impl Kind {
    pub(crate) fn is_factor(&self) -> bool {
        matches!(
            self,
            Self::SecondFactor | Self::Totp(..) | Self::BackupCodes
        )
    }
}

impl Finding {
    pub(crate) fn new(column: &str, kind: Kind) -> Self {
        Self {
            column: quotable(column).into(),
            kind,
        }
    }

    fn kept_out(column: &str, state: &str) -> Self {
        let reason = format!("`{}` {state}", quotable(column).escape_debug());
        Self::new(column, Kind::KeptOut(reason))
    }
}

impl Meaning {
    pub(crate) fn is_second_factor(self) -> bool {
        matches!(self.rule, Rule::SecondFactor { .. })
    }

    pub(crate) fn is_ban(self) -> bool {
        self.is_personal && matches!(self.rule, Rule::Unset | Rule::Past)
    }
}

pub(crate) struct Screen {
    ignored: Vec<String>,
    known: RefCell<HashMap<String, Option<Meaning>>>,
    is_wordpress: Cell<bool>,
}

impl Screen {
    pub(crate) fn new(ignored: &[String]) -> Self {
        Self {
            ignored: ignored.into(),
            known: RefCell::default(),
            is_wordpress: Cell::new(false),
        }
    }

    pub(crate) fn ignores(&self, name: &str) -> bool {
        (self.ignored.iter()).any(|ignored| is_key(quotable(name), quotable(ignored)))
    }

    /// How the column under `heading` restricts logins, unless it does not or is to be ignored.
    pub(crate) fn meaning(&self, heading: &str) -> Option<Meaning> {
        let heading = &heading[..heading.floor_char_boundary(1024)];
        let mut known = self.known.borrow_mut();
        if let Some(meaning) = known.get(heading) {
            return *meaning;
        }
        if WORDPRESS.iter().any(|mark| is_key(heading, mark)) {
            self.is_wordpress.set(true);
        }
        let meaning = heading::meaning(heading).filter(|_| !self.ignores(heading));
        if known.len() < MAX_KNOWN {
            known.insert(heading.into(), meaning);
        }
        meaning
    }

    /// Looks at the members of a user's object, and at those nested in them, whose meaning `counts`.
    pub(crate) fn inspect(&self, object: &Node, counts: fn(Meaning) -> bool) -> Vec<Finding> {
        let members = match &*object.value {
            Value::Map(members) => members,
            Value::List(items) => {
                return (items.iter().flat_map(|item| self.inspect(item, counts))).collect();
            }
            _ => return Vec::new(),
        };
        let mut findings = Vec::new();
        for (key, value) in members {
            let column = key.as_text().unwrap_or_default();
            match self.meaning(column).filter(|meaning| counts(*meaning)) {
                Some(meaning) => findings.extend(self.judge(column, meaning.rule, value)),
                None if self.ignores(column) => {}
                None if is_key(column, "role") && value.as_text().is_some_and(is_switched_off) => {
                    findings.push(Finding::kept_out(
                        column,
                        "says that the user is switched off",
                    ));
                }
                None => findings.extend(self.inspect(value, counts)),
            }
        }
        findings
    }

    fn judge(&self, column: &str, mut rule: Rule, value: &Node) -> Option<Finding> {
        if self.is_wordpress.get() && is_key(column, "user_status") {
            rule = Rule::Unset;
        }
        Some(match rule.judge(value) {
            Verdict::Passes => return None,
            Verdict::Expires => Finding::new(column, Kind::Expires),
            Verdict::SecondFactor => Finding::new(column, Kind::SecondFactor),
            Verdict::Fails(state) => Finding::kept_out(column, &format!("is {state}")),
        })
    }

    /// Looks at the third field of an htpasswd line: a comment to Apache, and a TOTP secret to tinyauth.
    pub(crate) fn inspect_comment(&self, comment: &str) -> Option<Finding> {
        const NAME: &str = "comment";
        if self.ignores(NAME) {
            None
        } else if (comment.split(|c: char| !c.is_alphanumeric())).any(is_switched_off)
            || DOVECOT.iter().any(|field| comment.contains(field))
        {
            Some(Finding::kept_out(
                NAME,
                "says that the user is switched off or restricted",
            ))
        } else {
            let kind = || {
                Totp::from_base32(comment).map_or(Kind::SecondFactor, |totp| Kind::Totp(totp, None))
            };
            is_totp_secret(comment).then(|| Finding::new(NAME, kind()))
        }
    }
}

fn is_switched_off(word: &str) -> bool {
    (SWITCHED_OFF.iter()).any(|off| word.eq_ignore_ascii_case(off))
}

/// Base32 or the like: in capitals, in one piece, or in groups of four. Another user may follow a comma.
fn is_totp_secret(field: &str) -> bool {
    let groups = || {
        field
            .split(',')
            .take(1)
            .flat_map(|own| own.split([' ', '-', '=']))
    };
    let symbols = || groups().flat_map(str::bytes);
    let is_grouped = groups().all(|group| group.len() <= 4)
        || groups().filter(|group| !group.is_empty()).count() == 1;
    let is_upper = !symbols().any(|c| c.is_ascii_lowercase());
    let is_long = symbols().count() >= if is_upper { 8 } else { 16 };
    field.starts_with("otpauth:")
        || (is_long && (is_upper || is_grouped) && symbols().all(|c| c.is_ascii_alphanumeric()))
}
