//! Child processes that never outlive the benchmark.

use std::{
    fs::{self, File},
    net::SocketAddr,
    path::Path,
    process::{Child, Command, Stdio},
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};

use super::linux;

const START_PATIENCE: Duration = Duration::from_secs(120);

/// A command that the kernel kills when this process ends, however it does.
pub(crate) fn command(program: &Path) -> Command {
    let mut command = Command::new("setpriv");
    command.args(["--pdeathsig", "KILL"]).arg(program);
    command.stdin(Stdio::null()).env_remove("RUST_LOG");
    command
}

/// A child that is killed on drop.
pub(crate) struct Process(pub(crate) Child);

impl Process {
    pub(crate) fn start(command: &mut Command) -> Result<Self> {
        let child = command.spawn();
        Ok(Self(child.context("cannot run setpriv (from util-linux)")?))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // These fail only if it has ended already.
        let _ = (self.0.kill(), self.0.wait());
    }
}

/// A server on loopback.
pub(crate) struct Server {
    pub(crate) address: SocketAddr,
    /// Its process and the descendants that it had once it was ready.
    family: Vec<u32>,
    _process: Process,
}

impl Server {
    /// Runs `command` with its output in `log`, until `ready` can tell its address from that.
    pub(super) fn start(
        command: &mut Command,
        log: &Path,
        ready: impl Fn(&str) -> Option<SocketAddr>,
    ) -> Result<Self> {
        let file = File::create(log)?;
        let mut process = Process::start(command.stdout(file.try_clone()?).stderr(file))?;
        let began = Instant::now();
        loop {
            let output = fs::read_to_string(log)?;
            if let Some(address) = ready(&output) {
                return Ok(Self {
                    address,
                    family: linux::family(process.0.id())?,
                    _process: process,
                });
            }
            ensure!(
                process.0.try_wait()?.is_none() && began.elapsed() < START_PATIENCE,
                "{command:?} did not start:\n{output}"
            );
            thread::sleep(Duration::from_millis(20));
        }
    }

    pub(crate) fn cpu_time(&self) -> Result<Duration> {
        self.family.iter().copied().map(linux::cpu_time).sum()
    }

    /// The peak resident memory of all its processes, in MB.
    pub(crate) fn peak_memory(&self) -> Result<f64> {
        self.family.iter().copied().map(linux::peak_memory).sum()
    }
}
