//! What the other models of a dump hold against its users: second factors, bans, and flags in profiles.

use std::collections::HashMap;

use super::{devices, key::Key};
use crate::{
    collector::Collector,
    report::{Remark, Result},
    restriction::{Finding, Kind, Screen},
    tree::Node,
};

/// How the names of fields that point at a user end, the likeliest first.
#[rustfmt::skip]
const OWNERS: [&str; 7] = ["user", "user_id", "username", "owner", "account", "member", "customer"];
/// How the names of models end that describe an account, and not something that it owns.
#[rustfmt::skip]
const DESCRIPTIONS: [&str; 11] = [
    "profile", "user", "account", "member", "membership", "customer", "employee", "settings", "security", "userstatus",
    "emailaddress",
];

pub(super) struct Related {
    line: usize,
    owner: Owner,
    findings: Vec<Finding>,
}

enum Owner {
    Field(Key),
    /// A model that extends the user's shares its primary key, and has no field for it.
    MaybePrimary(Key),
    Unknown,
}

impl Related {
    /// Gives one for each user whom the entry may hold something against.
    pub(super) fn read(
        label: &str,
        entry: &Node,
        fields: &Node,
        screen: &Screen,
    ) -> Result<Vec<Self>> {
        if screen.ignores(label) {
            return Ok(Vec::new());
        }
        let confirmed = fields.member("confirmed")?;
        let meaning = screen.meaning(label);
        let is_factor = meaning.is_some_and(|meaning| meaning.is_second_factor())
            || (label.ends_with("device") && confirmed.is_some());
        let is_description = DESCRIPTIONS.iter().any(|end| label.ends_with(end));
        let own_kind = if is_factor {
            // django-otp asks only for confirmed devices. Its static tokens belong to a device.
            if confirmed.and_then(Node::as_bool) == Some(false) || label == "otp_static.statictoken"
            {
                return Ok(Vec::new());
            }
            // A secret must go to its owner alone.
            let has_one_owner = owner_fields(fields).len() == 1;
            let portable = devices::read(label, fields).filter(|_| has_one_owner);
            Some(portable.unwrap_or(Kind::SecondFactor))
        } else if meaning.is_some_and(|meaning| meaning.is_ban()) {
            let reason = format!("`{}` looks like a ban", label.escape_debug());
            Some(Kind::KeptOut(reason))
        } else {
            None
        };
        let findings = match &own_kind {
            Some(kind) => vec![Finding::new(label, kind.clone())],
            None if is_description => in_model(label, screen.inspect(fields, |_| true)),
            None => in_model(label, screen.inspect(fields, |meaning| meaning.is_personal)),
        };
        if findings.is_empty() {
            return Ok(Vec::new());
        }
        let owners = match (owner_fields(fields), entry.optional("pk")?) {
            (users, _) if !users.is_empty() => (users.into_iter())
                .filter(|user| !user.is_null())
                .map(|user| Key::read(user).map(Owner::Field))
                .collect::<Result<_>>()?,
            _ if own_kind.is_some() => vec![Owner::Unknown],
            (_, Some(pk)) if is_description => vec![Owner::MaybePrimary(Key::read(pk)?)],
            _ => Vec::new(),
        };
        let about = |owner| Self {
            line: entry.line,
            owner,
            findings: findings.clone(),
        };
        Ok(owners.into_iter().map(about).collect())
    }
}

/// The fields with the first of the [`OWNERS`] that names anyone. Of `user` and `banned_by_user`,
/// either may be the one meant, so both are given.
fn owner_fields(fields: &Node) -> Vec<&Node> {
    let mut found = Vec::new();
    for end in OWNERS {
        let fits = |name: &str| {
            (name.strip_suffix(end)).is_some_and(|start| start.is_empty() || start.ends_with('_'))
        };
        let members = fields.as_map().unwrap_or_default().iter();
        let named = members.filter(|(name, _)| name.as_text().is_some_and(fits));
        found.extend(named.map(|(_, value)| value));
        if found.iter().any(|value| !value.is_null()) {
            break;
        }
    }
    found
}

/// Adds the model's name, or the operator would look for the field in the user model.
fn in_model(label: &str, findings: Vec<Finding>) -> Vec<Finding> {
    let rename = |finding: Finding| match finding.kind {
        Kind::KeptOut(reason) => {
            let reason = format!("{reason} in `{}`", label.escape_debug());
            Finding::new(label, Kind::KeptOut(reason))
        }
        kind => Finding::new(label, kind),
    };
    findings.into_iter().map(rename).collect()
}

/// The findings about each user, by their place in the `index`, and those that may be about anyone.
#[derive(Default)]
pub(super) struct Assigned {
    each: HashMap<usize, Vec<Finding>>,
    anyone: Vec<Finding>,
}

impl Assigned {
    pub(super) fn new(
        related: Vec<Related>,
        index: &HashMap<Key, usize>,
        out: &mut Collector<'_>,
    ) -> Self {
        let mut assigned = Self::default();
        for Related {
            line,
            owner,
            findings,
        } in related
        {
            let list = match &owner {
                Owner::Unknown => &mut assigned.anyone,
                Owner::Field(key) | Owner::MaybePrimary(key) if let Some(&at) = index.get(key) => {
                    assigned.each.entry(at).or_default()
                }
                Owner::MaybePrimary(_) => continue,
                Owner::Field(_)
                    if out.options.drop_second_factor
                        && findings.iter().all(|found| found.kind.is_factor()) =>
                {
                    continue;
                }
                // It may belong to one of these users, under a kind of key that they were dumped without.
                Owner::Field(_) => {
                    let model = findings[0].column.escape_debug();
                    let cause = format!(
                        "the entry's user is not in the file; `--ignore-column {model}` ignores its model"
                    );
                    out.check(Err(Remark::at(line, cause)));
                    continue;
                }
            };
            for finding in findings {
                if !list.contains(&finding) {
                    list.push(finding);
                }
            }
        }
        assigned
    }

    pub(super) fn of(&self, user: usize) -> impl Iterator<Item = Finding> {
        (self.each.get(&user).into_iter().flatten())
            .chain(&self.anyone)
            .cloned()
    }
}
