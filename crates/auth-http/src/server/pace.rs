//! How long a connection may keep us waiting for a request.
//!
//! hyper has one timer for the pause between requests and for reading a head. The first must outlast
//! a proxy's idle connections, and the second must be short.

use std::{
    future::poll_fn,
    pin::pin,
    sync::{Mutex, MutexGuard, PoisonError},
    task::Poll,
    time::Duration,
};

use tokio::time::{Instant, sleep};

pub(super) struct Pace {
    head: Duration,
    idle: Duration,
    phase: Mutex<Phase>,
}

/// What the connection is doing, and until when it may.
#[derive(Clone, Copy)]
enum Phase {
    Head(Instant),
    /// Bodies, writes and WebSockets have timeouts of their own.
    Serving,
    Idle(Instant),
}

impl Pace {
    pub(super) fn new(head: Duration, idle: Duration) -> Self {
        Self {
            head,
            idle,
            phase: Mutex::new(Phase::Serving),
        }
    }

    pub(super) fn expect_head(&self) {
        *self.phase() = Phase::Head(Instant::now() + self.head);
    }

    pub(super) fn serve(&self) {
        *self.phase() = Phase::Serving;
    }

    pub(super) fn rest(&self) {
        *self.phase() = Phase::Idle(Instant::now() + self.idle);
    }

    /// The first byte after a pause begins the next head.
    pub(super) fn note_read(&self) {
        if self.is_idle() {
            self.expect_head();
        }
    }

    /// The pause begins when the last byte of a reply is written.
    pub(super) fn note_write(&self) {
        if self.is_idle() {
            self.rest();
        }
    }

    /// Completes when the peer has taken too long. Poll it after the connection and in the same task,
    /// since a change of phase does not wake it.
    pub(super) async fn expired(&self) {
        let mut timer = pin!(sleep(self.head));
        poll_fn(|cx| {
            let (Phase::Head(deadline) | Phase::Idle(deadline)) = *self.phase() else {
                return Poll::Pending;
            };
            if timer.deadline() != deadline {
                timer.as_mut().reset(deadline);
            }
            timer.as_mut().poll(cx)
        })
        .await;
    }

    fn is_idle(&self) -> bool {
        matches!(*self.phase(), Phase::Idle(_))
    }

    fn phase(&self) -> MutexGuard<'_, Phase> {
        self.phase.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
