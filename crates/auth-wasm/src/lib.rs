#![doc = include_str!("../README.md")]
#![warn(clippy::missing_errors_doc)]

pub mod bindings;
mod call;
mod error;

pub use call::Call;
pub use error::Error;

// The default allocator, named here so that `cargo xtask web` can give LLVM options for its functions.
#[cfg(npm_module)]
#[global_allocator]
static ALLOCATOR: std::alloc::System = std::alloc::System;
