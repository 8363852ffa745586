//! Key derivation and curve arithmetic, away from the async threads.

use std::{net::IpAddr, num::NonZero, sync::Arc, thread};

use tokio::{sync::Semaphore, task};

use super::places::Places;
use crate::{Error, config::Limits};

/// What a step costs the server.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Work {
    /// A few hashes: done in place.
    Trivial,
    /// Waits for a thread, however many wait already. For proofs that would stay valid for a
    /// listener if they were turned away.
    Owed,
    /// Waits for a thread, unless the queue or the address's share of it is full.
    Heavy,
}

#[derive(Debug)]
pub(crate) struct Pool {
    threads: Arc<Semaphore>,
    places: Arc<Places>,
    share: usize,
}

impl Pool {
    pub(crate) fn new(limits: &Limits) -> Self {
        let threads = limits
            .derivation_threads
            .map(NonZero::from)
            .or_else(|| thread::available_parallelism().ok());
        let threads = threads.map_or(1, NonZero::get);
        let places = threads + usize::from(limits.derivation_queue);
        Self {
            threads: Arc::new(Semaphore::new(threads)),
            places: Places::new(places),
            // One address leaves a quarter to the others.
            share: (places * 3 / 4).max(1),
        }
    }

    pub(crate) async fn run<T: Send + 'static>(
        &self,
        work: Work,
        address: IpAddr,
        job: impl FnOnce() -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        const FULL: Error = Error::Overloaded("the derivation queue is full");
        const STOPPED: Error = Error::Overloaded("the derivation was stopped");
        let place = match work {
            Work::Trivial => return job(),
            Work::Owed => None,
            Work::Heavy => Some(self.places.take(address, self.share).ok_or(FULL)?),
        };
        let thread = self
            .threads
            .clone()
            .acquire_owned()
            .await
            .map_err(|_| STOPPED)?;
        // The job holds the permits, since it runs on even if its caller goes away.
        let running = task::spawn_blocking(move || {
            let _permits = (place, thread);
            job()
        });
        running.await.map_err(|_| STOPPED)?
    }
}
