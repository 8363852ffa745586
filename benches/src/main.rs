//! Countersign's benchmarks. Each figure stands beside a peer's from the same run, with a verdict for each target.

mod gate;
mod hash;
mod load;
mod opaque;
mod postgres;
mod rig;
mod scale;
mod scram;
mod server;
mod timing;

use std::{env, fs};

use anyhow::{Context, Result, ensure};
use benches::{sample, table};

type Section = (&'static str, fn() -> Result<table::Table>);

const SECTIONS: [Section; 9] = [
    ("hash", hash::report),
    ("opaque", opaque::report),
    ("scram", scram::report),
    ("server", server::report),
    ("gate", gate::report),
    ("postgres", postgres::report),
    ("scale", scale::report),
    ("wrapping", scale::wrapping),
    ("timing", timing::report),
];

fn main() -> Result<()> {
    let (check, names): (Vec<_>, Vec<_>) = env::args().skip(1).partition(|arg| arg == "--check");
    let chosen = names.iter().map(|name| section(name));
    let chosen = chosen.collect::<Result<Vec<_>>>()?;
    ensure!(
        !cfg!(debug_assertions),
        "unoptimised peers would flatter every ratio: build with --release"
    );

    println!("CPU: {}\n", cpu().as_deref().unwrap_or(env::consts::ARCH));
    let mut missed = 0;
    for (name, measure) in if chosen.is_empty() {
        &SECTIONS[..]
    } else {
        &chosen
    } {
        println!("## {name}\n");
        let table = measure()?;
        println!("{table}");
        missed += table.missed();
    }
    println!("targets missed: {missed}");
    ensure!(check.is_empty() || missed == 0, "the check failed");
    Ok(())
}

fn section(name: &str) -> Result<Section> {
    let known = SECTIONS.map(|(name, _)| name).join(", ");
    let found = SECTIONS.into_iter().find(|section| section.0 == name);
    found.with_context(|| format!("unknown section {name:?}: expected {known}"))
}

fn cpu() -> Option<String> {
    let info = fs::read_to_string("/proc/cpuinfo").ok()?;
    let line = info.lines().find(|line| line.starts_with("model name"))?;
    Some(line.split_once(':')?.1.trim().to_owned())
}
