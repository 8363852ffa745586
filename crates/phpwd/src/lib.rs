#![doc = include_str!("../README.md")]
#![no_std]
#![forbid(unsafe_code)]
#![warn(clippy::missing_errors_doc)]

extern crate alloc;

mod client;
mod error;
mod format;
mod message;
mod params;
mod record;
mod server;

#[cfg(feature = "system-rng")]
pub use auth_hash::SystemRng;
pub use auth_hash::{self, Algorithm, Password, Progress, encoding::Encoding};
pub use client::{Client, Limits};
pub use error::Error;
pub use format::Format;
pub use message::{Challenge, Enrollment, Offer, Proof};
pub use params::Params;
pub use record::{Record, Token};
pub use server::Server;
