//! Bounds on guesses, on work, and on what one address may hold.

pub(crate) mod places;
pub(crate) mod pool;
pub(crate) mod throttle;
