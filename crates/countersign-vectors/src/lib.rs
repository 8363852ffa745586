//! What the runner of the test vectors and their generator share. It has no stable interface.

mod case;
mod check;
mod child;
mod filter;
mod ops;

pub use case::{Answer, files_under};
pub use check::{Options, check};
pub use filter::Filter;
pub use ops::run;
