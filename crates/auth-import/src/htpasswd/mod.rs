//! `name:hash` lines, as Apache and nginx read them.

mod caddy;
mod embedded;
mod foreign;
mod shadow;

use auth_hash::{SecretString, encoding::Encoding};
use stored_hash::Scheme;

use crate::{
    Importer,
    collector::Collector,
    hashes, names,
    report::{Remark, Result},
};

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
            && (Scheme::of(start.trim_start()) == Some(Scheme::Bcrypt) || start.starts_with("$$2") || third.starts_with(['$', '{']))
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
    if hashes::holds_hash(entry.name) || entry.name.matches('$').count() > 2 {
        return Err(Remark::at(
            line,
            "the hash must come after the name and a colon",
        ));
    }
    let name = names::name(line, entry.name, out)?;
    out.claim(line, &name);
    let aged = shadow::restrictions(line, entry.comment);
    let findings = out.screen.inspect(&aged, |_| true).into_iter();
    let findings = findings.chain(out.screen.inspect_comment(entry.comment));
    let Some(admission) = out.admit(line, name.as_str(), findings) else {
        return Ok(());
    };
    let found = hashes::read(
        line,
        name.as_str(),
        unescape(entry.hash).expose(),
        options,
        out,
    );
    let found = found.map_err(|problem| problem.about(&name))?;
    out.add_found(line, admission.of(name), found)
}

/// Docker Compose needs each `$` doubled, and Caddy once needed the whole hash in base64.
fn unescape(hash: &str) -> SecretString {
    if hash.starts_with("$$") {
        return hash.replace("$$", "$").into();
    }
    let decoded = Encoding::Base64.decode(hash).ok();
    let decoded = decoded.and_then(|bytes| String::from_utf8(bytes).ok().map(SecretString::from));
    (decoded.filter(|text| hashes::is_hash(text.expose()))).unwrap_or_else(|| hash.into())
}
