#![cfg_attr(feature = "all-schemes", doc = include_str!("../README.md"))]
#![cfg_attr(
    not(feature = "all-schemes"),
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

pub use auth_hash;
pub use error::Error;
pub use scheme::Scheme;
pub use setting::Setting;
pub use stored::StoredHash;
