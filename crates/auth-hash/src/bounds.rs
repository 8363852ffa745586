use core::ops::RangeInclusive;

/// A floor and a ceiling for a cost that the other side chooses, such as an iteration count.
///
/// ```
/// use auth_hash::Bounds;
///
/// assert!(Bounds::ITERATIONS.check("iterations", 100_000).is_ok());
/// assert!(Bounds::ITERATIONS.check("iterations", u32::MAX).is_err());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounds {
    floor: u32,
    ceiling: u32,
}

impl Bounds {
    /// The default for PBKDF2 iteration counts: 50 to 10,000,000.
    pub const ITERATIONS: Self = Self::new(50, 10_000_000);

    /// Admits `floor` to `ceiling`, both included, and never zero.
    pub const fn new(floor: u32, ceiling: u32) -> Self {
        Self {
            floor: if floor == 0 { 1 } else { floor },
            ceiling,
        }
    }

    /// The least value admitted.
    pub const fn floor(self) -> u32 {
        self.floor
    }

    /// The greatest value admitted.
    pub const fn ceiling(self) -> u32 {
        self.ceiling
    }

    /// The same ceiling, with a floor of 1.
    #[must_use]
    pub const fn without_floor(self) -> Self {
        Self::new(1, self.ceiling)
    }

    /// Returns `value` if it is within the bounds.
    ///
    /// # Errors
    ///
    /// [`OutOfBounds`] otherwise. Its message calls the value `name`.
    pub fn check(self, name: &'static str, value: u32) -> Result<u32, OutOfBounds> {
        if (self.floor..=self.ceiling).contains(&value) {
            Ok(value)
        } else {
            Err(OutOfBounds {
                name,
                value,
                bounds: self,
            })
        }
    }
}

impl From<RangeInclusive<u32>> for Bounds {
    fn from(range: RangeInclusive<u32>) -> Self {
        Self::new(*range.start(), *range.end())
    }
}

/// A value outside its [`Bounds`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{name} is {value}, outside the allowed {} to {}", bounds.floor, bounds.ceiling)]
pub struct OutOfBounds {
    name: &'static str,
    value: u32,
    bounds: Bounds,
}

impl OutOfBounds {
    /// What the value is, such as `iterations`.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// The value that was refused.
    pub fn value(&self) -> u32 {
        self.value
    }

    /// The bounds that refused it.
    pub fn bounds(&self) -> Bounds {
        self.bounds
    }
}
