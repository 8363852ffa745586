//! Which counters a start is charged to.

use std::{num::NonZero, sync::Arc, time::Duration};

use auth_store::{Counter, Timestamp};

use super::{
    refusals::{Kind, Scope},
    shared::Shared,
};
use crate::{Applicant, Config, network, records::secret::ServerSecret};

pub(super) struct Limit<'a> {
    pub(super) counter: Counter,
    pub(super) refund: Refund,
    pub(super) when_full: WhenFull<'a>,
}

/// When a charge is taken back.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Refund {
    AtAPass,
    AtAnyFinish,
    Never,
}

pub(super) enum WhenFull<'a> {
    /// There is no room before the window ends, unless one of these counters shows an attempt that is
    /// still open and may pass.
    Throttled {
        scope: Scope,
        unless_open: Vec<String>,
    },
    /// Any finish makes room.
    Busy,
    /// All addresses share the counter.
    Overloaded(&'a Shared),
}

fn client(applicant: &Applicant) -> String {
    let origin = if applicant.is_foreign { "foreign/" } else { "" };
    format!("{origin}{}", network(applicant.address))
}

#[derive(Debug)]
pub(super) struct Counters {
    config: Arc<Config>,
    secret: Arc<ServerSecret>,
    failures: Shared,
    open: Shared,
}

impl Counters {
    pub(super) fn new(config: Arc<Config>, secret: Arc<ServerSecret>) -> Self {
        let window = config.throttle.window_seconds.get();
        Self {
            failures: Shared::new(
                "failed",
                config.throttle.total,
                window,
                "the throttle is full",
            ),
            open: Shared::new(
                "open",
                config.limits.open_attempts,
                config.attempt_lifetime(),
                "too many attempts are open",
            ),
            config,
            secret,
        }
    }

    /// The name of the counter for one name at one address.
    pub(super) fn failures_of_name(&self, applicant: &Applicant) -> String {
        let pseudonym = self.secret.pseudonym(&applicant.name);
        format!("failed/{}/{pseudonym}", client(applicant))
    }

    pub(super) fn of(&self, applicant: &Applicant, kind: Kind, now: Timestamp) -> Vec<Limit<'_>> {
        let config = &self.config;
        let mut list = List {
            limits: Vec::new(),
            window: config.throttle.window_seconds.get(),
            lifetime: config.attempt_lifetime(),
            now,
        };
        let (throttle, network) = (&config.throttle, network(applicant.address));
        if throttle.enabled {
            let of_address = format!("failed/{}", client(applicant));
            list.failures(Scope::address(applicant), &of_address, throttle.per_address);
            match Scope::narrower(applicant, kind) {
                Some(scope @ Scope::Name(..)) => list.failures(
                    scope,
                    &self.failures_of_name(applicant),
                    throttle.per_name_and_address,
                ),
                Some(scope) => list.add(
                    Counter::new(
                        format!("registered/{network}"),
                        throttle.registrations_per_address.get(),
                        list.window,
                    ),
                    Refund::Never,
                    WhenFull::Throttled {
                        scope,
                        unless_open: Vec::new(),
                    },
                ),
                None => {}
            }
            // A counter exists only while it holds a failure, so this one bounds their number.
            list.shared(&self.failures, Refund::AtAPass);
        }
        if kind != Kind::ConnectionLogin {
            let limits = &config.limits;
            list.add(
                Counter::new(
                    format!("open/{network}"),
                    limits.open_attempts_per_address.get(),
                    list.lifetime,
                ),
                Refund::AtAnyFinish,
                WhenFull::Busy,
            );
            list.shared(&self.open, Refund::AtAnyFinish);
        }
        list.limits
    }
}

struct List<'a> {
    limits: Vec<Limit<'a>>,
    window: Duration,
    lifetime: Duration,
    now: Timestamp,
}

impl<'a> List<'a> {
    fn add(&mut self, counter: Counter, refund: Refund, when_full: WhenFull<'a>) {
        self.limits.push(Limit {
            counter,
            refund,
            when_full,
        });
    }

    fn shared(&mut self, bound: &'a Shared, refund: Refund) {
        if let Some(counter) = bound.draw() {
            self.add(counter, refund, WhenFull::Overloaded(bound));
        }
    }

    /// Adds a counter of failures, which counts open attempts too, and one of the open ones alone.
    ///
    /// The second must forget an abandoned attempt, but no live one. So time is cut into periods of
    /// one attempt's lifetime, each with a counter that lasts until the end of the next period.
    fn failures(&mut self, scope: Scope, key: &str, limit: NonZero<u32>) {
        let (now, length) = (self.now.as_millis(), self.lifetime.as_millis() as i64);
        let period = now / length;
        // A counter has expired by the time that its name comes up again.
        let name = |period: i64| format!("{key}/open{}", period.rem_euclid(3));
        self.add(
            Counter::new(key, limit.get(), self.window),
            Refund::AtAPass,
            WhenFull::Throttled {
                scope,
                unless_open: vec![name(period), name(period - 1)],
            },
        );
        let window = Timestamp::from_millis((period + 2) * length).since(self.now);
        self.add(
            Counter::new(name(period), u32::MAX, window),
            Refund::AtAnyFinish,
            WhenFull::Busy,
        );
    }
}
