//! Output that never panics, and never lets a peer's text steer the terminal.

use std::{
    fmt,
    io::{self, IsTerminal, Write},
    sync::atomic::{AtomicU8, Ordering},
    time::{Duration, Instant, SystemTime},
};

use countersign_service::{Progress, Timestamp};

/// Writes a line of the result to standard output.
macro_rules! say {
    ($($format:tt)*) => {{
        use std::io::Write as _;
        writeln!(std::io::stdout(), $($format)*).map_err($crate::terminal::OutputError)
    }};
}

/// Writes a line for the person to standard error, if that is still open.
macro_rules! note {
    ($($format:tt)*) => {{
        use std::io::Write as _;
        let _ = writeln!(std::io::stderr(), $($format)*);
    }};
}

/// Standard output is closed or full.
#[derive(Debug)]
pub(crate) struct OutputError(pub(crate) io::Error);

impl fmt::Display for OutputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cannot write the output: {}", self.0)
    }
}

impl std::error::Error for OutputError {}

/// Call it before printing a secret. A shell creates the file of `> FILE` readable by everyone.
pub(crate) fn keep_output_private() -> anyhow::Result<()> {
    #[cfg(unix)]
    if let Some(file) = file_behind(io::stdout()) {
        use std::{fs::Permissions, os::unix::fs::PermissionsExt};
        if file.metadata()?.permissions().mode() & 0o077 != 0 {
            anyhow::Context::context(
                file.set_permissions(Permissions::from_mode(0o600)),
                "the output is secret, and its file cannot be made private: use a file of your own, or a pipe",
            )?;
        }
    }
    Ok(())
}

/// The regular file that `stream` writes to, if it does.
#[cfg(unix)]
pub(crate) fn file_behind(stream: impl std::os::fd::AsFd) -> Option<std::fs::File> {
    let file = std::fs::File::from(stream.as_fd().try_clone_to_owned().ok()?);
    file.metadata().ok()?.is_file().then_some(file)
}

/// `text` with its control characters escaped.
pub(crate) fn plain(text: &str) -> String {
    text.chars()
        .map(|c| {
            if c.is_control() {
                c.escape_default().to_string()
            } else {
                c.into()
            }
        })
        .collect()
}

/// A field of a line, which may have no value.
pub(crate) fn or_dash(value: Option<impl fmt::Display>) -> String {
    value.map_or("-".into(), |value| value.to_string())
}

/// Prints an array an item at a time, so that a long one needs no memory.
#[derive(Default)]
pub(crate) struct JsonArray {
    is_begun: bool,
}

impl JsonArray {
    pub(crate) fn push(&mut self, item: serde_json::Value) -> anyhow::Result<()> {
        let before = if self.is_begun { ',' } else { '[' };
        self.is_begun = true;
        Ok(say!("{before}{item}")?)
    }

    pub(crate) fn end(self) -> anyhow::Result<()> {
        Ok(say!("{}", if self.is_begun { "]" } else { "[]" })?)
    }
}

/// Such as `1 account` or `2 accounts`.
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Since the epoch, as JSON gives times.
pub(crate) fn seconds(time: Timestamp) -> u64 {
    time.since(Timestamp::from_millis(0)).as_secs()
}

/// Such as `2027-03-31T12:00:00Z`. An import may hold a time past what RFC 3339 can write.
pub(crate) fn date(time: Timestamp) -> impl fmt::Display {
    const END_OF_9999: u64 = 253_402_300_799;
    let since = Duration::from_secs(seconds(time).min(END_OF_9999));
    humantime::format_rfc3339_seconds(SystemTime::UNIX_EPOCH + since)
}

/// Shows a derivation's progress on standard error, once it has taken long enough to notice.
pub(crate) fn progress_meter() -> impl Fn(Progress) + Send + Sync + 'static {
    const NOTICEABLE: Duration = Duration::from_millis(200);
    let is_terminal = io::stderr().is_terminal();
    // A terminal redraws one line; a file gets a line for each tenth.
    let step = if is_terminal { 1 } else { 10 };
    let (began, shown) = (std::sync::OnceLock::new(), AtomicU8::new(u8::MAX));
    move |progress| {
        let percent = (100.0 * progress.fraction()) as u8 / step * step;
        if began.get_or_init(Instant::now).elapsed() >= NOTICEABLE
            && shown.swap(percent, Ordering::Relaxed) != percent
        {
            let end = if is_terminal && !progress.is_complete() {
                '\r'
            } else {
                '\n'
            };
            let _ = write!(io::stderr(), "deriving the key: {percent:3}%{end}");
        }
    }
}
