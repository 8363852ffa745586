//! `cargo xtask vectors generate`: seeded inputs, with the answers that the crates give.

mod bcrypt;
mod chap;
mod hash;
mod opaque;
mod phpwd;
mod pitfalls;
mod scram;
mod secure_js_login;
mod set;
mod wamp;

use std::{env, fs, path::Path};

use anyhow::{Context, Result, bail, ensure};
use countersign_vectors::files_under;

use set::Set;

type Recipe = fn(&mut Set) -> Result<()>;

const FILES: [(&str, [Recipe; 2]); 8] = [
    (
        "bcrypt-session.json",
        [bcrypt::cases, pitfalls::bcrypt::cases],
    ),
    ("chap.json", [chap::cases, pitfalls::chap::cases]),
    ("hash.json", [hash::cases, pitfalls::hash::cases]),
    ("opaque.json", [opaque::cases, opaque::changes]),
    ("phpwd.json", [phpwd::cases, pitfalls::phpwd::cases]),
    ("scram.json", [scram::cases, pitfalls::scram::cases]),
    (
        "secure-js-login.json",
        [secure_js_login::cases, pitfalls::secure_js_login::cases],
    ),
    ("wamp-cra.json", [wamp::cases, pitfalls::wamp::cases]),
];

fn main() -> Result<()> {
    let all = env::var_os("COUNTERSIGN_VECTORS").context("run `cargo xtask vectors generate`")?;
    let check = match &Vec::from_iter(env::args_os().skip(1))[..] {
        [] => false,
        [flag] if flag == "--check" => true,
        _ => bail!("usage: cargo xtask vectors generate [--check]"),
    };
    run(&Path::new(&all).join("generated"), check)
}

/// Writes the set to `dir`, or with `check` only compares it with what is there.
fn run(dir: &Path, check: bool) -> Result<()> {
    let mut faults = Vec::new();
    for (name, recipes) in FILES {
        let mut set = Set::new(name);
        for recipe in recipes {
            recipe(&mut set).with_context(|| format!("cannot generate {name}"))?;
        }
        let (path, text) = (dir.join(name), set.to_json()?);
        if fs::read(&path).is_ok_and(|bytes| bytes == text.as_bytes()) {
            continue;
        }
        if check {
            faults.push(format!(
                "{} is stale or missing: run `cargo xtask vectors generate`",
                path.display()
            ));
        } else {
            fs::create_dir_all(dir)
                .and_then(|()| fs::write(&path, text))
                .with_context(|| format!("cannot write {}", path.display()))?;
            println!("wrote {}", path.display());
        }
    }
    if dir.exists() {
        // A stray file may be someone's work, so it is named and left alone.
        for path in files_under(dir)? {
            if !FILES.iter().any(|(name, _)| path == dir.join(name)) {
                faults.push(format!(
                    "{} is a stray file: move or remove it",
                    path.display()
                ));
            }
        }
    }
    ensure!(faults.is_empty(), "{}", faults.join("\n       "));
    println!("the generated vectors are up to date");
    Ok(())
}
