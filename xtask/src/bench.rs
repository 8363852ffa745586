//! `cargo xtask bench`: builds what the chosen sections need, and runs them.

use anyhow::{Result, ensure};

use crate::{
    interop::{hand_over, install_python},
    process::{self, Usage, cargo},
};

const SECTIONS: [&str; 5] = ["criterion", "hash", "server", "scale", "timing"];

pub(crate) fn run(args: &[&str]) -> Result<()> {
    let (flags, mut sections): (Vec<&str>, Vec<&str>) =
        args.iter().partition(|arg| **arg == "--check");
    if !sections.iter().all(|section| SECTIONS.contains(section)) {
        return Err(Usage("the sections are criterion, hash, server, scale and timing").into());
    }
    if sections.is_empty() {
        sections = SECTIONS.into();
    }
    let (criterion, report): (Vec<&str>, Vec<&str>) =
        sections.iter().partition(|name| **name == "criterion");

    let needs_server = report.iter().any(|name| *name != "hash");
    ensure!(
        cfg!(target_os = "linux") || !needs_server,
        "only the sections criterion and hash run outside Linux"
    );
    if report.contains(&"server") {
        install_python("crossbar")?;
    }
    if needs_server {
        // On its own, so that it has the features that it ships with and none of the benchmarks'.
        process::run(cargo().args(["build", "--release", "--package=countersign"]))?;
        process::run(cargo().args([
            "build",
            "--release",
            "--package=benches",
            "--features=peers",
        ]))?;
    }
    if !criterion.is_empty() {
        process::run(
            cargo()
                .args(["bench", "--package=benches", "--features=criterion", "--"])
                .args(["--quiet", "--measurement-time=1", "--nresamples=10000"]),
        )?;
    }
    if report.is_empty() {
        return Ok(());
    }
    hand_over(
        cargo()
            .args(["run", "--release", "--package=benches", "--features=peers"])
            .args(["--bin=report", "--"])
            .args(flags)
            .args(report),
    )
}
