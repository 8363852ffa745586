//! Project tasks, run as `cargo xtask`. It depends on none of our crates, so that it builds in seconds.

mod bench;
mod dist;
mod interop;
mod process;
mod web;

use std::{env, process::ExitCode};

use anyhow::Result;

use process::{cargo_run, hand_over, root};

const HELP: &str = "\
usage: cargo xtask TASK

  vectors check [DIR] [OPTION...]   run test vectors through the crates, or through another
                                    implementation; --help lists the options
  vectors generate [--check]        rebuild the generated vectors, or fail if they are stale
  interop                           test against real WAMP and SCRAM peers
  web                               build the login page and the npm package
  dist [--debug]                    build a binary with the page inside, and its archive;
                                    --debug is quick and unoptimised, for tests
  bench [--check] [SECTION...]      measure beside peers; --check fails under a target
  bench wasm                        the same for the npm package, always with --check";

fn main() -> Result<ExitCode> {
    let args = env::args_os().skip(1);
    let args = Vec::from_iter(args.map(|arg| arg.to_string_lossy().into_owned()));
    match &Vec::from_iter(args.iter().map(String::as_str))[..] {
        ["vectors", "check", rest @ ..] => vectors("countersign-vectors", rest)?,
        ["vectors", "generate", rest @ ..] => vectors("generate-vectors", rest)?,
        ["interop"] => interop::run()?,
        ["web"] => web::run()?,
        ["dist"] => dist::run(&dist::RELEASE)?,
        ["dist", "--debug"] => dist::run(&dist::DEBUG)?,
        ["bench", "wasm"] => bench::wasm()?,
        ["bench", rest @ ..] if !rest.contains(&"--help") => bench::run(rest)?,
        ["help"] | [.., "--help" | "-h"] => println!("{HELP}"),
        _ => {
            eprintln!("{HELP}");
            return Ok(ExitCode::from(2));
        }
    }
    Ok(ExitCode::SUCCESS)
}

/// Runs a program of `countersign-vectors` in the caller's folder, where its arguments have their meaning.
fn vectors(program: &str, args: &[&str]) -> Result<()> {
    hand_over(
        cargo_run("countersign-vectors", program)
            .current_dir(env::current_dir()?)
            .env("COUNTERSIGN_VECTORS", root().join("test-vectors"))
            .args(["--quiet", "--"])
            .args(args),
    )
}
