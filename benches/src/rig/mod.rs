//! The programs under test: the release binary and its peers, each in a process of its own.

mod database;
pub(crate) mod linux;
mod process;

use std::{
    env,
    fs::{self, File},
    io::{BufRead, BufReader, BufWriter, Write},
    net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream},
    path::{Path, PathBuf},
    process::{Command, Stdio},
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use serde_json::{Map, Value, json};
use tempfile::TempDir;

use self::process::{Process, command};
pub(crate) use self::{database::Database, process::Server};
use crate::{load::PASSWORD, sample::quartiles};

const COMMAND_PATIENCE: Duration = Duration::from_secs(900);

/// What a command took.
pub(crate) struct Cost {
    pub(crate) time: Duration,
    /// In MB.
    pub(crate) peak_memory: f64,
}

/// A scratch directory under `target`, for stores that are known by name or by their URL.
pub(crate) struct Rig {
    release: PathBuf,
    scratch: TempDir,
}

impl Rig {
    pub(crate) fn new() -> Result<Self> {
        let release = env::current_exe()?.with_file_name("");
        ensure!(
            release.join("countersign").exists(),
            "the server is not built: run this through `cargo xtask bench`"
        );
        let scratch = TempDir::with_prefix_in("bench-", &release)?;
        linux::require_disk(scratch.path())?;
        Ok(Self { release, scratch })
    }

    pub(crate) fn directory(&self) -> &Path {
        self.scratch.path()
    }

    fn file(&self, name: &str, extension: &str) -> PathBuf {
        let name = name.rsplit('/').next().unwrap_or(name);
        self.directory().join(format!("{name}.{extension}"))
    }

    fn countersign(&self, store: &str, args: &[&str]) -> Command {
        let mut command = command(&self.release.join("countersign"));
        let location = if store.contains("://") {
            store.into()
        } else {
            self.file(store, "db")
        };
        command.args(args).arg("--store").arg(location);
        command
    }

    /// The median time to flush an append of 4 KiB, which decides the rate of logins that write.
    pub(crate) fn flush_time(&self) -> Result<Duration> {
        let mut file = File::create(self.file("flush", "bin"))?;
        let mut times = Vec::new();
        for _ in 0..200 {
            file.write_all(&[1; 4096])?;
            let began = Instant::now();
            file.sync_all()?;
            times.push(began.elapsed());
        }
        Ok(quartiles(times)[1])
    }

    /// Makes a store with `import`. Writing the file is not part of the cost.
    pub(crate) fn import(
        &self,
        store: &str,
        format: &str,
        lines: impl Iterator<Item = String>,
    ) -> Result<Cost> {
        let path = self.file(store, "txt");
        let mut file = BufWriter::new(File::create(&path)?);
        for line in lines {
            writeln!(file, "{line}")?;
        }
        file.into_inner()?.sync_all()?;

        let began = Instant::now();
        let mut import = self.countersign(store, &["import", format]);
        let mut import = Process::start(import.arg(&path).stdout(Stdio::null()))?;
        let mut peak_memory = 0.0;
        while import.0.try_wait()?.is_none() {
            ensure!(began.elapsed() < COMMAND_PATIENCE, "import does not end");
            peak_memory = linux::peak_memory(import.0.id()).unwrap_or(peak_memory);
            thread::sleep(Duration::from_millis(2));
        }
        let time = began.elapsed();
        ensure!(import.0.wait()?.success(), "import failed");
        fs::remove_file(path)?;
        Ok(Cost { time, peak_memory })
    }

