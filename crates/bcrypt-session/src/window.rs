use serde::{Deserialize, Serialize};

use crate::Error;

/// The counters that a session has accepted, as far as 64 back from the highest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Window {
    highest: u64,
    /// Bit `n` stands for `highest - n`.
    seen: u64,
}

impl Window {
    pub(crate) fn accept(&mut self, counter: u64) -> Result<(), Error> {
        if counter > self.highest {
            *self = Self {
                highest: counter,
                seen: shift(self.seen, counter - self.highest) | 1,
            };
            return Ok(());
        }
        let unseen = shift(1, self.highest - counter) & !self.seen;
        self.seen |= unseen;
        if unseen == 0 {
            Err(Error::Replayed)
        } else {
            Ok(())
        }
    }
}

fn shift(bits: u64, by: u64) -> u64 {
    if by < 64 { bits << by } else { 0 }
}
