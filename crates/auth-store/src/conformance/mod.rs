//! Checks that a [`Store`] keeps the contract. The crate's README has an example.
//!
//! The suite needs no particular executor and no clock. It cannot cut the power, so it does not
//! show that a flushed write reaches the disk, or what a rewrite leaves in the files.

/// Ends a check unless the two values are equal.
macro_rules! expect {
    ($actual:expr, $expected:expr, $($rule:tt)+) => {
        match (&$actual, &$expected) {
            (actual, expected) if *actual == *expected => {}
            (actual, expected) => {
                let rule = format!($($rule)+);
                return Err(format!("{rule}: expected {expected:?}, got {actual:?}").into());
            }
        }
    };
}

/// Lists async functions with their names.
macro_rules! checks {
    ($($check:ident),+ $(,)?) => {
        pub(super) const CHECKS: &[super::Check] =
            &[$((stringify!($check), |probe| Box::pin($check(probe)))),+];
    };
}

mod counters;
mod entries;
mod expiry;
mod probe;
mod races;
mod rewrite;

use std::{fmt, pin::Pin, sync::Arc};

use self::probe::{Probe, Verdict};
use crate::{Error, Store};

/// Work for the caller's executor.
pub type Task = Pin<Box<dyn Future<Output = ()> + Send>>;

type Spawn = Arc<dyn Fn(Task) + Send + Sync>;
type Check = (
    &'static str,
    fn(Probe) -> Pin<Box<dyn Future<Output = Verdict> + Send>>,
);

/// The conformance suite.
#[derive(Clone, Default)]
#[must_use]
pub struct Suite {
    spawn: Option<Spawn>,
}

impl Suite {
    /// A suite whose races are futures that take turns within one task.
    pub fn new() -> Self {
        Self::default()
    }

    /// Runs the concurrent calls of each race test through `spawn`, so that they can use several
    /// threads. Without this, the calls to a store that never waits would run one after another.
    pub fn spawn_with(self, spawn: impl Fn(Task) + Send + Sync + 'static) -> Self {
        Self {
            spawn: Some(Arc::new(spawn)),
        }
    }

    /// Runs every check, each on an empty store from `new_store`.
    ///
    /// # Errors
    ///
    /// [`Failures`], which lists every rule that the store broke.
    pub async fn run<F>(&self, mut new_store: impl FnMut() -> F) -> Result<(), Failures>
    where
        F: Future<Output = Result<Arc<dyn Store>, Error>>,
    {
        let groups = [
            entries::CHECKS,
            expiry::CHECKS,
            counters::CHECKS,
            rewrite::CHECKS,
            races::CHECKS,
        ];
        let mut failures = Vec::new();
        for (name, check) in groups.concat() {
            let verdict = match new_store().await {
                Ok(store) => check(Probe::new(store, self.spawn.clone())).await,
                Err(error) => Err(error.into()),
            };
            failures.extend(verdict.err().map(|cause| (name, cause.to_string())));
        }
        if failures.is_empty() {
            Ok(())
        } else {
            Err(Failures(failures))
        }
    }
}

impl fmt::Debug for Suite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Suite").finish_non_exhaustive()
    }
}

/// The checks that a store failed. It prints one line for each, with the rule that was broken.
#[derive(Clone)]
pub struct Failures(Vec<(&'static str, String)>);

impl Failures {
    /// The names of the checks.
    pub fn checks(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(name, _)| *name)
    }
}

impl fmt::Display for Failures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the store breaks the contract")?;
        self.0
            .iter()
            .try_for_each(|(name, cause)| write!(f, "\n  {name}: {cause}"))
    }
}

/// As `Display`, since `unwrap` shows this.
impl fmt::Debug for Failures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Failures {}
