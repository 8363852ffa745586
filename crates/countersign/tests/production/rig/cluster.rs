use std::{path::PathBuf, process::Command};

use tempfile::TempDir;

use super::{eventually, output};

/// A PostgreSQL server that belongs to one test.
pub(crate) struct Cluster {
    directory: TempDir,
    /// A URL that lacks only the database's name.
    base: String,
}

impl Cluster {
    pub(super) fn new() -> Self {
        let mut cluster = Self {
            directory: TempDir::new().unwrap(),
            base: String::new(),
        };
        let url = output(&mut cluster.script("start"));
        cluster.base = url.strip_suffix("postgres").unwrap().into();
        cluster
    }

    fn script(&self, verb: &str) -> Command {
        let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../../.ci/postgres"));
        command.arg(verb).arg(self.directory.path());
        command
    }

    pub(crate) fn start(&self) {
        output(&mut self.script("start"));
    }

    pub(crate) fn stop(&self, mode: &str) {
        output(self.script("stop").arg(mode));
    }

    pub(super) fn url(&self, database: &str) -> String {
        format!("{}{database}", self.base)
    }

    pub(super) fn data(&self) -> PathBuf {
        self.directory.path().join("data")
    }

    /// Runs a statement outside the databases that hold stores.
    pub(crate) fn administer(&self, sql: &str) -> String {
        output(psql(&self.url("postgres")).args(["--command", sql]))
    }

    /// A statement goes on after its client has been killed.
    pub(super) fn wait_until_idle(&self) {
        let others = "SELECT count(*) FROM pg_stat_activity
            WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()";
        eventually("PostgreSQL is idle", || self.administer(others) == "0");
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        let _ = self.script("stop").arg("immediate").output();
    }
}

pub(super) fn psql(url: &str) -> Command {
    let mut command = Command::new("psql");
    command.args(["--no-psqlrc", "--quiet", "--no-align", "--tuples-only"]);
    command.args(["--set", "ON_ERROR_STOP=1", "--dbname", url]);
    command
}
