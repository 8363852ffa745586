use core::ops::RangeInclusive;

use auth_hash::Bounds;
use serde::{Deserialize, Serialize};

use crate::{
    Error, Ksf,
    ksf::{Costs, ITERATIONS, MEMORY_KIB},
};

/// A server's settings: Argon2id's costs for new records. Each record keeps its own.
///
/// Its `serde` form is a map with the optional keys `memory_kib`, `iterations` and `parallelism`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Costs", into = "Costs")]
pub struct Params(Costs);

impl Params {
    /// The default is 65,536 KiB, 3 iterations and 4 lanes. Choose what your users' weakest device can do.
    ///
    /// # Errors
    ///
    /// [`Error::Cost`] unless there are 1 to 64 iterations and lanes, and from 8 KiB for each lane to
    /// 2 GiB of memory. The memory times the iterations may be at most 4 GiB.
    pub fn new(memory_kib: u32, iterations: u32, parallelism: u32) -> Result<Self, Error> {
        Self::try_from(Costs {
            memory_kib,
            iterations,
            parallelism,
        })
    }

    /// The stretching of new records.
    pub fn ksf(&self) -> Ksf {
        Ksf(Some(self.0))
    }
}

impl TryFrom<Costs> for Params {
    type Error = Error;

    fn try_from(costs: Costs) -> Result<Self, Error> {
        Ksf(Some(costs)).check().map(|_| Self(costs))
    }
}

impl From<Params> for Costs {
    fn from(params: Params) -> Self {
        params.0
    }
}

/// The costs that a client accepts from a server, within those that [`Params`] allows.
///
/// The floors apply only to a new password. At a login, a low cost gives a false server nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    memory_kib: Bounds,
    iterations: Bounds,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            memory_kib: Bounds::new(19_456, MEMORY_KIB.ceiling()),
            iterations: Bounds::new(2, ITERATIONS.ceiling()),
        }
    }
}

impl Limits {
    /// Sets the range of the memory, in KiB (default 19,456 to 2,097,152).
    #[must_use]
    pub fn with_memory_kib(mut self, memory_kib: RangeInclusive<u32>) -> Self {
        self.memory_kib = memory_kib.into();
        self
    }

    /// Sets the range of the iterations (default 2 to 64).
    #[must_use]
    pub fn with_iterations(mut self, iterations: RangeInclusive<u32>) -> Self {
        self.iterations = iterations.into();
        self
    }

    /// Keeps only the ceilings. Whoever answers a registration can then make guessing the password cheap.
    #[must_use]
    pub fn without_floors(self) -> Self {
        Self {
            memory_kib: self.memory_kib.without_floor(),
            iterations: self.iterations.without_floor(),
        }
    }

    /// Checks that a new password may be stretched with `ksf`.
    ///
    /// # Errors
    ///
    /// [`Error::Cost`] if a cost is outside the limits, and [`Error::Unstretched`] for
    /// [`Ksf::IDENTITY`] unless there are no floors.
    pub fn check(self, ksf: Ksf) -> Result<(), Error> {
        match ksf.check()?.0 {
            Some(costs) => {
                self.memory_kib.check("memory_kib", costs.memory_kib)?;
                self.iterations.check("iterations", costs.iterations)?;
                Ok(())
            }
            None if self == self.without_floors() => Ok(()),
            None => Err(Error::Unstretched),
        }
    }
}
