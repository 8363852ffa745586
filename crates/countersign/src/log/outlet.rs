//! A server's way to standard error, on which no request ever waits for a reader.

use std::{
    collections::HashMap,
    io::{self, Write},
    mem,
    sync::{Condvar, Mutex, MutexGuard, PoisonError},
    thread,
    time::{Duration, Instant},
};

/// Lines are dropped while this many bytes wait.
const MAX_QUEUED: usize = 1 << 20;
/// Of equal lines within a period, this many are written, and the rest are counted.
const MAX_EQUAL: u64 = 10;
const PERIOD: Duration = Duration::from_secs(5);
/// These two bound the memory for telling equal lines.
const MAX_COMPARED: usize = 1024;
const MAX_COMPARED_LEN: usize = 1024;
/// How long the last lines may hold up the exit.
const PATIENCE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct Outlet {
    /// A file needs no reader, so it gets each line at once, and a kill loses none.
    is_file: bool,
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    queue: Vec<u8>,
    is_writing: bool,
    dropped: u64,
    /// How often each line, less its time, has come in this period.
    counts: HashMap<String, u64>,
}

impl Outlet {
    pub(super) fn start() -> io::Result<&'static Self> {
        let outlet: &Self = Box::leak(Box::new(Self {
            is_file: is_file(),
            ..Self::default()
        }));
        thread::Builder::new()
            .name("log".into())
            .spawn(|| outlet.run())?;
        Ok(outlet)
    }

    /// Waits a little for the last lines.
    pub(super) fn finish(&self) {
        self.summarise();
        let is_busy = |state: &mut State| state.is_writing || !state.queue.is_empty();
        drop(
            self.changed
                .wait_timeout_while(self.state(), PATIENCE, is_busy),
        );
    }

    fn run(&self) {
        let mut period = Instant::now();
        loop {
            let rest = PERIOD.saturating_sub(period.elapsed());
            let is_idle = |state: &mut State| state.queue.is_empty();
            let waited = self.changed.wait_timeout_while(self.state(), rest, is_idle);
            let (mut state, _) = waited.unwrap_or_else(PoisonError::into_inner);
            let (lines, dropped) = (mem::take(&mut state.queue), mem::take(&mut state.dropped));
            state.is_writing = true;
            drop(state);
            if dropped > 0 {
                tracing::warn!(
                    dropped,
                    "lines of the log were dropped, since standard error was not read"
                );
            }
            let _ = io::stderr().write_all(&lines);
            if period.elapsed() >= PERIOD {
                self.summarise();
                period = Instant::now();
            }
            self.state().is_writing = false;
            self.changed.notify_all();
        }
    }

    fn summarise(&self) {
        let counts = mem::take(&mut self.state().counts);
        for (line, count) in counts.into_iter().filter(|(_, count)| *count > MAX_EQUAL) {
            tracing::warn!(repeats = count - MAX_EQUAL, "more lines like: {line}");
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn is_repeat(&mut self, line: &str) -> bool {
        let text = line.split_once(' ').map_or(line, |(_, text)| text).trim();
        // Each login that passes stays on record.
        if text.contains("outcome=passed") || text.len() > MAX_COMPARED_LEN {
            return false;
        }
        if let Some(count) = self.counts.get_mut(text) {
            *count += 1;
            return *count > MAX_EQUAL;
        }
        if self.counts.len() < MAX_COMPARED {
            self.counts.insert(text.into(), 1);
        }
        false
    }
}

/// Each call has one whole line.
impl Write for &Outlet {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let mut state = self.state();
        if state.is_repeat(&String::from_utf8_lossy(line)) {
        } else if self.is_file {
            drop(state);
            io::stderr().write_all(line)?;
        } else if state.queue.len() >= MAX_QUEUED {
            state.dropped += 1;
        } else {
            state.queue.extend_from_slice(line);
            self.changed.notify_all();
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(unix)]
fn is_file() -> bool {
    let stream = std::os::fd::AsFd::as_fd(&io::stderr()).try_clone_to_owned();
    (stream.and_then(|stream| std::fs::File::from(stream).metadata()))
        .is_ok_and(|found| found.is_file())
}

#[cfg(not(unix))]
fn is_file() -> bool {
    false
}
