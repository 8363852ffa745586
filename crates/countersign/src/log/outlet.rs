//! A server's way to standard error, on which no request ever waits for a reader.

use std::{
    io::{self, Write},
    mem,
    sync::{
        Mutex, MutexGuard, PoisonError,
        atomic::{AtomicUsize, Ordering::Relaxed},
        mpsc::{self, Receiver, Sender},
    },
    thread,
    time::{Duration, Instant},
};

use super::repeats::Repeats;

/// Lines are dropped while this many bytes wait. A bound on lines would not do, since visitors can make them long.
const MAX_QUEUED: usize = 1 << 20;
/// The time between two summaries of repeated lines.
const PERIOD: Duration = Duration::from_secs(5);
/// How long the last lines may hold up the exit.
const PATIENCE: Duration = Duration::from_secs(1);

pub(super) struct Outlet {
    /// A file needs no reader, so it gets each line at once, and a kill loses none.
    is_file: bool,
    queue: Sender<Job>,
    queued_bytes: AtomicUsize,
    dropped_lines: AtomicUsize,
    repeats: Mutex<Repeats>,
}

enum Job {
    Write(Vec<u8>),
    /// Answered once every earlier line is written.
    Flush(Sender<()>),
}

impl Outlet {
    pub(super) fn start() -> io::Result<&'static Self> {
        let (queue, jobs) = mpsc::channel();
        let outlet: &Self = Box::leak(Box::new(Self {
            is_file: is_file(),
            queue,
            queued_bytes: AtomicUsize::new(0),
            dropped_lines: AtomicUsize::new(0),
            repeats: Mutex::default(),
        }));
        thread::Builder::new()
            .name("log".into())
            .spawn(|| outlet.run(jobs))?;
        Ok(outlet)
    }

    /// Waits a little for the last lines.
    pub(super) fn finish(&self) {
        self.summarise();
        let (done, flushed) = mpsc::channel();
        let _ = self.queue.send(Job::Flush(done));
        let _ = flushed.recv_timeout(PATIENCE);
    }

    fn run(&self, jobs: Receiver<Job>) {
        let mut period = Instant::now();
        loop {
            match jobs.recv_timeout(PERIOD.saturating_sub(period.elapsed())) {
                Ok(Job::Write(line)) => {
                    let _ = io::stderr().write_all(&line);
                    self.queued_bytes.fetch_sub(line.len(), Relaxed);
                }
                Ok(Job::Flush(done)) => _ = done.send(()),
                Err(_) => {}
            }
            // Only while there is room, or these lines would be dropped too.
            if self.queued_bytes.load(Relaxed) > MAX_QUEUED / 2 {
                continue;
            }
            if let dropped @ 1.. = self.dropped_lines.swap(0, Relaxed) {
                tracing::warn!(
                    dropped,
                    "lines of the log were dropped, since standard error was not read"
                );
            }
            if period.elapsed() >= PERIOD {
                self.summarise();
                period = Instant::now();
            }
        }
    }

    fn summarise(&self) {
        let repeats = mem::take(&mut *self.repeats());
        repeats.log_summary();
    }

    fn repeats(&self) -> MutexGuard<'_, Repeats> {
        self.repeats.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Each call has one whole line.
impl Write for &Outlet {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        if self.repeats().is_repeat(&String::from_utf8_lossy(line)) {
            return Ok(line.len());
        }
        if self.is_file {
            io::stderr().write_all(line)?;
        } else if self.queued_bytes.load(Relaxed) >= MAX_QUEUED {
            self.dropped_lines.fetch_add(1, Relaxed);
        } else {
            self.queued_bytes.fetch_add(line.len(), Relaxed);
            let _ = self.queue.send(Job::Write(line.into()));
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(unix)]
fn is_file() -> bool {
    crate::terminal::file_behind(io::stderr()).is_some()
}

#[cfg(not(unix))]
fn is_file() -> bool {
    false
}
