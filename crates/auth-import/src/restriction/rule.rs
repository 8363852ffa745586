//! What a restricting column must hold for its user to pass. Any other value fails.

use std::time::SystemTime;

use chrono::NaiveDate;

use crate::tree::{Node, Value};

const DAY: i64 = 24 * 60 * 60;
/// How programs write that there is no value.
const NOTHING: [&str; 8] = ["", "none", "nil", "nan", "nat", "never", "[]", "{}"];
#[rustfmt::skip]
const ACTIVE: [&str; 12] = [
    "active", "activated", "enabled", "approved", "accepted", "confirmed", "verified", "valid", "normal", "open", "ok", "true",
];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rule {
    /// `is_active`, `confirmed_at`: true, or a date that has come.
    True,
    /// `banned`, `deleted_at`: empty or false.
    Unset,
    /// `locked_until`, `valid_from`: unset, or a past date.
    Past,
    /// `expires_at`: unset, or a future date.
    Future,
    /// `status`: a word for active. Numbers differ between programs.
    Active,
    /// `rolconnlimit`.
    NotZero,
    /// `totp_secret`, or with `if_set` false, `mfa_disabled`.
    SecondFactor { if_set: bool },
}

/// How a column restricts logins.
#[derive(Clone, Copy)]
pub(crate) struct Meaning {
    pub(super) rule: Rule,
    /// Whether it is about a person, whatever table it is in.
    pub(crate) is_personal: bool,
}

impl Meaning {
    pub(crate) fn is_second_factor(self) -> bool {
        matches!(self.rule, Rule::SecondFactor { .. })
    }

    pub(crate) fn is_ban(self) -> bool {
        self.is_personal && matches!(self.rule, Rule::Unset | Rule::Past)
    }
}

pub(super) enum Verdict {
    Passes,
    /// It passes now, but the source would stop it one day.
    Expires,
    SecondFactor,
    /// With what the value is, which completes "`column` is …" and never quotes it.
    Fails(&'static str),
}

#[derive(Clone, Copy, PartialEq)]
enum Reading {
    Empty,
    False,
    True,
    Past,
    /// So near that the time zone or the time of day decides.
    Near,
    Future,
    Infinity,
    Other,
}

impl Rule {
    pub(super) fn judge(self, value: &Node) -> Verdict {
        use Reading::*;
        let reading = read(value);
        let is_unset = matches!(reading, Empty | False);
        let text = value.as_scalar().unwrap_or_default().trim();
        let passes = match self {
            Self::SecondFactor { if_set } if if_set != is_unset => return Verdict::SecondFactor,
            Self::SecondFactor { .. } => true,
            Self::Future if reading == Future => return Verdict::Expires,
            Self::Future => is_unset || reading == Infinity,
            Self::True => matches!(reading, True | Past | Near),
            Self::Unset => is_unset,
            Self::Past => is_unset || reading == Past,
            Self::Active => ACTIVE.iter().any(|word| text.eq_ignore_ascii_case(word)),
            Self::NotZero => reading == Empty || text.parse().is_ok_and(|limit: i64| limit != 0),
        };
        Verdict::Fails(match (self, reading) {
            _ if passes => return Verdict::Passes,
            (_, Empty) => "empty",
            (Self::Active, _) => "not known to mean active",
            (Self::NotZero, False) => "0",
            (_, False) => "false",
            (_, True) => "true",
            (Self::Unset, _) => "set",
            (_, Past) => "in the past",
            (_, Near) => "too near to today to be sure",
            (_, Future | Infinity) => "in the future",
            (_, Other) => "neither true, false nor a date such as 2030-12-31",
        })
    }
}

fn read(value: &Node) -> Reading {
    let is_unset = |value| matches!(read(value), Reading::Empty | Reading::False);
    let text = match &*value.value {
        Value::Null => return Reading::Empty,
        Value::List(items) if items.is_empty() => return Reading::Empty,
        Value::Map(members) if members.iter().all(|(_, value)| is_unset(value)) => {
            return Reading::Empty;
        }
        Value::List(_) | Value::Map(_) | Value::Tagged => return Reading::Other,
        Value::Text(_) | Value::Literal(_) => value.as_scalar().unwrap_or_default().trim(),
    };
    // MySQL has a date for none.
    if NOTHING.iter().any(|word| text.eq_ignore_ascii_case(word)) || text.starts_with("0000-00-00")
    {
        return Reading::Empty;
    }
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    let today = now.as_secs() as i64 / DAY;
    match (value.as_bool(), day(text)) {
        (Some(true), _) => Reading::True,
        (Some(false), _) => Reading::False,
        (_, Some(day)) if day < today - 1 => Reading::Past,
        (_, Some(day)) if day > today + 1 => Reading::Future,
        (_, Some(_)) => Reading::Near,
        _ if text == "infinity" => Reading::Infinity,
        _ => Reading::Other,
    }
}

/// The days since 1970, of a text that begins with an ISO date, or of a Unix time since 2001 in
/// seconds or milliseconds.
fn day(text: &str) -> Option<i64> {
    match (text.parse::<i64>(), text.len()) {
        (Ok(seconds), 10) => return Some(seconds / DAY),
        (Ok(millis), 13) => return Some(millis / 1000 / DAY),
        _ => {}
    }
    let date = text.split([' ', 'T']).next()?;
    let [year, month, day] = date.splitn(3, ['-', '/']).collect::<Vec<_>>()[..] else {
        return None;
    };
    let year = year.parse().ok().filter(|_| year.len() == 4)?;
    let date = NaiveDate::from_ymd_opt(year, month.parse().ok()?, day.parse().ok()?)?;
    Some(date.and_hms_opt(0, 0, 0)?.and_utc().timestamp() / DAY)
}
