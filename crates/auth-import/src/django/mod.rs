//! The output of Django's `dumpdata`: users, and the profiles of django-secure-js-login.

mod devices;
mod key;
mod related;

use std::collections::{BTreeMap, HashMap};

use auth_hash::SecretString;
use countersign_service::Protocol;
use stored_hash::{Scheme, StoredHash};

use self::{
    key::Key,
    related::{Assigned, Related},
};
use crate::{
    collector::{Collector, Found},
    hashes, names,
    options::Wrap,
    report::{AtLine, Remark, Result},
    restriction::{Finding, Screen},
    tree::{Node, Value, json, yaml},
};

const STANDARD_MODEL: &str = "auth.user";
const PROFILE_MODEL: &str = "secure_js_login.userprofile";
/// Only a dump of all apps is likely to have these.
const SYSTEM_MODELS: [&str; 2] = ["auth.permission", "contenttypes.contenttype"];
/// Django's default hashes before 1.4, which are older than any profile.
const ANCIENT_HASHES: [&str; 3] = ["sha1$", "md5$", "crypt$"];

const NO_PROFILE: &str = "no secure-js-login profile to use";
const PARTIAL: &str = "the dump seems to hold only some apps, so it may hide second factors and bans: \
                       make it with `dumpdata --all` and no app's name";
const BOTH: &str = "some users have a profile and a hash from the same era, and got the profile. If the site let \
                    the two differ, `--ignore-column secure_js_login.userprofile` takes the hashes";
const NEWER: &str = "a profile was passed over where its user's hash may be newer, since it may hold an old \
                     password; `--ignore-column password` takes the profiles";

struct User {
    line: usize,
    pk: Option<String>,
    /// Checked once it is known that the model is the user model.
    details: Result<Details>,
}

struct Details {
    name: String,
    is_active: bool,
    findings: Vec<Finding>,
    password: SecretString,
}

/// A model with a name and a password. Other apps may have some too, say for mail accounts.
#[derive(Default)]
struct Model {
    /// Of its first entry.
    line: usize,
    users: Vec<User>,
    has_last_login: bool,
    uses_email: bool,
}

struct Profile {
    line: usize,
    user: Key,
    /// `None` if the profile was never filled in.
    record: Result<Option<secure_js_login::Record>>,
}

#[derive(Default)]
struct Dump {
    models: BTreeMap<String, Model>,
    profiles: Vec<Profile>,
    related: Vec<Related>,
    is_whole: bool,
}

pub(crate) fn read(text: &str, out: &mut Collector<'_>) -> Result<()> {
    let mut dump = Dump::default();
    let mut take = |entry| out.visit(entry, &mut |entry, out| dump.take(&entry, &out.screen));
    if json::is_json(text) {
        json::for_each_row(text, take)?;
    } else {
        let root = yaml::for_each_item(text, |entry| take(Ok(entry)))?;
        if !matches!(*root.value, Value::List(_)) {
            return Err(root.fault("expected the list that `dumpdata` writes in JSON or YAML"));
        }
    }
    let users = user_model(dump.models, out)?.users;
    let index = index(&users, out);
    let profiles = join(users.len(), &index, dump.profiles, out);
    let related = Assigned::new(dump.related, &index, out);
    if !dump.is_whole {
        out.remark_once(PARTIAL);
    }
    for (at, (user, profile)) in users.into_iter().zip(profiles).enumerate() {
        let outcome = add(user, profile, related.of(at), out);
        out.check(outcome);
    }
    Ok(())
}

impl Dump {
    fn take(&mut self, entry: &Node, screen: &Screen) -> Result<()> {
        let label = entry.required_text("model")?.to_lowercase();
        let fields = entry.required("fields")?;
        let has = |key| fields.member(key).map(|member| member.is_some());
        let is_standard = label == STANDARD_MODEL;
        self.is_whole |= SYSTEM_MODELS.contains(&&*label);
        let is_like_user = is_standard || (has("password")? && (has("username")? || has("email")?));
        if !is_like_user || has("user")? {
            self.related
                .extend(Related::read(&label, entry, fields, screen)?);
        }
        if has("encrypted_part")? || has("init_pbkdf2_salt")? {
            self.profiles.push(Profile {
                line: entry.line,
                user: Key::read(fields.required("user")?)?,
                record: profile_record(entry.line, fields),
            });
        } else if is_like_user {
            let uses_email = !is_standard && !has("username")?;
            let has_last_login = has("last_login")?;
            let pk = entry.optional("pk")?.and_then(Node::as_scalar);
            let model = self.models.entry(label).or_insert_with(|| Model {
                line: entry.line,
                ..Model::default()
            });
            model.uses_email |= uses_email;
            model.has_last_login |= has_last_login;
            model.users.push(User {
                line: entry.line,
                pk: pk.map(Into::into),
                details: Details::read(
                    fields,
                    if uses_email { "email" } else { "username" },
                    screen,
                ),
            });
        }
        Ok(())
    }
}

impl Details {
    fn read(fields: &Node, name_field: &str, screen: &Screen) -> Result<Self> {
        let is_active = screen.ignores("is_active")
            || fields.member("is_active")?.and_then(Node::as_bool) != Some(false);
        Ok(Self {
            name: fields.required_text(name_field)?.into(),
            is_active,
            findings: screen.inspect(fields, |_| true),
            password: fields.optional_text("password")?.unwrap_or("").into(),
        })
    }
}

