//! Project tasks, run as `cargo xtask`.

mod bench;
mod dist;
mod interop;
mod process;
mod vectors;
mod web;

use std::{env, process::ExitCode};

use process::Usage;

const HELP: &str = "\
usage: cargo xtask TASK

  vectors check [DIR] [OPTION...]       run test vectors through the crates, or through COMMAND
  vectors generate [--check]            rebuild the generated vectors, or fail if they are stale
  interop                               test against real WAMP and SCRAM peers
  web                                   build the login page and the npm package
  dist [--debug]                        build a binary with the page inside, and its archive;
                                        --debug is quick and unoptimised, for tests
  bench [--check] [SECTION...]          measure beside peers; --check fails under a target

options of vectors check:";

const RUNNER_HELP: &str = "\
usage: countersign-vectors [DIR] [OPTION...]

Runs test vectors through Countersign's own code, or through COMMAND. DIR is a file or a folder, by
default the folder test-vectors beside this program. Its README.md says what COMMAND must do.
";

/// `cargo xtask`.
pub fn tasks() -> ExitCode {
    run(HELP, |args| match args {
        ["vectors", rest @ ..] => vectors::run(rest),
        ["interop", rest @ ..] => interop::run(rest),
        ["web", rest @ ..] => web::run(rest),
        ["dist", rest @ ..] => dist::run(rest),
        ["bench", rest @ ..] => bench::run(rest),
        _ => Err(Usage("name one of the tasks").into()),
    })
}

/// `countersign-vectors`, which is `cargo xtask vectors check` for the release archive.
pub fn runner() -> ExitCode {
    run(RUNNER_HELP, |args| {
        let program = env::current_exe()?.canonicalize()?;
        vectors::check(args, &program.with_file_name("test-vectors"))
    })
}

fn run(help: &str, task: fn(&[&str]) -> anyhow::Result<()>) -> ExitCode {
    let args = Vec::from_iter(
        env::args_os()
            .skip(1)
            .map(|arg| arg.to_string_lossy().into_owned()),
    );
    let args = Vec::from_iter(args.iter().map(String::as_str));
    let help = format!("{help}\n{}", vectors::OPTIONS);
    if let ["help"] | [.., "--help" | "-h"] = args[..] {
        println!("{help}");
        return ExitCode::SUCCESS;
    }
    match task(&args) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.is::<Usage>() => {
            eprintln!("error: {error}\n\n{help}");
            ExitCode::from(2)
        }
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
