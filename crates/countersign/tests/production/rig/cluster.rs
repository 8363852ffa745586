use std::{
    io::{BufRead, BufReader},
    path::PathBuf,
    process::{Child, Command, Stdio},
};

use tempfile::TempDir;

use super::{eventually, output};

/// A PostgreSQL server that belongs to one test.
pub(crate) struct Cluster {
    directory: TempDir,
    /// A URL that lacks only the database's name.
    base: String,
    /// PgBouncer, and the same for it.
    pooler: Option<(Child, String)>,
}

impl Cluster {
    pub(super) fn new() -> Self {
        let mut cluster = Self {
            directory: TempDir::new().unwrap(),
            base: String::new(),
            pooler: None,
        };
        let url = output(&mut cluster.script("start"));
        cluster.base = url.strip_suffix("postgres").unwrap().into();
        cluster
    }

    /// Behind PgBouncer in transaction mode, with so many backends for each database.
    pub(super) fn pooled(backends: u32) -> Self {
        let mut cluster = Self::new();
        let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../../.ci/pgbouncer"));
        command
            .arg(cluster.directory.path())
            .arg(backends.to_string());
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let line = BufReader::new(child.stdout.take().unwrap()).lines().next();
        cluster.pooler = Some((child, line.expect("PgBouncer did not start").unwrap()));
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
        let base = self.pooler.as_ref().map_or(&self.base, |(_, base)| base);
        format!("{base}{database}")
    }

    pub(crate) fn data(&self) -> PathBuf {
        self.directory.path().join("data")
    }

    /// Runs a statement outside the databases that hold stores.
    pub(crate) fn administer(&self, sql: &str) -> String {
        output(psql(&format!("{}postgres", self.base)).args(["--command", sql]))
    }

    /// A statement goes on after its client has been killed.
    pub(super) fn wait_until_idle(&self) {
        let others = "SELECT count(*) FROM pg_stat_activity
            WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()";
        // A pooler keeps its backends, which would keep their database from being copied.
        let end_pooled = others.replace('*', "pg_terminate_backend(pid)") + " AND state = 'idle'";
        eventually("PostgreSQL is idle", || {
            if self.pooler.is_some() {
                self.administer(&end_pooled);
            }
            self.administer(others) == "0"
        });
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        if let Some((pooler, _)) = &mut self.pooler {
            let _ = (pooler.kill(), pooler.wait());
        }
        let _ = self.script("stop").arg("immediate").output();
    }
}

pub(super) fn psql(url: &str) -> Command {
    let mut command = Command::new("psql");
    command.args(["--no-psqlrc", "--quiet", "--no-align", "--tuples-only"]);
    command.args(["--set", "ON_ERROR_STOP=1", "--dbname", url]);
    command
}
