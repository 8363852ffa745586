use std::{
    fs::{self, File},
    io::{BufRead, BufReader, Write},
    net::SocketAddr,
    ops::Deref,
    path::{Path, PathBuf},
    process::{Child, Command, ExitStatus, Output, Stdio},
    sync::Arc,
};

use tempfile::TempDir;

use super::{CHEAP, Http};

/// A directory in which `countersign` runs, so that the default store is there too.
#[derive(Clone)]
pub(crate) struct Sandbox(Arc<TempDir>);

/// A finished command.
#[derive(Debug)]
pub(crate) struct Run {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            code: output.status.code(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }
}

impl Run {
    /// Gives standard output.
    #[track_caller]
    pub(crate) fn succeeds(self) -> String {
        assert_eq!(self.code, Some(0), "{self:#?}");
        self.stdout
    }

    #[track_caller]
    pub(crate) fn fails(self, code: i32, cause: &str) -> Self {
        assert!(
            self.code == Some(code) && self.stderr.contains(cause),
            "expected {code} and {cause:?}: {self:#?}"
        );
        self
    }
}

impl Sandbox {
    pub(crate) fn new() -> Self {
        Self(Arc::new(TempDir::new().unwrap()))
    }

    pub(crate) fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub(crate) fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_countersign"));
        command
            .args(args)
            .current_dir(self.0.path())
            .env_remove("RUST_LOG");
        for name in ["STORE", "CONFIG", "KEY_FILE", "LISTEN"] {
            command.env_remove(format!("COUNTERSIGN_{name}"));
        }
        command
    }

    pub(crate) fn run(&self, args: &[&str]) -> Run {
        self.run_with(args, "")
    }

    pub(crate) fn run_with(&self, args: &[&str], stdin: impl AsRef<[u8]>) -> Run {
        let mut child = self
            .command(args)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        // A command that fails early reads none of it.
        let _ = child.stdin.take().unwrap().write_all(stdin.as_ref());
        child.wait_with_output().unwrap().into()
    }

    /// Runs a command whose arguments have no spaces.
    pub(crate) fn line(&self, line: &str) -> Run {
        self.line_with(line, "")
    }

    pub(crate) fn line_with(&self, line: &str, stdin: impl AsRef<[u8]>) -> Run {
        self.run_with(&Vec::from_iter(line.split_whitespace()), stdin)
    }

    /// The exported accounts, without the time of their import.
    pub(crate) fn undated_export(&self) -> String {
        let export = self.run(&["export"]).succeeds();
        let undated = export
            .lines()
            .map(|line| line.split(",\"created_at\"").next());
        Vec::from_iter(undated.flatten()).join("\n")
    }

    /// Serves with open registration, `config` in front of [`CHEAP`], and `flags`.
    pub(crate) fn serve(&self, config: &str, flags: &[&str]) -> Server {
        self.write("test.toml", format!("{config}\n{CHEAP}"));
        self.serve_with(&[&["--config", "test.toml", "--open-registration"], flags].concat())
    }

    /// Serves with only these flags, on a free port.
    pub(crate) fn serve_with(&self, flags: &[&str]) -> Server {
        self.spawn_server(self.command(&[&["serve", "--listen", "127.0.0.1:0"], flags].concat()))
    }

    /// Starts a command that becomes a server, and waits until it listens.
    pub(crate) fn spawn_server(&self, mut command: Command) -> Server {
        let (log, log_path) = tempfile::NamedTempFile::with_suffix_in(".log", self.0.path())
            .unwrap()
            .keep()
            .unwrap();
        let mut child = command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr::<File>(log)
            .spawn()
            .unwrap();
        let mut line = String::new();
        BufReader::new(child.stdout.take().unwrap())
            .read_line(&mut line)
            .unwrap();
        let Some((_, address)) = line.trim().split_once("://") else {
            let _ = child.wait();
            panic!(
                "the server did not start: {}",
                fs::read_to_string(log_path).unwrap()
            );
        };
        let address = address.parse().unwrap();
        Server {
            address,
            http: Http::new(address),
            child,
            log_path,
            sandbox: self.clone(),
        }
    }
}

/// A running `countersign serve`, and a client of it. Dropping it sends SIGKILL.
pub(crate) struct Server {
    pub(crate) address: SocketAddr,
    pub(crate) sandbox: Sandbox,
    http: Http,
    child: Child,
    log_path: PathBuf,
}

impl Server {
    /// In a sandbox of its own; see [`Sandbox::serve`].
    pub(crate) fn start(config: &str, flags: &[&str]) -> Self {
        Sandbox::new().serve(config, flags)
    }

    pub(crate) fn http(&self) -> Http {
        self.http.clone()
    }

    pub(crate) fn url(&self, scheme: &str, path: &str) -> String {
        format!("{scheme}://{}{path}", self.address)
    }

    /// Runs a client's command, such as `login --user alice`, against this server.
    pub(crate) fn client(&self, line: &str, stdin: &str) -> Run {
        let line = format!("{line} {} --password-stdin", self.url("http", ""));
        self.sandbox.line_with(&line, stdin)
    }

    pub(crate) fn log(&self) -> String {
        fs::read_to_string(&self.log_path).unwrap()
    }

    pub(crate) fn pid(&self) -> u32 {
        self.child.id()
    }

    pub(crate) fn terminate(&self) {
        self.signal("TERM");
    }

    pub(crate) fn signal(&self, name: &str) {
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill -{name} {}", self.pid())])
                .status()
                .unwrap()
                .success()
        );
    }

    pub(crate) fn wait(&mut self) -> ExitStatus {
        self.child.wait().unwrap()
    }
}

impl Deref for Server {
    type Target = Http;

    fn deref(&self) -> &Http {
        &self.http
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
