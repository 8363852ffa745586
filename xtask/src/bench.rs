//! `cargo xtask bench`: builds what the chosen sections need, and runs them.

use std::process::Command;

use anyhow::Result;

use crate::{
    interop::install_python,
    process::{self, cargo, cargo_run, hand_over, root, target_dir},
    web,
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

/// The npm package beside its peers. The fastest Argon2 among them has to be built, with wasm's SIMD.
pub(crate) fn wasm() -> Result<()> {
    web::run()?;
    process::run(cargo().args(["build", "--package=countersign"]))?;
    let (js, work) = (
        root().join("crates/auth-wasm/js"),
        target_dir().join("wasm-peer"),
    );
    process::run(
        web::rustc_for_wasm(&work)?
            .args([
                "--package=benches",
                "--bin=argon2-peer",
                "--features=argon2-rust",
            ])
            .env("RUSTFLAGS", "-Ctarget-feature=+simd128"),
    )?;
    process::run(
        Command::new("npm")
            .args(["install", "--no-save", "--ignore-scripts"])
            .current_dir(&js),
    )?;
    let peer = work.join(web::TARGET).join("release/argon2-peer.wasm");
    hand_over(
        Command::new("node")
            .arg(js.join("bench/speed.js"))
            .arg(peer),
    )
}
