//! Counters that are charged at a start and refunded at its finish.
//!
//! A start counts as a failure until it passes, or guesses in parallel would get past the limit. A
//! crowd with the right password fills a counter in the same way, so a start that finds one full of
//! open attempts waits for them to end.

mod counters;
mod line;
mod refusals;
mod shared;

use std::{sync::Arc, time::Duration};

use auth_store::{Charge, Counter, Store, Timestamp};
use serde::{Deserialize, Serialize};
use tokio::time::{Instant, timeout_at};

pub(crate) use self::refusals::Kind;
use self::{
    counters::{Counters, Limit, Refund, WhenFull},
    line::{Lines, Ticket},
    refusals::Refusals,
};
use super::places::Places;
use crate::{Applicant, Config, Error, records::secret::ServerSecret, values::clock::wait};

const MAX_WAIT: Duration = Duration::from_secs(5);
const MAX_WAITERS: usize = 4096;
const MAX_WAITERS_PER_ADDRESS: usize = 1024;
/// For a limit that the next finish may lift.
const BUSY: Error = Error::Throttled(Duration::from_secs(1));

/// What a start was charged to: each counter's name and the end of its window.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Receipt {
    /// Refunded only if the attempt passes.
    failures: Vec<(String, i64)>,
    /// Refunded at any finish.
    open: Vec<(String, i64)>,
}

#[derive(Debug)]
pub(crate) struct Throttle {
    store: Arc<dyn Store>,
    config: Arc<Config>,
    counters: Counters,
    lines: Lines,
    refusals: Arc<Refusals>,
    waiters: Arc<Places>,
}

enum Verdict {
    Admitted(Receipt),
    /// The counter of this name may have room soon, and surely has after this time.
    Wait(String, Duration),
}

impl Throttle {
    pub(crate) fn new(
        store: Arc<dyn Store>,
        config: Arc<Config>,
        secret: Arc<ServerSecret>,
    ) -> Self {
        Self {
            store,
            counters: Counters::new(config.clone(), secret),
            config,
            lines: Lines::default(),
            refusals: Arc::default(),
            waiters: Places::new(MAX_WAITERS),
        }
    }

    /// Admits a start or refuses it. Nothing is counted for a refused one. It logs [`Error::Throttled`]
    /// itself, since it knows which are repeats.
    pub(crate) async fn admit(&self, applicant: &Applicant, kind: Kind) -> Result<Receipt, Error> {
        let now = self.config.clock.now();
        if let Some(end) = self.refusals.recall(applicant, kind, now) {
            return Err(Error::Throttled(wait(end, now)));
        }
        let step = match kind {
            Kind::Login | Kind::ConnectionLogin => "login",
            Kind::Registration | Kind::Invitation => "registration",
            Kind::PasswordChange => "password change",
        };
        match self.wait_for_room(applicant, kind).await {
            refusal @ Err(Error::Throttled(_)) => applicant.log(step, refusal),
            outcome => outcome,
        }
    }

