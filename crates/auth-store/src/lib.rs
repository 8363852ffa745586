#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]
#![warn(clippy::missing_errors_doc)]

mod batch;
#[cfg(feature = "conformance")]
pub mod conformance;
mod contract;
mod error;
#[cfg(any(feature = "sqlite", feature = "postgres", feature = "seal"))]
mod fence;
mod location;
#[cfg(feature = "memory")]
mod memory;
mod migration;
#[cfg(feature = "postgres")]
mod postgres;
mod postgres_setting;
#[cfg(any(feature = "sqlite", feature = "seal"))]
mod private_file;
#[cfg(any(feature = "memory", feature = "sqlite", feature = "postgres"))]
mod rules;
#[cfg(feature = "seal")]
mod seal;
#[cfg(feature = "sqlite")]
mod sqlite;

pub use async_trait::async_trait;
pub use auth_hash::SecretBytes;
pub use batch::{Batch, Durability, Outcome, Write};
pub use contract::{Batches, Charge, Counter, Entry, Key, Rewrite, Store, Timestamp, Version};
pub use error::{Error, ErrorKind};
pub use location::{Location, open, open_existing};
#[cfg(feature = "memory")]
pub use memory::MemoryStore;
pub use migration::{Migrated, Migration};
#[cfg(feature = "postgres")]
pub use postgres::PostgresStore;
#[cfg(feature = "seal")]
pub use seal::{SealKey, rekey, unlock};
#[cfg(feature = "sqlite")]
pub use sqlite::{SqliteOptions, SqliteStore};
