//! The dates in a line of `/etc/shadow`, which otherwise reads as htpasswd.

use crate::tree::Node;

const DAY: i64 = 24 * 60 * 60;
/// The usual way to say that a password never expires is a longest age of 99,999 days.
const NEVER: i64 = 10_000;

/// The fields after the hash, as columns whose headings say how they restrict a login. A comment has none.
pub(super) fn restrictions(line: usize, fields: &str) -> Node {
    let is_shadow = fields
        .bytes()
        .all(|c| c.is_ascii_digit() || b":-".contains(&c));
    let days = fields.split(':').filter(|_| is_shadow).take(8);
    let days =
        Vec::from_iter(days.map(|field| field.parse::<i64>().ok().filter(|days| *days >= 0)));
    let mut columns = Vec::new();
    if let [changed, _, longest_age, _, _, expires, ..] = days[..] {
        let due = changed.zip(longest_age.filter(|age| *age < NEVER));
        let due = due.map(|(changed, age)| changed.saturating_add(age));
        // Day 0 would read as no date.
        let date = |day: i64| day.max(1).saturating_mul(DAY).to_string();
        columns.push(("must_change_password", (changed == Some(0)).to_string()));
        columns.extend(due.map(|day| ("password_expires", date(day))));
        columns.extend(expires.map(|day| ("account_expires", date(day))));
    }
    Node::from_texts(line, columns)
}
