//! Another implementation, behind the line protocol of `test-vectors/README.md`.

use std::{
    io::{BufRead, BufReader, Read, Write},
    process::{self, Command, ExitStatus, Stdio},
    sync::mpsc::{self, Receiver, RecvTimeoutError, Sender},
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, anyhow, bail};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::case::{Answer, Object};

const MAX_LINE_LEN: u64 = 1 << 22;
/// How long a command has to end by itself once its input is closed.
const GRACE: Duration = Duration::from_secs(2);

/// A command that starts with the first case and answers them all.
pub(crate) struct Child {
    command: String,
    timeout: Duration,
    running: Option<Running>,
    broken: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Reply {
    Output(Object),
    Refused(Value),
    Unsupported(String),
    Error(String),
}

impl Child {
    pub(crate) fn new(command: &str, timeout: Duration) -> Self {
        Self {
            command: command.into(),
            timeout,
            running: None,
            broken: false,
        }
    }

    /// After a crash, a timeout or a stray line, answers can no longer be matched to cases.
    pub(crate) fn is_broken(&self) -> bool {
        self.broken
    }

    /// The inner error is the command's reason for not supporting the case.
    pub(crate) fn ask(&mut self, op: &str, input: &Value) -> Result<Result<Answer, String>> {
        let reply = self.exchange(&json!({ "op": op, "input": input }));
        self.broken = reply.is_err();
        Ok(
            match reply.with_context(|| format!("`{}`", self.command))? {
                Reply::Output(output) => Ok(Answer::Output(output)),
                Reply::Refused(Value::String(reason)) => Ok(Answer::Refused(reason)),
                Reply::Refused(Value::Bool(true)) => Ok(Answer::Refused("no reason given".into())),
                Reply::Refused(other) => bail!("`refused` must be true or a reason, not {other}"),
                Reply::Unsupported(reason) => Err(reason),
                Reply::Error(error) => bail!("the command could not run the case: {error:?}"),
            },
        )
    }

    fn exchange(&mut self, request: &Value) -> Result<Reply> {
        let running = match &mut self.running {
            Some(running) => running,
            none => none.insert(Running::start(&self.command)?),
        };
        if let Some(requests) = &running.requests {
            // A command that no longer reads shows below, as an end or a timeout.
            requests.send(format!("{request}\n")).ok();
        }
        match running.replies.recv_timeout(self.timeout) {
            Ok(line) => serde_json::from_slice(&line).map_err(|_| {
                let start: String = String::from_utf8_lossy(&line).trim_end().chars().take(200).collect();
                anyhow!("the reply is not a JSON object with just one of `output`, `refused`, `unsupported` and `error`: {start:?}")
            }),
            Err(RecvTimeoutError::Timeout) => {
                bail!("no answer within {:?} (is each line flushed?)", self.timeout)
            }
            Err(RecvTimeoutError::Disconnected) => match running.stop() {
                // What a shell says of a program that is missing or not executable.
                Some(status) if matches!(status.code(), Some(126 | 127)) => {
                    bail!("cannot be started ({status})")
                }
                Some(status) => bail!("ended without an answer ({status})"),
                None => bail!("closed its output without an answer"),
            },
        }
    }
}

/// Threads do the reading and the writing, since a pipe can block for ever in both directions.
struct Running {
    process: process::Child,
    requests: Option<Sender<String>>,
    replies: Receiver<Vec<u8>>,
}

impl Running {
    fn start(command: &str) -> Result<Self> {
        let (shell, flag) = if cfg!(windows) {
            ("cmd", "/C")
        } else {
            ("sh", "-c")
        };
        let mut shell = Command::new(shell);
        // A group of its own, so that `kill` also reaches what the shell started.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut shell, 0);
        let mut process = shell
            .args([flag, command])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .context("cannot be started")?;

        let mut stdin = process.stdin.take().expect("stdin is piped");
        let (requests, to_write) = mpsc::channel::<String>();
        thread::spawn(move || {
            to_write
                .iter()
                .try_for_each(|line| stdin.write_all(line.as_bytes()))
        });

        let mut stdout = BufReader::new(process.stdout.take().expect("stdout is piped"));
        let (lines, replies) = mpsc::sync_channel(0);
        thread::spawn(move || {
            loop {
                let mut line = Vec::new();
                let read = stdout
                    .by_ref()
                    .take(MAX_LINE_LEN)
                    .read_until(b'\n', &mut line);
                if !matches!(read, Ok(1..)) || lines.send(line).is_err() {
                    break;
                }
            }
        });
        Ok(Self {
            process,
            requests: Some(requests),
            replies,
        })
    }

    /// Closes the command's input. Gives its status if it then ends, and kills it otherwise.
    fn stop(&mut self) -> Option<ExitStatus> {
        self.requests = None;
        let deadline = Instant::now() + GRACE;
        while Instant::now() < deadline {
            if let Ok(Some(status)) = self.process.try_wait() {
                return Some(status);
            }
            thread::sleep(Duration::from_millis(5));
        }
        self.kill();
        None
    }

    fn kill(&mut self) {
        if cfg!(unix) {
            let kill_group = format!("kill -s KILL -- -{}", self.process.id());
            Command::new("sh").args(["-c", &kill_group]).status().ok();
        }
        self.process.kill().and_then(|()| self.process.wait()).ok();
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.stop();
    }
}
