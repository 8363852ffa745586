//! `cargo xtask bench`: builds what the chosen sections need, and runs them.

use std::{fs, process::Command};

use anyhow::{Context, Result, ensure};

use crate::{
    interop::{hand_over, install_python},
    process::{self, Usage, cargo, root, target_dir},
    web::empty_dir,
};

const SECTIONS: [&str; 10] = [
    "criterion",
    "hash",
    "opaque",
    "scram",
    "server",
    "gate",
    "postgres",
    "scale",
    "timing",
    "wrapping",
];

pub(crate) fn run(args: &[&str]) -> Result<()> {
    let (flags, mut sections): (Vec<&str>, Vec<&str>) =
        args.iter().partition(|arg| **arg == "--check");
    if !sections.iter().all(|section| SECTIONS.contains(section)) {
        return Err(Usage(
            "the sections are criterion, hash, opaque, scram, server, gate, postgres, scale, timing and wrapping",
        )
        .into());
    }
    if sections.is_empty() {
        sections = SECTIONS.into();
    }
    let (criterion, report): (Vec<&str>, Vec<&str>) =
        sections.iter().partition(|name| **name == "criterion");

    let needs_server = report
        .iter()
        .any(|name| !["hash", "opaque", "scram"].contains(name));
    ensure!(
        cfg!(target_os = "linux") || !needs_server,
        "only the sections criterion, hash, opaque and scram run outside Linux"
    );
    if report.contains(&"server") {
        install_python("crossbar")?;
    }
    if report.contains(&"postgres") {
        build_last_release()?;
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

/// Builds it once, as `countersign-released` beside today's binary.
fn build_last_release() -> Result<()> {
    let releases = fs::read_to_string(root().join(".ci/releases"))?;
    let commit = releases
        .lines()
        .filter_map(|line| line.split_whitespace().next())
        .rfind(|word| !word.starts_with('#'))
        .context(".ci/releases names no release")?;
    let folder = target_dir().join(commit);
    let built = folder.join("countersign");
    if !built.exists() {
        let source = empty_dir(folder)?.join("source");
        let mut unpack = Command::new(root().join(".ci/unpack"));
        process::run(unpack.current_dir(root()).arg(commit).arg(&source))?;
        // In our own target directory, to share the dependencies.
        let build = [
            "build",
            "--release",
            "--locked",
            "--package=countersign",
            "--target-dir",
        ];
        process::run(cargo().current_dir(&source).args(build).arg(target_dir()))?;
        fs::copy(target_dir().join("release/countersign"), &built)?;
    }
    fs::create_dir_all(target_dir().join("release"))?;
    Ok(fs::copy(built, target_dir().join("release/countersign-released")).map(drop)?)
}
