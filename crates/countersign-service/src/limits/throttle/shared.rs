//! A bound on all addresses together.
//!
//! Charging every start to one counter would make all nodes queue for one row. So only one start in
//! `step`, drawn at random, is charged, to a limit that is `step` times smaller. The receipt names the
//! charge, so any node can refund it, and logins that pass leave nothing behind.

use std::{
    num::NonZero,
    sync::atomic::{AtomicBool, Ordering},
    time::Duration,
};

use auth_hash::{SystemRng, rand_core::Rng};
use auth_store::Counter;

/// The fewest charges that fill a counter. Chance then moves the bound by about 3%.
const SAMPLES: u32 = 1000;

#[derive(Debug)]
pub(super) struct Shared {
    counter: Counter,
    step: u32,
    /// While it is, every start is tried against it, or those that are not drawn would get in.
    is_full: AtomicBool,
    /// What it means that it is full.
    pub(super) cause: &'static str,
}

impl Shared {
    pub(super) fn new(
        name: &str,
        limit: NonZero<u32>,
        window: Duration,
        cause: &'static str,
    ) -> Self {
        let step = (limit.get() / SAMPLES).max(1);
        Self {
            counter: Counter::new(format!("{name}/1-in-{step}"), limit.get() / step, window),
            step,
            is_full: AtomicBool::new(false),
            cause,
        }
    }

    /// The counter, if this start is to be charged to it.
    pub(super) fn draw(&self) -> Option<Counter> {
        let is_drawn =
            self.is_full.load(Ordering::Relaxed) || SystemRng.next_u32().is_multiple_of(self.step);
        is_drawn.then(|| self.counter.clone())
    }

    pub(super) fn set_full(&self, is_full: bool) {
        self.is_full.store(is_full, Ordering::Relaxed);
    }
}
