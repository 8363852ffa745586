//! `countersign-vectors`: checks test vectors. It is in the release archive.

use std::{env, num::NonZeroU32, path::PathBuf, process::ExitCode, time::Duration};

use anyhow::{Result, bail};
use countersign_vectors::{Options, check};

const HELP: &str = "\
usage: countersign-vectors [DIR] [OPTION...]

Runs test vectors through Countersign's own code, or through COMMAND. DIR is a file or a folder, by default
the one that COUNTERSIGN_VECTORS names, or else test-vectors beside this program. Its README.md says what
COMMAND must do.

  --with COMMAND         check this implementation
  --protocol P           only this protocol, or `hash`; may be repeated
  --op OP                only this operation, such as phpwd.verify or verify; may be repeated
  --role client|server   only what an implementation of that half alone can run
  --alg DIGEST           skip the cases of other digests; may be repeated
  --fail-fast            stop at the first failure
  --no-skips             fail each case that COMMAND calls unsupported
  --timeout SECONDS      how long one case may take (default 30)";

fn main() -> ExitCode {
    let args = env::args_os().skip(1);
    let args = Vec::from_iter(args.map(|arg| arg.to_string_lossy().into_owned()));
    let args = Vec::from_iter(args.iter().map(String::as_str));
    if let ["help"] | [.., "--help" | "-h"] = args[..] {
        println!("{HELP}");
        return ExitCode::SUCCESS;
    }
    match run(&args) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.is::<Usage>() => {
            eprintln!("error: {error}\n\n{HELP}");
            ExitCode::from(2)
        }
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

/// The arguments are wrong. It ends the program with the help text and status 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Usage(&'static str);

fn run(args: &[&str]) -> Result<()> {
    let (mut dir, mut options) = (None, Options::default());
    let mut args = args.iter().copied();
    while let Some(arg) = args.next() {
        let (name, inline) = arg
            .split_once('=')
            .map_or((arg, None), |(name, value)| (name, Some(value)));
        let mut value = |need| {
            let given = inline.or_else(|| args.next());
            given
                .filter(|text| !text.trim().is_empty())
                .ok_or(Usage(need))
        };
        let filter = &mut options.filter;
        match name {
            "--with" if options.command.is_none() => {
                options.command = Some(value("--with needs a command")?.into());
            }
            "--protocol" => filter.add_protocol(value("--protocol needs a name")?)?,
            "--op" => filter.add_op(value("--op needs a name")?)?,
            "--role" => filter.set_role(value("--role needs client or server")?)?,
            "--alg" => filter.add_algorithm(value("--alg needs a digest")?)?,
            "--fail-fast" if inline.is_none() => options.fails_fast = true,
            "--no-skips" if inline.is_none() => options.forbids_skips = true,
            "--timeout" => {
                const NEED: &str = "--timeout needs a whole number of seconds";
                let seconds: NonZeroU32 = value(NEED)?.parse().or(Err(Usage(NEED)))?;
                options.timeout = Duration::from_secs(seconds.get().into());
            }
            _ if dir.is_none() && !arg.starts_with('-') => dir = Some(PathBuf::from(arg)),
            _ => bail!(Usage(
                "give one DIR, one COMMAND and the options below; quote a COMMAND with spaces"
            )),
        }
    }
    check(&dir.map_or_else(default_dir, Ok)?, &options)
}

fn default_dir() -> Result<PathBuf> {
    if let Some(dir) = env::var_os("COUNTERSIGN_VECTORS") {
        return Ok(dir.into());
    }
    let program = env::current_exe()?.canonicalize()?;
    Ok(program.with_file_name("test-vectors"))
}
