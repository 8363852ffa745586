//! Project tasks, run as `cargo xtask`.

mod bench;
mod dist;
mod interop;
mod process;
mod vectors;
mod web;

use std::process::ExitCode;

use process::Usage;

const HELP: &str = "\
usage: cargo xtask TASK

  vectors check [DIR] [--with COMMAND]  run test vectors through the crates, or through COMMAND
                [--protocol P]...       only these protocols, or `hash`
                [--op OP]...            only these operations, such as phpwd.verify or verify
                [--role client|server]  only what an implementation of that half alone can run
                [--timeout SECONDS]     how long COMMAND may take for one case (default 30)
  vectors generate [--check]            rebuild the generated vectors, or fail if they are stale
  interop                               test against real WAMP and SCRAM peers
  web                                   build the login page and the npm package
  dist [--debug]                        build a binary with the page inside, and its archive;
                                        --debug is quick and unoptimised, for tests
  bench [--check] [SECTION...]          measure beside peers; --check fails under a target";

fn main() -> ExitCode {
    let args: Vec<_> = std::env::args_os()
        .skip(1)
        .map(|arg| arg.to_string_lossy().into_owned())
        .collect();
    let args: Vec<_> = args.iter().map(String::as_str).collect();
    let result = match args[..] {
        ["--help" | "-h" | "help"] | [_, "--help" | "-h"] | [_, _, "--help" | "-h"] => {
            println!("{HELP}");
            Ok(())
        }
        ["vectors", ref rest @ ..] => vectors::run(rest),
        ["interop", ref rest @ ..] => interop::run(rest),
        ["web", ref rest @ ..] => web::run(rest),
        ["dist", ref rest @ ..] => dist::run(rest),
        ["bench", ref rest @ ..] => bench::run(rest),
        _ => Err(Usage("name one of the tasks").into()),
    };
    match result {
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
