//! A PostgreSQL server for one test to stop or reconfigure.

use std::{
    fs,
    io::{BufRead, BufReader},
    os::unix::fs::{MetadataExt, PermissionsExt, chown},
    process::{Child, Command, Stdio},
};

use tempfile::TempDir;

pub(crate) struct Server {
    directory: TempDir,
    pub(crate) url: String,
}

impl Server {
    pub(crate) fn new() -> Self {
        let mut server = Self {
            directory: TempDir::new().unwrap(),
            url: String::new(),
        };
        server.url = server.control("start", None);
        server
    }

    fn control(&self, verb: &str, mode: Option<&str>) -> String {
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/../../.ci/postgres");
        let mut command = Command::new(script);
        command.arg(verb).arg(self.directory.path()).args(mode);
        let output = command.output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap().trim().into()
    }

    pub(crate) fn start(&self) {
        assert_eq!(self.control("start", None), self.url);
    }

    pub(crate) fn stop(&self, mode: &str) {
        self.control("stop", Some(mode));
    }

    /// Starts PgBouncer in transaction mode, with so many backends for each database.
    pub(crate) fn pooler(&self, backends: u32) -> Pooler {
        let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../../.ci/pgbouncer"));
        command.arg(self.directory.path()).arg(backends.to_string());
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let line = BufReader::new(child.stdout.take().unwrap()).lines().next();
        Pooler {
            child,
            base: line.expect("PgBouncer did not start").unwrap(),
        }
    }

    /// Writes a file in the data directory, for the server's user alone.
    pub(crate) fn install(&self, name: &str, contents: &str) {
        let data = self.directory.path().join("data");
        let path = data.join(name);
        fs::write(&path, contents).unwrap();
        fs::set_permissions(&path, PermissionsExt::from_mode(0o600)).unwrap();
        chown(&path, Some(fs::metadata(data).unwrap().uid()), None).unwrap();
    }
}

pub(crate) struct Pooler {
    child: Child,
    /// A URL that lacks only the database's name.
    pub(crate) base: String,
}

impl Drop for Pooler {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop("immediate");
    }
}
