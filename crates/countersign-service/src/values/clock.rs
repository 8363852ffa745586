//! Where the service gets the time.

use std::{fmt, sync::Arc, time::Duration};

use auth_store::Timestamp;

#[derive(Clone)]
pub(crate) struct Clock(Arc<dyn Fn() -> Timestamp + Send + Sync>);

impl Clock {
    pub(crate) fn new(now: impl Fn() -> Timestamp + Send + Sync + 'static) -> Self {
        Self(Arc::new(now))
    }

    pub(crate) fn now(&self) -> Timestamp {
        (self.0)()
    }

    /// The time since the Unix epoch, as `wamp-cra` takes it.
    pub(crate) fn unix_time(&self) -> Duration {
        self.now().since(Timestamp::from_millis(0))
    }
}

impl fmt::Debug for Clock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Clock")
    }
}

/// The time until `end`, in whole seconds, rounded up.
pub(crate) fn wait(end: Timestamp, now: Timestamp) -> Duration {
    Duration::from_secs(end.since(now).as_millis().div_ceil(1000) as u64)
}

/// Since the epoch, as the store has most times.
pub(crate) fn seconds(time: Timestamp) -> u64 {
    time.since(Timestamp::from_millis(0)).as_secs()
}

pub(crate) fn from_seconds(seconds: u64) -> Timestamp {
    Timestamp::from_millis(0).after(Duration::from_secs(seconds))
}
