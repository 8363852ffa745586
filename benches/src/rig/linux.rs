//! What Linux tells of processes and of the machine.

use std::{fs, path::Path, process::Command, time::Duration};

use anyhow::{Context, Result, ensure};

/// `/proc` counts CPU time in these, whatever the kernel's own clock.
const TICK: Duration = Duration::from_millis(10);

fn read(path: &str) -> Result<String> {
    fs::read_to_string(path).with_context(|| format!("cannot read {path}"))
}

fn number(text: &str, index: usize) -> Result<u64> {
    let word = text.split_whitespace().nth(index);
    word.and_then(|word| word.parse().ok())
        .with_context(|| format!("field {index} of {text:?} is not a number"))
}

fn ticks(text: &str, indexes: &[usize]) -> Result<Duration> {
    let each = indexes.iter().map(|&index| number(text, index));
    Ok(TICK * u32::try_from(each.sum::<Result<u64>>()?)?)
}

/// The fields of `/proc/PID/stat` after the program's name, which may hold spaces.
fn stat(pid: u32) -> Result<String> {
    let text = read(&format!("/proc/{pid}/stat"))?;
    Ok(text.rsplit(')').next().unwrap_or_default().to_owned())
}

/// `pid` and all its descendants.
pub(crate) fn family(pid: u32) -> Result<Vec<u32>> {
    let parents: Vec<(u32, u64)> = fs::read_dir("/proc")?
        .filter_map(|entry| {
            let pid = entry.ok()?.file_name().to_str()?.parse().ok()?;
            Some((pid, number(&stat(pid).ok()?, 1).ok()?))
        })
        .collect();
    let mut family = vec![pid];
    let mut next = 0;
    while let Some(&member) = family.get(next) {
        let children = parents.iter().filter(|(_, of)| *of == u64::from(member));
        family.extend(children.map(|(child, _)| child));
        next += 1;
    }
    Ok(family)
}

/// User and system time so far, of all threads.
pub(crate) fn cpu_time(pid: u32) -> Result<Duration> {
    ticks(&stat(pid)?, &[11, 12])
}

/// The time that all cores together have been busy, or were taken away by the hypervisor.
pub(crate) fn busy_time() -> Result<Duration> {
    ticks(&read("/proc/stat")?, &[1, 2, 3, 6, 7, 8])
}

/// The most memory that has been resident at once, in MB.
pub(crate) fn peak_memory(pid: u32) -> Result<f64> {
    let status = read(&format!("/proc/{pid}/status"))?;
    let line = status.lines().find(|line| line.starts_with("VmHWM:"));
    Ok(number(line.context("the process has ended")?, 1)? as f64 * 1024e-6)
}

/// Fails if `path` is in memory, where a flush costs nothing.
pub(crate) fn require_disk(path: &Path) -> Result<()> {
    let stat = Command::new("stat")
        .args(["-f", "--format=%T"])
        .arg(path)
        .output()?;
    ensure!(stat.status.success(), "this section needs Linux");
    let is_in_memory = matches!(stat.stdout.trim_ascii(), b"tmpfs" | b"ramfs");
    ensure!(!is_in_memory, "{} must be on a disk", path.display());
    Ok(())
}
