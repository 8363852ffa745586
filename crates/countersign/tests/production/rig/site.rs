use std::{
    collections::BTreeMap,
    fs,
    path::PathBuf,
    process::Command,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use super::{Cluster, cluster::psql, output};
use crate::support::{CHEAP, Run, Sandbox, Server};

/// For accounts that only fill a store. It is imported as it is, which is quick.
const TEST_HASH: &str = "SCRAM-SHA-256$4096:NCel1sGQrdyYo5nM2qdZvA==$\
    +a6I+WFjPJtvcaZU9yPVNQJJSoMluRXr5R0ctsE3RL8=:HPnKLrVyyW2qCf3eDw74/ny4HYgYiWXl3MaqSosxcwo=";

const FIRST_USER_FILE: u32 = 16384;
const STATISTICS_FILE: u32 = 2619;

const SERVE: [&str; 4] = ["serve", "--listen", "127.0.0.1:0", "--open-registration"];

/// A directory, a configuration and a store, which at first is empty.
pub(crate) struct Site {
    pub(crate) sandbox: Sandbox,
    /// A full path, or a URL.
    pub(crate) store: String,
    cluster: Option<Arc<Cluster>>,
}

impl Site {
    pub(crate) fn sqlite() -> Self {
        let sandbox = Sandbox::new();
        fs::create_dir(sandbox.path("data")).unwrap();
        let site = Self {
            store: sandbox.path("data/store.db").to_str().unwrap().into(),
            sandbox,
            cluster: None,
        };
        site.configure("");
        site
    }

    pub(crate) fn postgres() -> Self {
        Self::database(Arc::new(Cluster::new()), "template0")
    }

    /// With fewer backends than a node has connections, so that they change hands all the time.
    pub(crate) fn pgbouncer() -> Self {
        Self::database(Arc::new(Cluster::pooled(4)), "template0")
    }

    fn database(cluster: Arc<Cluster>, template: &str) -> Self {
        static MADE: AtomicUsize = AtomicUsize::new(0);
        let name = format!("store{}", MADE.fetch_add(1, Ordering::Relaxed));
        cluster.administer(&format!("CREATE DATABASE {name} TEMPLATE {template}"));
        Self {
            store: cluster.url(&name),
            cluster: Some(cluster),
            ..Self::sqlite()
        }
    }

    /// A site with the same store and files. Nothing may be using this one.
    pub(crate) fn copy(&self) -> Self {
        self.settle();
        let copy = match &self.cluster {
            Some(cluster) => Self::database(cluster.clone(), self.database_name()),
            None => Self::sqlite(),
        };
        let (from, to) = (self.sandbox.path("."), copy.sandbox.path(""));
        output(Command::new("cp").arg("-Rp").args([from, to]));
        copy
    }

    fn database_name(&self) -> &str {
        self.store.rsplit('/').next().unwrap()
    }

    /// Attempts last long enough for any machine, and costs are low.
    pub(crate) fn configure(&self, tables: &str) {
        let config = format!("attempt_seconds = 600\n{tables}\n{CHEAP}");
        self.sandbox.write("site.toml", config);
    }

    pub(crate) fn is_postgres(&self) -> bool {
        self.cluster.is_some()
    }

    pub(crate) fn cluster(&self) -> &Cluster {
        self.cluster.as_ref().unwrap()
    }

    pub(crate) fn psql(&self) -> Command {
        psql(&self.store)
    }

    pub(crate) fn sql(&self, sql: &str) -> String {
        output(self.psql().args(["--command", sql]))
    }

    /// Waits until nothing is left of what killed processes had asked for.
    pub(crate) fn settle(&self) {
        if let Some(cluster) = &self.cluster {
            cluster.wait_until_idle();
        }
    }

    fn arguments<'a>(&'a self, args: &[&'a str]) -> Vec<&'a str> {
        [args, &["--store", &self.store, "--config", "site.toml"]].concat()
    }

    /// `countersign` on this store, run by the program and arguments in `wrapper`, if any.
    pub(crate) fn command(&self, wrapper: &[&str], args: &[&str]) -> Command {
        let words = [
            wrapper,
            &[env!("CARGO_BIN_EXE_countersign")],
            &self.arguments(args),
        ]
        .concat();
        let mut command = Command::new(words[0]);
        command
            .args(&words[1..])
            .current_dir(self.sandbox.path(""))
            .env_remove("RUST_LOG")
            .env("TOKIO_WORKER_THREADS", "2");
        command
    }

    /// Runs a command on this store. One that reads a password gets one.
    pub(crate) fn run(&self, args: &[&str]) -> Run {
        self.sandbox
            .run_with(&self.arguments(args), "correct horse\n")
    }

    pub(crate) fn serve(&self, flags: &[&str]) -> Server {
        self.serve_under(&[], flags)
    }

    pub(crate) fn serve_under(&self, wrapper: &[&str], flags: &[&str]) -> Server {
        let command = self.command(wrapper, &[&SERVE, flags].concat());
        self.sandbox.spawn_server(command)
    }

    /// Expects the server, a reader and a writer each to refuse the store, and to say why.
    #[track_caller]
    pub(crate) fn is_refused(&self, flags: &[&str], cause: &str) {
        let add = ["user", "add", "x", "--protocol", "chap", "--password-stdin"];
        // The server comes last: if it took the store, it would not return.
        for args in [&["user", "list"][..], &["export"], &add, &SERVE] {
            let run = self.run(&[args, flags].concat()).fails(1, cause);
            assert_eq!(run.stdout, "");
        }
    }

    pub(crate) fn keygen(&self, file: &str) {
        self.sandbox.run(&["keygen", file]).succeeds();
    }

    /// Writes `count` users, whose names sort as their numbers do, and gives the command that imports them.
    pub(crate) fn prepare_import(&self, count: usize) -> [&'static str; 3] {
        let line = |number| format!("imported-{number:06},{TEST_HASH}\n");
        let lines: String = (1..=count).map(line).collect();
        self.sandbox
            .write("users.csv", format!("username,hash\n{lines}"));
        ["import", "hashes", "users.csv"]
    }

    pub(crate) fn count_accounts(&self) -> usize {
        self.run(&["user", "list"]).succeeds().lines().count()
    }

    /// The files that hold the store. For PostgreSQL: a dump, and the files of its database.
    pub(crate) fn files(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        let mut files = BTreeMap::new();
        let mut directory = self.sandbox.path("data");
        if let Some(cluster) = &self.cluster {
            let dump = output(Command::new("pg_dump").arg(&self.store));
            files.insert("dump".into(), dump.into());
            self.sql("CHECKPOINT");
            let id = self.sql("SELECT oid FROM pg_database WHERE datname = current_database()");
            directory = cluster.data().join("base").join(id);
        }
        for entry in fs::read_dir(directory).unwrap() {
            let (path, name) = entry.map(|one| (one.path(), one.file_name())).unwrap();
            // PostgreSQL's catalogues are large, and hold no values outside its statistics.
            let is_catalogue = |number: u32| number < FIRST_USER_FILE && number != STATISTICS_FILE;
            if !name.to_str().unwrap().parse().is_ok_and(is_catalogue) {
                files.insert(name.into(), fs::read(path).unwrap());
            }
        }
        files
    }

    /// SQLite's own verdict on the file.
    pub(crate) fn check_integrity(&self) {
        if !self.is_postgres() {
            let file = rusqlite::Connection::open(&self.store).unwrap();
            let verdict = file.query_row("PRAGMA integrity_check", [], |row| row.get(0));
            assert_eq!(verdict, Ok(String::from("ok")));
        }
    }
}
