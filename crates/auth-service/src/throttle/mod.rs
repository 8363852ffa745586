//! Counters that are charged at a start and refunded at its finish.

use std::{
    net::{IpAddr, Ipv6Addr},
    num::NonZero,
    time::Duration,
};

use auth_store::{Charge, Counter, Timestamp};
use serde::{Deserialize, Serialize};

use crate::{Applicant, Error, Service};

/// What a start was charged to: each counter's name and the end of its window.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Receipt {
    /// Refunded only if the attempt passes.
    failures: Vec<(String, i64)>,
    /// Refunded at any finish.
    open: Vec<(String, i64)>,
}

/// Which counters a start is charged to, besides its address's failures.
#[derive(Clone, Copy)]
pub(crate) struct Kind {
    /// It tries a password, so it counts against the name.
    pub(crate) guess: bool,
    /// It occupies the store until its finish.
    pub(crate) stored: bool,
}

/// A counter, and for one that all addresses share, what it means that it is full.
struct Bound(Counter, Option<&'static str>);

impl Bound {
    fn new(
        name: impl Into<String>,
        limit: NonZero<u32>,
        window: Duration,
        shared: Option<&'static str>,
    ) -> Self {
        Self(Counter::new(name, limit.get(), window), shared)
    }
}

impl Service {
    /// Admits a start or refuses it. Nothing is counted for a refused one.
    pub(crate) async fn admit(&self, applicant: &Applicant, kind: Kind) -> Result<Receipt, Error> {
        let network = network(applicant.address);
        let mut bounds = self.failure_bounds(applicant, network, kind);
        let failures = bounds.len();
        if kind.stored {
            let (limits, window) = (&self.config().limits, self.config().attempt_lifetime());
            bounds.push(Bound::new(
                format!("open/{network}"),
                limits.open_attempts_per_address,
                window,
                None,
            ));
            bounds.push(Bound::new(
                "open",
                limits.open_attempts,
                window,
                Some("too many attempts are open"),
            ));
        }
        if bounds.is_empty() {
            return Ok(Receipt::default());
        }
        let (counters, shared): (Vec<_>, Vec<_>) = bounds
            .into_iter()
            .map(|Bound(counter, shared)| (counter, shared))
            .unzip();
        let now = Timestamp::now();
        match self.store().charge(&counters, now).await? {
            Charge::Accepted(ends) => {
                let mut charges = counters
                    .iter()
                    .zip(ends)
                    .map(|(counter, end)| (counter.name().into(), end.as_millis()));
                Ok(Receipt {
                    failures: charges.by_ref().take(failures).collect(),
                    open: charges.collect(),
                })
            }
            Charge::Refused { index, until } => Err(match shared.get(index).copied().flatten() {
                Some(cause) => Error::Overloaded(cause),
                None => Error::Throttled(Duration::from_secs(
                    until.since(now).as_millis().div_ceil(1000) as u64,
                )),
            }),
            _ => Err(Error::Overloaded("the store did not admit the attempt")),
        }
    }

    fn failure_bounds(&self, applicant: &Applicant, network: IpAddr, kind: Kind) -> Vec<Bound> {
        let throttle = &self.config().throttle;
        if !throttle.enabled {
            return Vec::new();
        }
        let window = throttle.window_seconds.get();
        let mut bounds = vec![Bound::new(
            format!("failed/{network}"),
            throttle.per_address,
            window,
            None,
        )];
        if kind.guess {
            // Never by the name alone, which would let a stranger lock its owner out.
            let name = self.0.secret.pseudonym(&applicant.name);
            bounds.push(Bound::new(
                format!("failed/{network}/{name}"),
                throttle.per_name_and_address,
                window,
                None,
            ));
        }
        // A counter exists only while it holds a failure, so this one bounds their number.
        bounds.push(Bound::new(
            "failed",
            throttle.total,
            window,
            Some("the throttle is full"),
        ));
        bounds
    }

    /// Refunds the throttle counters that the attempt was charged to, except the failures of one that
    /// `failed`. A refund that fails costs the client some tries, not its login.
    pub(crate) async fn settle(&self, receipt: Receipt, failed: bool) {
        let failures = if failed { Vec::new() } else { receipt.failures };
        let charges: Vec<_> = failures
            .into_iter()
            .chain(receipt.open)
            .map(|(name, end)| (name, Timestamp::from_millis(end)))
            .collect();
        if !charges.is_empty()
            && let Err(error) = self.store().refund(&charges).await
        {
            tracing::warn!(cause = ?error.to_string(), "cannot refund an attempt");
        }
    }
}

/// The key under which an address is rate-limited. IPv6 addresses are grouped by /64, since one
/// subscriber usually owns a whole /64.
pub fn network(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        v4 @ IpAddr::V4(_) => v4,
        IpAddr::V6(v6) => Ipv6Addr::from_bits(v6.to_bits() & (u128::MAX << 64)).into(),
    }
}
