//! `cargo xtask bench`: builds what the chosen sections need, and runs them.

use anyhow::Result;

use crate::{
    interop::install_python,
    process::{self, cargo, cargo_run, hand_over},
};

/// The sections that need no server.
const IN_PROCESS: [&str; 3] = ["hash", "opaque", "scram"];

pub(crate) fn run(args: &[&str]) -> Result<()> {
    let sections = Vec::from_iter(args.iter().copied().filter(|arg| *arg != "--check"));
    if sections.is_empty() || sections.contains(&"server") {
        install_python("crossbar")?;
    }
    if sections.is_empty() || !sections.iter().all(|name| IN_PROCESS.contains(name)) {
        // On its own, so that it has the features that it ships with and none of the benchmarks'.
        process::run(cargo().args(["build", "--release", "--package=countersign"]))?;
    }
    hand_over(
        cargo_run("benches", "report")
            .args(["--release", "--features=peers", "--"])
            .args(args),
    )
}