fn profile_record(line: usize, fields: &Node) -> Result<Option<secure_js_login::Record>> {
    let text = |key| fields.optional_text(key).map(Option::unwrap_or_default);
    match (text("init_pbkdf2_salt")?, text("encrypted_part")?) {
        ("", "") => Ok(None),
        (salt, part) => secure_js_login::Record::new(salt, part).map(Some).at(line),
    }
}

/// A dump does not say which model is `AUTH_USER_MODEL`, but that one has `last_login`.
fn user_model(mut models: BTreeMap<String, Model>, out: &mut Collector<'_>) -> Result<Model> {
    if models.len() > 1 {
        let first_line = models.values().map(|model| model.line).min();
        models.retain(|label, model| label == STANDARD_MODEL || model.has_last_login);
        if models.len() != 1 {
            return Err(Remark::at(
                first_line.unwrap_or(1),
                "several models look like users: leave the others out with `dumpdata --exclude`",
            ));
        }
    }
    let (label, model) = models.pop_first().ok_or_else(|| {
        Remark::about_file("the dump has no users: make it with `dumpdata --all` and no app's name")
    })?;
    if label != STANDARD_MODEL {
        let field = if model.uses_email {
            "email"
        } else {
            "username"
        };
        let note = format!("this model was taken for the user model, with the names in `{field}`");
        out.note(model.line, note);
    }
    Ok(model)
}

/// The place in `users` that each key points at.
fn index(users: &[User], out: &mut Collector<'_>) -> HashMap<Key, usize> {
    let mut index = HashMap::new();
    for (at, user) in users.iter().enumerate() {
        let details = user.details.as_ref().ok();
        if let Some(name) = details.and_then(|details| details.name.parse().ok()) {
            index.insert(Key::Natural(name), at);
        }
        if let Some(pk) = &user.pk
            && let Some(first) = index.insert(Key::Primary(pk.clone()), at)
        {
            let cause = format!("`pk` is repeated from line {}", users[first].line);
            out.check(Err(Remark::at(user.line, cause)));
        }
    }
    index
}

/// The profile of each of the `count` users, in their order.
fn join(
    count: usize,
    index: &HashMap<Key, usize>,
    profiles: Vec<Profile>,
    out: &mut Collector<'_>,
) -> Vec<Option<Profile>> {
    let mut joined: Vec<Option<Profile>> = (0..count).map(|_| None).collect();
    for profile in profiles {
        let line = profile.line;
        let fault = match index.get(&profile.user) {
            Some(&at) => joined[at]
                .replace(profile)
                .map(|first| format!("the user already has the profile on line {}", first.line)),
            None => Some("the profile's user is not in the file".into()),
        };
        out.check(fault.map_or(Ok(()), Err).at(line));
    }
    joined
}

fn add(
    user: User,
    profile: Option<Profile>,
    related: impl Iterator<Item = Finding>,
    out: &mut Collector<'_>,
) -> Result<()> {
    let (line, details) = (user.line, user.details?);
    if !details.is_active {
        out.leave_out(line, &details.name, "inactive");
        return Ok(());
    }
    let password = details.password.expose();
    if password.starts_with('!') {
        out.leave_out(line, &details.name, "the password is marked as unusable");
        return Ok(());
    }
    let findings = details.findings.into_iter().chain(related);
    let Some(admission) = out.admit(line, &details.name, findings) else {
        return Ok(());
    };
    let name = names::name(line, &details.name, out)?;
    out.claim(line, &name);
    let profile = profile.filter(|_| !out.screen.ignores(PROFILE_MODEL));
    let prefers_hash = out.options.wrap == Some(Wrap::All)
        && !out.screen.ignores("password")
        && hashes::is_hash(password);
    if let Some(profile) = profile
        && let Some(record) = profile.record?
        && !prefers_hash
        && is_current(password, out)
    {
        let found = Found::record(profile.line, Protocol::SecureJsLogin, &record)?;
        return out.add(profile.line, admission.of(name), found);
    }
    let found = match hashes::convert(line, name.as_str(), password, out)? {
        Found::LeftOut(_) if password.is_empty() => Found::LeftOut(NO_PROFILE.into()),
        Found::LeftOut(cause) => Found::LeftOut(format!("{NO_PROFILE}, and {cause}")),
        found @ Found::Converted(Protocol::BcryptSession, _) => {
            let note = format!("{name:?} has a bcrypt hash, and gets bcrypt-session");
            out.note(line, note);
            found
        }
        found => found,
    };
    out.add(line, admission.of(name), found)
}

/// Whether a profile can be trusted to hold the same password as the user's `hash`.
///
/// django-secure-js-login runs only up to Django 1.8. A later Django changes the hash and not the profile.
fn is_current(hash: &str, out: &mut Collector<'_>) -> bool {
    let is_ancient = ANCIENT_HASHES.iter().any(|mark| hash.starts_with(mark));
    if hash.is_empty() || is_ancient || out.screen.ignores("password") {
        return true;
    }
    // Up to 1.8, Django had at most these iterations, and this length of salt.
    let is_early = hash.parse().is_ok_and(|hash: StoredHash| {
        let setting = hash.setting();
        setting.scheme() == Scheme::Pbkdf2Sha256
            && setting.parameter("iterations") <= Some(20_000)
            && setting.salt().len() == 12
    });
    out.remark_once(if is_early { BOTH } else { NEWER });
    is_early
}
