//! Keycloak's export: a realm with its `users`, or such users alone.

use auth_hash::SecretString;

use super::{
    columns::{Columns, PASSWORD},
    objects,
};
use crate::{
    collector::{Collector, Visit},
    report::Result,
    tree::{Node, Value, is_key, json},
};

/// `credentials` is read here. The other only lists what an operator could switch off, but would be taken for a ban.
const NOT_COLUMNS: [&str; 2] = ["credentials", "disableableCredentialTypes"];

pub(crate) fn is_export(value: &Node, columns: &Columns) -> bool {
    let members = value.as_map().unwrap_or_default();
    let keys = || members.iter().filter_map(|(key, _)| key.as_text());
    keys().any(|key| matches!(key, "realm" | "credentials"))
        && keys().any(|key| matches!(key, "users" | "enabled"))
        && keys().all(|key| columns.key(key) != Some(PASSWORD))
}

pub(crate) fn read(
    export: &Node,
    columns: &mut Columns,
    out: &mut Collector<'_>,
    visit: Visit<'_>,
) -> Result<()> {
    if export.member("realm")?.is_none() {
        return visit(row(export, None, columns)?, out);
    }
    let Some(users) = export.optional("users")?.and_then(Node::as_list) else {
        return Err(export.fault("the realm has no `users`: export it with `--users realm_file`"));
    };
    for user in users {
        out.visit(row(user, Some(export), columns), visit);
    }
    Ok(())
}

/// The user as a row of a table. What restricts the login becomes a column whose heading says so.
fn row(user: &Node, realm: Option<&Node>, columns: &mut Columns) -> Result<Node> {
    let of_realm = |key| realm.map_or(Ok(None), |realm| realm.member(key));
    let verifies_email = of_realm("verifyEmail")?;
    let needs_email = verifies_email.and_then(Node::as_bool) != Some(false);
    let credentials = match user.optional("credentials")? {
        Some(list) => (list.as_list()).ok_or_else(|| list.fault("`credentials` must be a list"))?,
        None => &[],
    };
    let mut members = user.as_map().unwrap_or_default().to_vec();
    members.retain(|(key, _)| {
        let is = |name| key.as_text().is_some_and(|key| is_key(key, name));
        !NOT_COLUMNS.into_iter().any(is) && (needs_email || !is("emailVerified"))
    });
    let mut add = |key: &str, value: Option<&Node>| {
        members.extend(value.map(|value| (Node::from_text(value.line, key), value.clone())));
    };
    add("realm_enabled", of_realm("enabled")?);
    let mut password = Node::new(user.line, Value::Null);
    // Keycloak takes a missing flag for false.
    for (flag, counts) in [
        ("enabled", true),
        ("emailVerified", needs_email && verifies_email.is_some()),
    ] {
        if counts && user.member(flag)?.is_none() {
            add(flag, Some(&Node::from_text(user.line, "false")));
        }
    }
    for credential in credentials {
        match credential.required_text("type")? {
            "password" if !password.is_null() => {
                return Err(credential.fault("the user has two passwords"));
            }
            "password" => {
                password = Node::from_text(credential.line, hash(credential)?);
                add("temporary_password", credential.optional("temporary")?);
            }
            "password-history" => {}
            // Also a kind that we do not know.
            _ => add(
                "authenticator",
                Some(&Node::from_text(credential.line, "true")),
            ),
        }
    }
    add(columns.heading(PASSWORD), Some(&password));
    objects::picked(user.line, &members, columns)
}

/// The credential's hash as a PHC string.
fn hash(credential: &Node) -> Result<SecretString> {
    // Each of the two is JSON in a text. Before version 8, the credential had their members itself.
    let inner = |key| match credential.optional_text(key)? {
        Some(text) => {
            json::document(text).map_err(|_| credential.fault(format!("`{key}` is not valid JSON")))
        }
        None => Ok(credential.clone()),
    };
    let (secret, data) = (inner("secretData")?, inner("credentialData")?);
    let extra = data.optional("additionalParameters").unwrap_or_default();
    let [value, salt] = [
        scalar(&secret, "hashedSaltedValue").or(scalar(&secret, "value")),
        scalar(&secret, "salt"),
    ]
    .map(Option::unwrap_or_default);
    let iterations = scalar(&data, "hashIterations").unwrap_or_default();
    let head = match scalar(&data, "algorithm") {
        Some(name) if name.starts_with("pbkdf2") => format!("${name}${iterations}"),
        Some("argon2") => {
            let [kind, version, memory, lanes] =
                ["type", "version", "memory", "parallelism"].map(|key| {
                    extra
                        .and_then(|extra| scalar(extra, key))
                        .unwrap_or_default()
                });
            let version = match version {
                "1.0" => "16",
                "1.3" => "19",
                _ => "",
            };
            format!("$argon2{kind}$v={version}$m={memory},t={iterations},p={lanes}")
        }
        // An extension, which stores a whole bcrypt string.
        Some("bcrypt") => return Ok(value.into()),
        Some(_) => return Ok("unknown".into()),
        None => return Ok("$plaintext$".into()),
    };
    Ok(SecretString::concat(&[&head, "$", salt, "$", value]))
}

/// A member, or the first item if that is a list.
fn scalar<'a>(object: &'a Node, key: &str) -> Option<&'a str> {
    let value = object.optional(key).ok()??;
    value
        .as_list()
        .map_or(Some(value), <[_]>::first)?
        .as_scalar()
}
