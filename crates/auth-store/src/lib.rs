#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

mod batch;
mod contract;
mod error;

pub use async_trait::async_trait;
pub use auth_hash::SecretBytes;
pub use batch::{Batch, Durability, Outcome, Write};
pub use contract::{Charge, Counter, Entry, Key, Rewrite, Store, Timestamp, Version};
pub use error::{Error, ErrorKind};
