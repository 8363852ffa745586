#[cfg(not(target_has_atomic = "ptr"))]
use alloc::boxed::Box as Shared;
#[cfg(target_has_atomic = "ptr")]
use alloc::sync::Arc as Shared;
use core::{fmt, ops::ControlFlow};

use crate::{Algorithm, Derivation, SecretBytes};

/// Steps between two reports: about a millisecond of SHA-256, and ten in wasm.
const SLICE: u32 = 8192;

/// How far a computation has come, in steps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Progress {
    done: u64,
    total: u64,
}

impl Progress {
    pub(crate) fn new(done: u64, total: u64) -> Self {
        Self {
            done: done.min(total),
            total,
        }
    }

    /// The steps taken.
    pub fn done(self) -> u64 {
        self.done
    }

    /// The steps in all.
    pub fn total(self) -> u64 {
        self.total
    }

    /// From 0 to 1.
    pub fn fraction(self) -> f64 {
        if self.is_complete() {
            1.0
        } else {
            self.done as f64 / self.total as f64
        }
    }

    /// Whether no step is left.
    pub fn is_complete(self) -> bool {
        self.done == self.total
    }
}

/// An [`Observer`] asked to stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the computation was cancelled")]
#[non_exhaustive]
pub struct Cancelled;

type Callback = dyn Fn(Progress) -> ControlFlow<()> + Send + Sync;

/// A platform's own PBKDF2, with the arguments of [`Algorithm::pbkdf2`]. `None` cancels the job.
pub type Pbkdf2 = fn(Algorithm, &[u8], &[u8], u32, usize) -> Option<SecretBytes>;

/// A callback that hears the progress of long computations, and may stop them. The default does neither.
///
/// Clones share the callback. A target without atomics has no `Arc`, and so no `Clone` here.
#[derive(Default)]
#[cfg_attr(target_has_atomic = "ptr", derive(Clone))]
pub struct Observer(Option<Role>);

#[cfg_attr(target_has_atomic = "ptr", derive(Clone))]
enum Role {
    Listens(Shared<Callback>),
    Delegates(Pbkdf2),
}

impl Observer {
    /// Calls `callback` every few thousand steps. If it returns `Break`, the computation stops.
    pub fn new(callback: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static) -> Self {
        Self(Some(Role::Listens(Shared::new(callback))))
    }

    /// Leaves every derivation to `pbkdf2`, such as a browser's WebCrypto, and reports no progress. An HMAC
    /// chain, which `pbkdf2` cannot compute, is cancelled.
    pub fn delegating(pbkdf2: Pbkdf2) -> Self {
        Self(Some(Role::Delegates(pbkdf2)))
    }

    /// Begins a job of `total` steps, which may have several stages.
    pub fn track(&self, total: u64) -> Tracker<'_> {
        Tracker {
            observer: self,
            done: 0,
            total,
        }
    }
}

impl fmt::Debug for Observer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Observer").finish_non_exhaustive()
    }
}

/// Runs the stages of one job, and reports them to an [`Observer`] as a whole.
#[derive(Debug)]
pub struct Tracker<'a> {
    observer: &'a Observer,
    done: u64,
    total: u64,
}

impl Tracker<'_> {
    /// Finishes `runs` together, as one stage of the job. The stage counts as many steps as the longest
    /// of them has.
    ///
    /// # Errors
    ///
    /// [`Cancelled`] if the observer asks to stop.
    pub fn run<const N: usize>(
        &mut self,
        mut runs: [Derivation; N],
    ) -> Result<[SecretBytes; N], Cancelled> {
        if let Some(Role::Delegates(pbkdf2)) = self.observer.0 {
            for run in &mut runs {
                run.delegate(pbkdf2).ok_or(Cancelled)?;
            }
        }
        if let Some(Role::Listens(callback)) = &self.observer.0 {
            self.done += runs
                .iter()
                .map(|run| run.progress().total)
                .max()
                .unwrap_or(0);
            loop {
                Derivation::advance_together(&mut runs, SLICE);
                let left = runs.iter().map(Derivation::remaining).max().unwrap_or(0);
                if callback(Progress::new(self.done - u64::from(left), self.total)).is_break() {
                    return Err(Cancelled);
                }
                if left == 0 {
                    break;
                }
            }
        }
        Ok(Derivation::finish_together(runs))
    }
}
