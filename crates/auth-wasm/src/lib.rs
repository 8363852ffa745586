#![doc = include_str!("../README.md")]
#![warn(clippy::missing_errors_doc)]

mod adapters;
mod bindings;
mod call;
mod error;
mod options;

#[doc(hidden)]
pub use bindings::{Host, run};
pub use call::Call;
pub use error::Error;
