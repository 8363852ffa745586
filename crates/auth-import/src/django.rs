//! The output of Django's `dumpdata`: users, the profiles of django-secure-js-login, and the
//! devices of django-otp.

use std::collections::{BTreeMap, HashMap};

use auth_hash::SecretString;
use auth_service::{Name, Protocol, Role};

use crate::{
    Importer,
    collector::Collector,
    hashes::Pbkdf2,
    htpasswd, json, names,
    report::{AtLine, Remark, Result},
    tree::{Node, Value},
    yaml,
};

const STANDARD_MODEL: &str = "auth.user";

/// How a profile or a device points at its user.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Key {
    Primary(String),
    Natural(Name),
}

struct User {
    line: usize,
    pk: Option<String>,
    /// Checked once it is known that the model is the user model.
    details: Result<Details>,
}

struct Details {
    name: String,
    is_active: bool,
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
    /// The line and owner of each confirmed second factor.
    devices: Vec<(usize, Key)>,
}

pub(crate) fn read(text: &str, options: &Importer, out: &mut Collector<'_>) -> Result<()> {
    let mut dump = Dump::default();
    if json::is_json(text) {
        json::for_each_row(text, out, &mut |entry, _| dump.take(&entry))?;
    } else {
        let root = yaml::document(text)?;
        let Value::List(entries) = &*root.value else {
            return Err(root.fault("expected the list that `dumpdata` writes in JSON or YAML"));
        };
        entries.iter().for_each(|entry| out.check(dump.take(entry)));
    }
    let users = user_model(dump.models, out)?.users;
    let index = index(&users, out);
    let profiles = join(users.len(), &index, dump.profiles, out);
    let mut has_device = vec![false; users.len()];
    for (line, owner) in dump.devices {
        match index.get(&owner) {
            Some(&at) => has_device[at] = true,
            None if options.drop_second_factor => {}
            // It may belong to one of these users, under a kind of key that they were dumped without.
            None => out.check(Err(Remark::at(
                line,
                "the device's user is not in the file",
            ))),
        }
    }
    for ((user, profile), has_device) in users.into_iter().zip(profiles).zip(has_device) {
        let outcome = add(user, profile, has_device, options, out);
        out.check(outcome);
    }
    Ok(())
}

impl Dump {
    fn take(&mut self, entry: &Node) -> Result<()> {
        let label = entry.required_text("model")?.to_lowercase();
        let fields = entry.required("fields")?;
        let has = |key| fields.member(key).map(|member| member.is_some());
        let is_standard = label == STANDARD_MODEL;
        if has("encrypted_part")? || has("init_pbkdf2_salt")? {
            self.profiles.push(Profile {
                line: entry.line,
                user: Key::read(fields.required("user")?)?,
                record: profile_record(entry.line, fields),
            });
        } else if has("user")?
            && label.ends_with("device")
            && (has("confirmed")? || label.starts_with("otp_"))
        {
            if fields
                .member("confirmed")?
                .map_or(Ok(true), |flag| flag.truth("confirmed"))?
            {
                self.devices
                    .push((entry.line, Key::read(fields.required("user")?)?));
            }
        } else if is_standard || (has("password")? && (has("username")? || has("email")?)) {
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
                details: Details::read(fields, if uses_email { "email" } else { "username" }),
            });
        }
        Ok(())
    }
}

impl Key {
    fn read(user: &Node) -> Result<Self> {
        match (&*user.value, user.as_scalar()) {
            (_, Some(pk)) => Ok(Self::Primary(pk.into())),
            (Value::List(key), _) if key.len() == 1 => key[0]
                .text("user")?
                .parse()
                .map(Self::Natural)
                .at(user.line),
            _ => Err(user.fault("`user` is neither a primary key nor a list of one name")),
        }
    }
}

impl Details {
    fn read(fields: &Node, name_field: &str) -> Result<Self> {
        let is_active = fields
            .member("is_active")?
            .map_or(Ok(true), |flag| flag.truth("is_active"))?;
        Ok(Self {
            name: fields.required_text(name_field)?.into(),
            is_active,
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
                "several models look like users: dump only the user model and secure_js_login",
            ));
        }
    }
    let (label, model) = models.pop_first().ok_or_else(|| {
        Remark::about_file("the dump has no users: dump the user model along with secure_js_login")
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
    has_device: bool,
    options: &Importer,
    out: &mut Collector<'_>,
) -> Result<()> {
    let (line, details) = (user.line, user.details?);
    if !details.is_active {
        out.leave_out(line, &details.name, "inactive");
        return Ok(());
    }
    let name = names::name(line, &details.name, out)?;
    out.claim(line, &name);
    if has_device && !options.drop_second_factor {
        let reason = "has a second factor, which Countersign cannot check; `--drop-second-factor` imports the password alone";
        out.leave_out(line, name.as_str(), reason);
        return Ok(());
    }
    if has_device {
        out.note(line, format!("{name:?} loses a second factor"));
    }
    if let Some(profile) = profile
        && let Some(record) = profile.record?
    {
        let who = (name, Role::default());
        return out.add(profile.line, who, Protocol::SecureJsLogin, &record);
    }
    let password = details.password.expose();
    match Pbkdf2::parse(password) {
        Some(Ok(hash)) => {
            let found = hash.convert(line, name.as_str(), options, out)?;
            return out.add_found(line, (name, Role::default()), found);
        }
        Some(Err(cause)) => {
            out.leave_out(
                line,
                name.as_str(),
                format!("no secure-js-login profile, and {cause}"),
            );
            return Ok(());
        }
        None => {}
    }
    if htpasswd::is_bcrypt(password) {
        let record = htpasswd::bcrypt_record(password).at(line)?;
        let note = format!("{name:?} has no profile but a bcrypt hash, and gets bcrypt-session");
        out.note(line, note);
        return out.add(
            line,
            (name, Role::default()),
            Protocol::BcryptSession,
            &record,
        );
    }
    let hash = htpasswd::other_scheme(password)
        .map(|scheme| format!(", and the hash is not PBKDF2-SHA256 or bcrypt but {scheme}"))
        .unwrap_or_default();
    out.leave_out(
        line,
        name.as_str(),
        format!("no secure-js-login profile{hash}"),
    );
    Ok(())
}