    /// Runs `export`, which must write so many lines.
    pub(crate) fn export(&self, store: &str, accounts: u64) -> Result<Cost> {
        let began = Instant::now();
        let mut export = self.countersign(store, &["export"]);
        let mut export = Process::start(export.stdout(Stdio::piped()).stderr(Stdio::null()))?;
        let output = BufReader::new(export.0.stdout.take().context("no pipe")?);
        let (mut lines, mut peak_memory) = (0, 0.0);
        for line in output.split(b'\n') {
            line?;
            lines += 1;
            // It cannot run ahead of this loop by more than a pipe's worth of lines.
            if lines % 256 == 0 {
                peak_memory = linux::peak_memory(export.0.id()).unwrap_or(peak_memory);
            }
        }
        ensure!(export.0.wait()?.success(), "export failed");
        ensure!(lines == accounts, "exported {lines} of {accounts} accounts");
        let time = began.elapsed();
        Ok(Cost { time, peak_memory })
    }

    /// Runs a command on `store` with a line of input, and gives the line that it prints.
    pub(crate) fn command(&self, store: &str, args: &[&str], input: &str) -> Result<String> {
        let path = self.file("input", "txt");
        fs::write(&path, input)?;
        let output = self
            .countersign(store, args)
            .stdin(File::open(path)?)
            .output()?;
        ensure!(output.status.success(), "{args:?} failed");
        Ok(String::from_utf8(output.stdout)?.trim().into())
    }

    /// `serve`, with its defaults apart from `config` and `flags`.
    pub(crate) fn serve(&self, store: &str, config: &str, flags: &[&str]) -> Result<Server> {
        let path = self.file(store, "toml");
        fs::write(&path, config)?;
        let mut serve = self.countersign(store, &["serve", "--listen", "127.0.0.1:0"]);
        serve.args(flags).arg("--config").arg(path);
        Server::start(&mut serve, &self.file(store, "log"), announced)
    }

    /// One nginx process, whose `server` block has these `directives`, with `upstream` as `countersign`.
    pub(crate) fn nginx(&self, name: &str, upstream: &Server, directives: &str) -> Result<Server> {
        let address = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?;
        let (config, pid, upstream) = (
            self.file(name, "conf"),
            self.file(name, "pid"),
            upstream.address,
        );
        let text = format!(
            "daemon off; master_process off; pid {}; error_log stderr notice; events {{}}
             http {{
                 access_log off; keepalive_requests 1000000;
                 upstream countersign {{ server {upstream}; keepalive 16; }}
                 server {{ listen {address}; {directives} }}
             }}",
            pid.display()
        );
        fs::write(&config, text)?;
        let mut nginx = command(Path::new("/usr/sbin/nginx"));
        let is_up = |_: &str| TcpStream::connect(address).ok().map(|_| address);
        Server::start(
            nginx.args(["-e", "stderr", "-c"]).arg(config),
            &self.file(name, "log"),
            is_up,
        )
    }

    /// The Crossbar node of the interop checks, with these unsalted users.
    pub(crate) fn crossbar(&self, names: impl Iterator<Item = String>) -> Result<Server> {
        let address = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?;
        let user = json!({ "secret": PASSWORD, "role": "user" });
        let users: Map<_, _> = names.map(|name| (name, user.clone())).collect();
        let mut config: Value =
            serde_json::from_str(include_str!("../../../interop/crossbar.json"))?;
        let transport = &mut config["workers"][0]["transports"][0];
        transport["endpoint"]["port"] = address.port().into();
        transport["auth"]["wampcra"]["users"] = users.into();
        let node = self.file("crossbar", "d");
        fs::create_dir(&node)?;
        fs::write(node.join("config.json"), config.to_string())?;

        let mut start = command(&self.release.join("../interop/crossbar/bin/crossbar"));
        start.args(["standalone", "start", "--cbdir"]).arg(node);
        start.env("PYTHONUNBUFFERED", "1");
        Server::start(&mut start, &self.file("crossbar", "log"), |log| {
            log.contains("NODE_BOOT_COMPLETE").then_some(address)
        })
    }
}

fn announced(log: &str) -> Option<SocketAddr> {
    let (_, rest) = log.split_once("listening on http://")?;
    rest.split_once('\n')?.0.parse().ok()
}
