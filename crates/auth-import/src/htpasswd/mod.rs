//! `name:hash` lines, as Apache and nginx read them.

mod caddy;
mod comment;
mod embedded;
mod entry;
mod foreign;
mod shadow;

use auth_hash::{SecretString, encoding::Encoding};

use self::entry::{Entry, entries, item};
use crate::{
    collector::Collector,
    hashes, names,
    report::{Remark, Result},
};

pub(crate) fn read(text: &str, out: &mut Collector<'_>) -> Result<()> {
    let visit = |entry: Result<Entry<'_>>, out: &mut Collector<'_>| {
        let outcome = entry.and_then(|entry| add(&entry, out));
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

fn add(entry: &Entry<'_>, out: &mut Collector<'_>) -> Result<()> {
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
    let in_comment = comment::inspect(entry.comment).filter(|_| !out.screen.ignores(comment::NAME));
    let findings = findings.chain(in_comment);
    let Some(admission) = out.admit(line, name.as_str(), findings) else {
        return Ok(());
    };
    let found = hashes::read(line, name.as_str(), unescape(entry.hash).expose(), out);
    let found = found.map_err(|problem| problem.about(&name))?;
    out.add(line, admission.of(name), found)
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
