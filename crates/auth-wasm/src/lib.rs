#![doc = include_str!("../README.md")]

mod adapters;
mod bindings;
mod call;
mod error;
mod options;

#[doc(hidden)]
pub use bindings::{Host, run};
pub use call::Call;
pub use error::Error;
