#![cfg_attr(all(feature = "all-schemes", feature = "update"), doc = include_str!("../README.md"))]
#![cfg_attr(
    not(all(feature = "all-schemes", feature = "update")),
    doc = "Other tools' password hashes, as [`StoredHash`]."
)]
#![no_std]
#![forbid(unsafe_code)]
#![warn(clippy::missing_errors_doc)]

extern crate alloc;

mod compute;
#[cfg(any(feature = "md5", feature = "sha-crypt"))]
mod crypt;
mod error;
mod forms;
mod scheme;
mod setting;
mod spelling;
mod stored;
mod unsupported;
#[cfg(feature = "update")]
mod update;

pub use auth_hash;
pub use error::Error;
pub use scheme::Scheme;
pub use setting::Setting;
pub use stored::StoredHash;
#[cfg(feature = "update")]
pub use update::{Hasher, Verdict};
