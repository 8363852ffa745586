//! `name:hash` lines, as Apache and nginx read them.

use auth_service::{Protocol, Role};
use bcrypt_session::Record;

use super::{
    names,
    report::{AtLine, Collector, Remark, Result},
};

/// What Django puts before a plain bcrypt string.
const DJANGO_PREFIX: &str = "bcrypt$";

const OTHER_SCHEMES: [(&str, &str); 12] = [
    (
        "bcrypt_sha256$",
        "Django's bcrypt_sha256, which hashes the password first",
    ),
    (
        "$bcrypt-sha256$",
        "passlib's bcrypt-sha256, which hashes the password first",
    ),
    ("$apr1$", "Apache's MD5 ($apr1$)"),
    ("$1$", "MD5-crypt"),
    ("$5$", "SHA-256-crypt"),
    ("$6$", "SHA-512-crypt"),
    ("$y$", "yescrypt"),
    ("$argon2", "Argon2"),
    ("argon2$", "Argon2"),
    ("pbkdf2_", "PBKDF2"),
    ("{SHA}", "SHA-1 ({SHA})"),
    ("{SSHA}", "salted SHA-1 ({SSHA})"),
];

pub(super) fn read(text: &str, out: &mut Collector<'_>) -> Result<()> {
    for (line, content) in (1..).zip(text.lines().map(str::trim)) {
        if !content.is_empty() && !content.starts_with('#') {
            let outcome = read_line(line, content, out);
            out.check(outcome);
        }
    }
    Ok(())
}

fn read_line(line: usize, content: &str, out: &mut Collector<'_>) -> Result<()> {
    let mut fields = content.splitn(3, ':').map(str::trim);
    let (Some(name), Some(hash)) = (fields.next(), fields.next()) else {
        return Err(Remark::at(line, "expected a name, a colon and a hash"));
    };
    let name = names::name(line, name, out)?;
    out.claim(line, &name);
    // A third field is a comment, and so is anything from ` #` on.
    let hash = match hash.split_once('#') {
        Some((hash, _)) if hash.ends_with(char::is_whitespace) => hash.trim_end(),
        _ => hash,
    };
    let record = bcrypt_record(hash).at(line)?;
    out.add(
        line,
        (name, Role::default()),
        Protocol::BcryptSession,
        &record,
    )
}

/// Whether `hash` claims to be plain bcrypt.
pub(super) fn is_bcrypt(hash: &str) -> bool {
    hash.starts_with("$2") || hash.starts_with(DJANGO_PREFIX)
}

pub(super) fn other_scheme(hash: &str) -> Option<&'static str> {
    let known = OTHER_SCHEMES
        .iter()
        .find(|(mark, _)| hash.starts_with(mark));
    known.map(|(_, scheme)| *scheme)
}

pub(super) fn bcrypt_record(hash: &str) -> std::result::Result<Record, String> {
    if hash.starts_with("$$2") {
        return Err("each $ is doubled, as for Docker Compose: write it once".into());
    }
    if !is_bcrypt(hash) {
        let scheme = other_scheme(hash).unwrap_or("crypt, plain text or an unknown scheme");
        return Err(format!("the hash is not bcrypt but {scheme}"));
    }
    let hash = hash.strip_prefix(DJANGO_PREFIX).unwrap_or(hash);
    hash.parse::<Record>().map_err(|error| error.to_string())
}
