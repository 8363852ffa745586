//! `cargo xtask vectors`: checking and generating the test vectors.

mod case;
mod check;
mod child;
mod filter;
mod generate;
mod ops;

use std::{path::PathBuf, time::Duration};

use anyhow::Result;

use self::filter::Filter;
use crate::process::{Usage, root};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

pub(crate) fn run(args: &[&str]) -> Result<()> {
    let generated = root().join("test-vectors").join("generated");
    match args {
        ["check", rest @ ..] => check(rest),
        ["generate"] => generate::run(&generated, false),
        ["generate", "--check"] => generate::run(&generated, true),
        _ => Err(Usage("vectors takes `check` or `generate`, with the options below").into()),
    }
}

fn check(args: &[&str]) -> Result<()> {
    let (mut dir, mut command, mut timeout) = (None, None, DEFAULT_TIMEOUT);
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
            _ if dir.is_none() && !arg.starts_with('-') => dir = Some(PathBuf::from(arg)),
            _ => {
                return Err(Usage(
                    "vectors check takes one DIR and one COMMAND; quote a COMMAND with spaces",
                )
                .into());
            }
        }
    }
    check::run(
        &dir.unwrap_or_else(|| root().join("test-vectors")),
        filter,
        command,
        timeout,
    )
}
