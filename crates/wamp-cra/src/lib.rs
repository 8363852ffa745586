#![doc = include_str!("../README.md")]
#![no_std]
#![forbid(unsafe_code)]
#![warn(clippy::missing_errors_doc)]

extern crate alloc;

mod claims;
mod client;
mod error;
pub mod join;
mod message;
mod params;
mod record;
pub mod router;
mod server;
mod signer;
pub mod wire;

#[cfg(feature = "system-rng")]
pub use auth_hash::SystemRng;
pub use auth_hash::{self, Password, Progress};
pub use claims::{Claims, HTTP_AUTHPROVIDER, Identity, METHOD};
pub use client::{Client, Limits};
pub use error::Error;
pub use message::{Challenge, Enrollment, Offer, Proof};
pub use params::Params;
pub use record::{Key, Record, Salting};
pub use server::{Attempt, Authenticated, Server};
pub use signer::Signer;
