#![doc = include_str!("../README.md")]
#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

mod client;
mod error;
mod message;
mod params;
mod record;
mod server;

#[cfg(feature = "system-rng")]
pub use auth_hash::SystemRng;
pub use auth_hash::{self, Algorithm, Password, Progress, encoding::Encoding};
pub use client::{Client, Limits};
pub use error::Error;
pub use message::{Challenge, Enrollment, Offer, Proof};
pub use params::{Format, Params};
pub use record::{Record, Token};
pub use server::Server;