    async fn wait_for_room(&self, applicant: &Applicant, kind: Kind) -> Result<Receipt, Error> {
        let deadline = Instant::now() + MAX_WAIT;
        let (mut place, mut ticket) = (None, None::<Ticket<'_>>);
        loop {
            let (counter, longest) = match self.try_admit(applicant, kind).await? {
                Verdict::Admitted(receipt) => return Ok(receipt),
                Verdict::Wait(counter, longest) => (counter, longest),
            };
            place = place.or_else(|| {
                self.waiters
                    .take(applicant.address, MAX_WAITERS_PER_ADDRESS)
            });
            if place.is_none() || Instant::now() >= deadline {
                // If no attempt has ended during the wait, they were probably abandoned, and count until
                // the window ends. WAMP clients are not told so, since they would take a long wait as final.
                let is_stuck = kind != Kind::ConnectionLogin
                    && ticket.is_some_and(|ticket| !ticket.has_moved());
                return Err(if is_stuck {
                    Error::Throttled(longest)
                } else {
                    BUSY
                });
            }
            ticket.take_if(|ticket| ticket.counter != counter);
            let ticket = ticket.get_or_insert_with(|| self.lines.join(&counter));
            // One more try follows a timeout, so that the refusal is up to date.
            let _ = timeout_at(deadline, ticket.wait()).await;
        }
    }

    async fn try_admit(&self, applicant: &Applicant, kind: Kind) -> Result<Verdict, Error> {
        let now = self.config.clock.now();
        let limits = self.counters.of(applicant, kind, now);
        if limits.is_empty() {
            return Ok(Verdict::Admitted(Receipt::default()));
        }
        let counters: Vec<_> = limits.iter().map(|limit| limit.counter.clone()).collect();
        match self.store.charge(&counters, now).await? {
            Charge::Accepted(ends) => {
                for limit in &limits {
                    if let WhenFull::Overloaded(bound) = limit.when_full {
                        bound.set_full(false);
                    }
                }
                let charged = |refund| {
                    let all = limits.iter().zip(&ends);
                    all.filter(|(limit, _)| limit.refund == refund)
                        .map(|(limit, end)| (limit.counter.name().into(), end.as_millis()))
                        .collect()
                };
                Ok(Verdict::Admitted(Receipt {
                    failures: charged(Refund::AtAPass),
                    open: charged(Refund::AtAnyFinish),
                }))
            }
            Charge::Refused { index, until } if index < limits.len() => {
                self.explain(applicant, &limits[index..], until, now).await
            }
            _ => Err(Error::Overloaded("the store did not admit the attempt")),
        }
    }

    /// Decides what it means that the first of `limits` is full. Its window ends at `until`. The others
    /// may be full too, and the client is told of the one that lasts longest.
    async fn explain(
        &self,
        applicant: &Applicant,
        limits: &[Limit<'_>],
        until: Timestamp,
        now: Timestamp,
    ) -> Result<Verdict, Error> {
        let mut latest = None;
        for limit in limits {
            if let WhenFull::Throttled { scope, unless_open } = &limit.when_full
                && let Some(end) = self.closed_until(&limit.counter, unless_open, now).await?
            {
                self.refusals
                    .remember(scope.clone(), applicant.address, end, now);
                latest = latest.max(Some(end));
            }
        }
        match (latest, &limits[0].when_full) {
            (Some(end), _) => Err(Error::Throttled(wait(end, now))),
            (None, WhenFull::Throttled { .. }) => Ok(Verdict::Wait(
                limits[0].counter.name().into(),
                wait(until, now),
            )),
            (None, WhenFull::Busy) => Err(BUSY),
            (None, WhenFull::Overloaded(bound)) => {
                bound.set_full(true);
                Err(Error::Overloaded(bound.cause))
            }
        }
    }

    /// The end of the window, if `counter` is full and all of `open` are at zero.
    ///
    /// A store cannot read counters, but a refused charge names the first that is at its limit. This
    /// one ends with a limit of zero, so it is always refused and changes nothing.
    async fn closed_until(
        &self,
        counter: &Counter,
        open: &[String],
        now: Timestamp,
    ) -> Result<Option<Timestamp>, Error> {
        let probe = |name: &str, limit| Counter::new(name, limit, counter.window());
        let mut probes: Vec<_> = open.iter().map(|name| probe(name, 1)).collect();
        probes.extend([counter.clone(), probe("none", 0)]);
        Ok(match self.store.charge(&probes, now).await? {
            Charge::Refused { index, until } if index == open.len() => Some(until),
            _ => None,
        })
    }

    /// Takes back the failures of the applicant's name at its address. As in a refund, a fault costs only tries.
    pub(crate) async fn forgive(&self, applicant: &Applicant) {
        let (limits, now) = (&self.config.throttle, self.config.clock.now());
        let name = self.counters.failures_of_name(applicant);
        // As in `closed_until`: this is refused at the first counter for as long as that holds a failure.
        let probes = [(&*name, 1), ("none", 0)]
            .map(|(name, limit)| Counter::new(name, limit, limits.window_seconds.get()));
        for _ in 0..limits.per_name_and_address.get() {
            let Ok(Charge::Refused { index: 0, until }) = self.store.charge(&probes, now).await
            else {
                break;
            };
            let failures = vec![(name.clone(), until.as_millis())];
            self.settle(
                Receipt {
                    failures,
                    open: Vec::new(),
                },
                false,
            )
            .await;
        }
        self.refusals.forget(applicant);
    }

    /// Refunds the counters that the attempt was charged to, except the failures of one that
    /// `failed`. A refund that fails costs the client some tries, not its login.
    pub(crate) async fn settle(&self, receipt: Receipt, failed: bool) {
        let failures = if failed { &[][..] } else { &receipt.failures };
        let charges: Vec<_> = (failures.iter().chain(&receipt.open))
            .map(|(name, end)| (name.clone(), Timestamp::from_millis(*end)))
            .collect();
        if !charges.is_empty()
            && let Err(error) = self.store.refund(&charges).await
        {
            tracing::warn!(cause = ?error.to_string(), "cannot refund an attempt");
        }
        for (counter, _) in &receipt.failures {
            self.lines.wake(counter);
        }
    }
}
