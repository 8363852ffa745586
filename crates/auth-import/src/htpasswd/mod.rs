//! `name:hash` lines, as Apache and nginx read them.

mod embedded;
mod foreign;

use auth_service::{Protocol, Role};
use bcrypt_session::Record;
use zeroize::Zeroizing;

use crate::{
    Importer,
    collector::Collector,
    hashes::LOGIN_KEYS,
    names,
    report::{AtLine, Remark, Result},
};

/// What Django puts before a plain bcrypt string.
const DJANGO_PREFIX: &str = "bcrypt$";

const OTHER_SCHEMES: [(&str, &str); 13] = [
    (
        "bcrypt_sha256$",
        "Django's bcrypt_sha256, which hashes the password first",
    ),
    (
        "$bcrypt-sha256$",
        "passlib's bcrypt-sha256, which hashes the password first",
    ),
    ("$2x$", "its faulty early variant ($2x$)"),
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

struct Entry<'a> {
    line: usize,
    name: &'a str,
    hash: &'a str,
    /// The third field.
    comment: &'a str,
}

pub(crate) fn read(text: &str, options: &Importer, out: &mut Collector<'_>) -> Result<()> {
    let visit = |entry: Result<Entry<'_>>, out: &mut Collector<'_>| {
        let outcome = entry.and_then(|entry| add(&entry, options, out));
        out.check(outcome);
    };
    if !embedded::for_each_entry(text, out, &visit)? {
        let lines = || {
            (1..)
                .zip(text.lines())
                .filter(|(_, line)| !line.trim_start().starts_with('#'))
        };
        foreign::refuse(lines())?;
        for (line, content) in lines() {
            entries(line, item(content)).for_each(|entry| visit(entry, out));
        }
    }
    Ok(())
}

/// A line may have been copied from a list in YAML or TOML.
fn item(line: &str) -> &str {
    let line = line.trim();
    unquote(
        line.strip_prefix("- ")
            .unwrap_or(line)
            .trim_end_matches(','),
    )
}

fn unquote(text: &str) -> &str {
    let inner = |quote| text.strip_prefix(quote)?.strip_suffix(quote);
    inner('"').or(inner('\'')).unwrap_or(text)
}

/// The entry of a line, or those of Traefik's list with commas.
fn entries(line: usize, mut rest: &str) -> impl Iterator<Item = Result<Entry<'_>>> {
    std::iter::from_fn(move || {
        let content = Some(std::mem::take(&mut rest)).filter(|content| !content.is_empty())?;
        let Some((name, fields)) = content.split_once(':') else {
            let cause = if content.starts_with("${") {
                "the users are in a variable: import its value"
            } else {
                "expected a name, a colon and a hash"
            };
            return Some(Err(Remark::at(line, cause)));
        };
        // Anything from ` #` on is dropped.
        let (mut hash, mut third) = fields.split_once(':').unwrap_or((fields, ""));
        if let Some((start, _)) = hash
            .split_once('#')
            .filter(|(start, _)| start.ends_with(char::is_whitespace))
        {
            (hash, third) = (start, "");
        } else if let Some((start, _)) = hash.rsplit_once(',')
            // Argon2 strings and plain passwords have commas of their own.
            && (is_bcrypt(start.trim_start()) || start.starts_with("$$2") || third.starts_with(['$', '{']))
        {
            (hash, third, rest) = (start, "", fields[start.len() + 1..].trim_start());
        } else if let Some((start, _)) = third
            .split_once(":$")
            .and_then(|(before, _)| before.rsplit_once(','))
        {
            (third, rest) = (start, third[start.len() + 1..].trim_start());
        }
        Some(Ok(Entry {
            line,
            name: name.trim(),
            hash: unquote(hash.trim()),
            comment: unquote(third.split(" #").next().unwrap_or(third).trim()),
        }))
    })
}

fn add(entry: &Entry<'_>, options: &Importer, out: &mut Collector<'_>) -> Result<()> {
    let line = entry.line;
    // Messages quote the name, and in a file of another layout a hash may come before the colon.
    let marks = OTHER_SCHEMES.iter().map(|(mark, _)| *mark);
    if marks
        .chain(["$2a$", "$2b$", "$2y$"])
        .any(|mark| mark.contains('$') && entry.name.contains(mark))
    {
        return Err(Remark::at(
            line,
            "the hash must come after the name and a colon",
        ));
    }
    let name = names::name(line, entry.name, out)?;
    out.claim(line, &name);
    if !out.admits(
        line,
        name.as_str(),
        out.screen.inspect_comment(entry.comment),
    ) {
        return Ok(());
    }
    // Docker Compose needs each `$` doubled.
    let dollar = if entry.hash.starts_with("$$") {
        "$$"
    } else {
        "$"
    };
    let hash = Zeroizing::new(entry.hash.replace(dollar, "$"));
    if !is_bcrypt(&hash) || hash.starts_with("$2x$") {
        let unknown = if hash.is_empty() {
            "empty"
        } else {
            "crypt, plain text or an unknown scheme"
        };
        let scheme = other_scheme(&hash).unwrap_or(unknown);
        if options.skip_unsupported {
            out.leave_out(
                line,
                name.as_str(),
                format!("the hash is not bcrypt but {scheme}"),
            );
            return Ok(());
        }
        return Err(Remark::at(
            line,
            format!(
                "the hash of {name:?} is not bcrypt but {scheme}: pass `--skip-unsupported` to import the others"
            ),
        ));
    }
    let record = bcrypt_record(&hash).at(line)?;
    out.remark_once(LOGIN_KEYS);
    out.add(
        line,
        (name, Role::default()),
        Protocol::BcryptSession,
        &record,
    )
}

/// Whether `hash` claims to be plain bcrypt.
pub(crate) fn is_bcrypt(hash: &str) -> bool {
    hash.starts_with("$2") || hash.starts_with(DJANGO_PREFIX)
}

pub(crate) fn other_scheme(hash: &str) -> Option<&'static str> {
    let known = OTHER_SCHEMES
        .iter()
        .find(|(mark, _)| hash.starts_with(mark));
    known.map(|(_, scheme)| *scheme)
}

pub(crate) fn bcrypt_record(hash: &str) -> std::result::Result<Record, bcrypt_session::Error> {
    hash.strip_prefix(DJANGO_PREFIX).unwrap_or(hash).parse()
}
