//! Finds what kept a user out of the source, or may have. When in doubt, the user is left out.

mod finding;
mod heading;
mod rule;

use std::{
    cell::{Cell, RefCell},
    collections::HashMap,
};

use self::rule::{Rule, Verdict};
pub(crate) use self::{
    finding::{Finding, Kind},
    rule::Meaning,
};
use crate::tree::{Node, Value, is_key, quotable};

/// Every row of JSON repeats its keys, so the meanings of this many are kept.
const MAX_KNOWN: usize = 4096;
#[rustfmt::skip]
const SWITCHED_OFF: [&str; 8] = ["banned", "blocked", "deactivated", "deleted", "disabled", "inactive", "locked", "suspended"];
/// Beside one of these, `user_status` is WordPress's, where 0 is the normal state.
#[rustfmt::skip]
const WORDPRESS: [&str; 5] = ["user_login", "user_pass", "user_nicename", "user_registered", "user_activation_key"];

/// Asks `heading` what each column means, and `rule` whether its value passes.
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
}

pub(crate) fn is_switched_off(word: &str) -> bool {
    (SWITCHED_OFF.iter()).any(|off| word.eq_ignore_ascii_case(off))
}
