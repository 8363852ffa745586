//! `cargo xtask vectors`: checking and generating the test vectors.

mod case;
mod check;
mod child;
mod filter;
mod generate;
mod ops;

use std::{path::Path, time::Duration};

use anyhow::Result;

use self::filter::Filter;
use crate::process::{Usage, root};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

pub(crate) const OPTIONS: &str = "  \
  --with COMMAND                        check this implementation
  --protocol P                          only this protocol, or `hash`; may be repeated
  --op OP                               only this operation, such as phpwd.verify or verify; may be repeated
  --role client|server                  only what an implementation of that half alone can run
  --alg DIGEST                          skip the cases of other digests; may be repeated
  --fail-fast                           stop at the first failure
  --timeout SECONDS                     how long one case may take (default 30)";

pub(crate) fn run(args: &[&str]) -> Result<()> {
    let all = root().join("test-vectors");
    match args {
        ["check", rest @ ..] => check(rest, &all),
        ["generate"] => generate::run(&all.join("generated"), false),
        ["generate", "--check"] => generate::run(&all.join("generated"), true),
        _ => Err(Usage("vectors takes `check` or `generate`, with the options below").into()),
    }
}

pub(crate) fn check(args: &[&str], default_dir: &Path) -> Result<()> {
    let (mut dir, mut command, mut timeout) = (None, None, DEFAULT_TIMEOUT);
    let mut fails_fast = false;
    let mut filter = Filter::default();
    let mut args = args.iter().copied();
    while let Some(arg) = args.next() {
        let (name, inline) = arg
            .split_once('=')
            .map_or((arg, None), |(name, value)| (name, Some(value)));
        let mut value = || inline.or_else(|| args.next());
        match name {
            "--with" if command.is_none() => {
                let given = value().filter(|command| !command.trim().is_empty());
                command = Some(given.ok_or(Usage("--with needs a command"))?);
            }
            "--protocol" => {
                filter.add_protocol(value().ok_or(Usage("--protocol needs a name"))?)?
            }
            "--op" => filter.add_op(value().ok_or(Usage("--op needs a name"))?)?,
            "--role" => filter.set_role(value().ok_or(Usage("--role needs client or server"))?)?,
            "--alg" => filter.add_algorithm(value().ok_or(Usage("--alg needs a digest"))?)?,
            "--fail-fast" if inline.is_none() => fails_fast = true,
            "--timeout" => {
                let seconds = value()
                    .and_then(|text| text.parse().ok())
                    .filter(|&seconds: &u32| seconds > 0);
                timeout = Duration::from_secs(
                    seconds
                        .ok_or(Usage("--timeout needs a whole number of seconds"))?
                        .into(),
                );
            }
            _ if dir.is_none() && !arg.starts_with('-') => dir = Some(Path::new(arg)),
            _ => {
                return Err(Usage(
                    "give one DIR, one COMMAND and the options below; quote a COMMAND with spaces",
                )
                .into());
            }
        }
    }
    check::run(
        dir.unwrap_or(default_dir),
        filter,
        command,
        timeout,
        fails_fast,
    )
}
