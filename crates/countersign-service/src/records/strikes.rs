//! The limit on wrong codes. It goes by the account alone, since only someone with the password gets this far.

use std::time::Duration;

use auth_store::Timestamp;
use serde::{Deserialize, Serialize};

use crate::{Error, values::clock::wait};

const PER_WINDOW: u32 = 10;
/// Without it, a guesser who keeps under the limit of each window would never have to wait.
const PER_WAIT: u32 = 30;

/// The wrong codes since the last right one. Times are in milliseconds since the epoch.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Strikes {
    in_window: u32,
    window_end: i64,
    since_wait: u32,
    waits: u32,
    wait_end: i64,
}

impl Strikes {
    pub(crate) fn check(self, now: Timestamp) -> Result<(), Error> {
        match Timestamp::from_millis(self.wait_end) {
            end if now < end => Err(Error::Throttled(wait(end, now))),
            _ => Ok(()),
        }
    }

    pub(crate) fn one_more(mut self, now: Timestamp, window: Duration) -> Self {
        if now.as_millis() >= self.window_end {
            (self.in_window, self.window_end) = (0, now.after(window).as_millis());
        }
        self.in_window += 1;
        self.since_wait += 1;
        if self.in_window < PER_WINDOW && self.since_wait < PER_WAIT {
            return self;
        }
        let pause = window.saturating_mul(2_u32.saturating_pow(self.waits));
        Self {
            waits: self.waits + 1,
            wait_end: now.after(pause).as_millis(),
            ..Self::default()
        }
    }
}
