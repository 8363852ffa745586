#![doc = include_str!("../README.md")]
#![warn(clippy::missing_errors_doc)]

mod bindings;
mod call;
mod error;

#[doc(hidden)]
pub use bindings::{Flow, Host, run};
pub use call::Call;
pub use error::Error;
