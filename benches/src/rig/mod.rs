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

/// The binary of the last release, which `cargo xtask bench` builds.
pub(crate) const RELEASED: &str = "countersign-released";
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
        ensure!(
            !["tmpfs", "ramfs"].contains(&linux::file_system(scratch.path())?.as_str()),
            "the target directory is in memory, where a flush costs nothing"
        );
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
        self.program("countersign", store, args)
    }

    fn program(&self, program: &str, store: &str, args: &[&str]) -> Command {
        let mut command = command(&self.release.join(program));
        let location = if store.contains("://") {
            store.into()
        } else {
            self.file(store, "db")
        };
        command.args(args).arg("--store").arg(location);
        command
    }

    /// Describes the disk, whose flushes decide the rate of logins that write.
    pub(crate) fn disk(&self) -> Result<String> {
        let mut file = File::create(self.file("flush", "bin"))?;
        let mut times = Vec::new();
        for _ in 0..200 {
            file.write_all(&[1; 4096])?;
            let began = Instant::now();
            file.sync_all()?;
            times.push(began.elapsed());
        }
        let ([_, median, _], kind) = (quartiles(times), linux::file_system(self.directory())?);
        Ok(format!(
            "Disk: {kind}; flushing a 4 KiB append takes {median:.0?}."
        ))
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

    /// Adds a user with the protocol's default parameters.
    pub(crate) fn add_user(&self, store: &str, name: &str, protocol: &str) -> Result<()> {
        let args = ["user", "add", name, "--protocol", protocol];
        let mut add = self.countersign(store, &args);
        add.arg("--password-stdin");
        let mut add = Process::start(add.stdin(Stdio::piped()).stdout(Stdio::null()))?;
        writeln!(add.0.stdin.take().context("no pipe")?, "{PASSWORD}")?;
        ensure!(add.0.wait()?.success(), "cannot add {name}");
        Ok(())
    }

    /// `serve`, with its defaults apart from `flags`.
    pub(crate) fn serve(&self, store: &str, flags: &[&str]) -> Result<Server> {
        let mut serve = self.countersign(store, &["serve", "--listen", "127.0.0.1:0"]);
        Server::start(serve.args(flags), &self.file(store, "log"), announced)
    }

    /// `serve` of this program, which takes each client's address from `X-Forwarded-For`.
    pub(crate) fn serve_behind_proxy(&self, program: &str, store: &str) -> Result<Server> {
        let config = self.file("proxy", "toml");
        fs::write(&config, "[http]\ntrusted_proxies = ['127.0.0.1']")?;
        let mut serve = self.program(program, store, &["serve", "--listen", "127.0.0.1:0"]);
        Server::start(
            serve.arg("--config").arg(config),
            &self.file(store, "log"),
            announced,
        )
    }

    /// `serve` with a gate.
    pub(crate) fn serve_gate(&self, store: &str) -> Result<Server> {
        let config = self.file("gate", "toml");
        let rules = (1..=20).map(|number| format!("'/notes/part-{number}' = ['admin']\n"));
        let rules: String = rules.collect();
        fs::write(
            &config,
            format!("[gate.sites.main]\npublic = ['/health']\n[gate.sites.main.roles]\n{rules}"),
        )?;
        let mut serve = self.countersign(store, &["serve", "--listen", "127.0.0.1:0"]);
        Server::start(
            serve.arg("--config").arg(config),
            &self.file(store, "log"),
            announced,
        )
    }

    /// Runs a command on `store`, and gives the line that it prints.
    pub(crate) fn command(&self, store: &str, args: &[&str]) -> Result<String> {
        let output = self.countersign(store, args).output()?;
        ensure!(output.status.success(), "{args:?} failed");
        Ok(String::from_utf8(output.stdout)?.trim().into())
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

    /// The frames of a handshake, with no login.
    pub(crate) fn floor(&self) -> Result<Server> {
        Server::start(
            &mut command(&self.release.join("floor")),
            &self.file("floor", "log"),
            announced,
        )
    }

    /// The same server on a store whose writes share no transaction.
    pub(crate) fn serve_ungrouped(&self, store: &str) -> Result<Server> {
        let mut serve = command(&self.release.join("ungrouped"));
        serve.arg(self.file(store, "db"));
        Server::start(&mut serve, &self.file(store, "log"), announced)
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
