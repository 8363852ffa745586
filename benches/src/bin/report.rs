//! Measures the speed targets and prints a verdict for each.

use std::process::ExitCode;

use benches::table::Table;

type Section = (&'static str, fn() -> anyhow::Result<Table>);

const SECTIONS: &[Section] = &[
    ("hash", benches::hash::report),
    ("opaque", benches::opaque::report),
    ("scram", benches::scram::report),
    #[cfg(target_os = "linux")]
    ("server", benches::server::report),
    #[cfg(target_os = "linux")]
    ("gate", benches::gate::report),
    #[cfg(target_os = "linux")]
    ("postgres", benches::postgres::report),
    #[cfg(target_os = "linux")]
    ("scale", benches::scale::report),
    #[cfg(target_os = "linux")]
    ("timing", benches::timing::report),
    #[cfg(target_os = "linux")]
    ("wrapping", benches::wrapping::report),
];

fn main() -> ExitCode {
    let mut check = false;
    let mut chosen = Vec::new();
    for argument in std::env::args().skip(1) {
        if argument == "--check" {
            check = true;
        } else if let Some(section) = SECTIONS.iter().find(|(name, _)| *name == argument) {
            chosen.push(*section);
        } else {
            let names: Vec<_> = SECTIONS.iter().map(|(name, _)| *name).collect();
            eprintln!("unknown argument {argument:?}");
            eprintln!("usage: report [--check] [{}]...", names.join("|"));
            return ExitCode::from(2);
        }
    }
    if cfg!(debug_assertions) {
        eprintln!("unoptimised peers would flatter every ratio: build with --release");
        return ExitCode::from(2);
    }
    match run(if chosen.is_empty() { SECTIONS } else { &chosen }) {
        Ok(missed) if check && missed > 0 => ExitCode::FAILURE,
        Ok(_) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

/// Prints each section, and counts the targets missed.
fn run(sections: &[Section]) -> anyhow::Result<usize> {
    println!(
        "CPU: {}\n",
        cpu().as_deref().unwrap_or(std::env::consts::ARCH)
    );
    let mut missed = 0;
    for (name, measure) in sections {
        println!("## {name}\n");
        let table = measure()?;
        println!("{table}");
        missed += table.missed();
    }
    println!("targets missed: {missed}");
    Ok(missed)
}

fn cpu() -> Option<String> {
    let info = std::fs::read_to_string("/proc/cpuinfo").ok()?;
    let line = info.lines().find(|line| line.starts_with("model name"))?;
    Some(line.split_once(':')?.1.trim().to_owned())
}
