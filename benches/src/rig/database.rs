//! PostgreSQL with its default settings, and PgBouncer in transaction mode in front of it.

use std::{
    io::{BufRead, BufReader, Write},
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use anyhow::{Context, Result};
use tempfile::TempDir;

use super::{
    linux,
    process::{Process, command},
};

pub(crate) struct Database {
    /// URLs that lack only the database's name.
    pub(crate) direct: String,
    pub(crate) pooled: String,
    _pooler: Process,
    _cluster: Cluster,
}

struct Cluster(TempDir);

impl Drop for Cluster {
    fn drop(&mut self) {
        let _ = Command::new(script("postgres"))
            .arg("stop")
            .arg(self.0.path())
            .status();
    }
}

fn script(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../.ci")
        .join(name)
}

/// Starts `command`, and waits for its first line.
fn first_line(command: &mut Command, input: &str) -> Result<(Process, String)> {
    let mut process = Process::start(command.stdin(Stdio::piped()).stdout(Stdio::piped()))?;
    process
        .0
        .stdin
        .as_mut()
        .context("no pipe")?
        .write_all(input.as_bytes())?;
    let line = BufReader::new(process.0.stdout.take().context("no pipe")?)
        .lines()
        .next();
    Ok((
        process,
        line.with_context(|| format!("{command:?} failed"))??,
    ))
}

impl Database {
    pub(crate) fn start() -> Result<Self> {
        // Not under `target`, which the server's own user may not be able to reach.
        let cluster = Cluster(TempDir::new_in("/var/tmp")?);
        let directory = cluster.0.path();
        linux::require_disk(directory)?;
        let (_, url) = first_line(command(&script("postgres")).arg("start").arg(directory), "")?;
        let (pooler, pooled) = first_line(command(&script("pgbouncer")).arg(directory), "")?;
        Ok(Self {
            direct: url
                .strip_suffix("postgres")
                .context("an unexpected URL")?
                .into(),
            pooled,
            _pooler: pooler,
            _cluster: cluster,
        })
    }

    /// Runs `sql`, and keeps its session open for as long as the result lives.
    pub(crate) fn session(&self, database: &str, sql: &str) -> Result<Process> {
        let mut psql = command(Path::new("psql"));
        psql.args([
            "-XAtq",
            "--set=ON_ERROR_STOP=1",
            &format!("{}{database}", self.direct),
        ]);
        Ok(first_line(&mut psql, &format!("{sql}; SELECT 1;\n"))?.0)
    }
}
