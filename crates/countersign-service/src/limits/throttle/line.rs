//! Where starts wait for room in a counter, in the order of their arrival.

use std::{
    collections::HashMap,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicUsize, Ordering},
    },
    time::Duration,
};

use tokio::sync::{Mutex as AsyncMutex, Notify, OwnedMutexGuard};

/// Nothing announces a finish on another node, so the first in line also asks the store again. The
/// pause doubles from the first of these to the second.
const PAUSES: (Duration, Duration) = (Duration::from_millis(10), Duration::from_millis(250));

/// One line for each counter that has waiters.
#[derive(Debug, Default)]
pub(super) struct Lines(Mutex<HashMap<String, Arc<Line>>>);

#[derive(Debug, Default)]
struct Line {
    front: Arc<AsyncMutex<()>>,
    finished: Notify,
    finishes: AtomicUsize,
}

/// A waiter in a line, which it leaves on drop.
pub(super) struct Ticket<'a> {
    lines: &'a Lines,
    pub(super) counter: String,
    line: Option<Arc<Line>>,
    front: Option<OwnedMutexGuard<()>>,
    pause: Duration,
    /// The line's `finishes` when the waiter joined.
    finishes: usize,
}

impl Lines {
    pub(super) fn join(&self, counter: &str) -> Ticket<'_> {
        let line = self.all().entry(counter.into()).or_default().clone();
        Ticket {
            lines: self,
            counter: counter.into(),
            finishes: line.finishes.load(Ordering::Relaxed),
            line: Some(line),
            front: None,
            pause: PAUSES.0,
        }
    }

    /// Tells the first in line that an attempt on `counter` has ended.
    pub(super) fn wake(&self, counter: &str) {
        if let Some(line) = self.all().get(counter) {
            line.finishes.fetch_add(1, Ordering::Relaxed);
            line.finished.notify_one();
        }
    }

    fn all(&self) -> MutexGuard<'_, HashMap<String, Arc<Line>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Ticket<'_> {
    /// Whether an attempt has ended on this node during the wait.
    pub(super) fn has_moved(&self) -> bool {
        (self.line.as_ref())
            .is_some_and(|line| line.finishes.load(Ordering::Relaxed) != self.finishes)
    }

    /// Returns when it is worth asking the store again: on reaching the front, and from then on
    /// after each finish or pause.
    pub(super) async fn wait(&mut self) {
        let Some(line) = &self.line else { return };
        if self.front.is_none() {
            self.front = Some(line.front.clone().lock_owned().await);
        } else {
            let _ = tokio::time::timeout(self.pause, line.finished.notified()).await;
            self.pause = PAUSES.1.min(2 * self.pause);
        }
    }
}

impl Drop for Ticket<'_> {
    fn drop(&mut self) {
        // Under the lock, so that of two who leave together one sees that it is the last.
        let mut lines = self.lines.all();
        if self
            .line
            .take()
            .is_some_and(|line| Arc::strong_count(&line) == 2)
        {
            lines.remove(&self.counter);
        }
    }
}
