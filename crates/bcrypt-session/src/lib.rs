#![doc = include_str!("../README.md")]
#![no_std]
#![forbid(unsafe_code)]
#![warn(clippy::missing_errors_doc)]

extern crate alloc;

mod client;
mod error;
pub mod formula;
mod message;
mod params;
mod record;
mod request;
mod server;
mod window;

#[cfg(feature = "system-rng")]
pub use auth_hash::SystemRng;
pub use auth_hash::{self, Algorithm, Password};
pub use client::{Client, ClientSession, Limits};
pub use error::Error;
pub use message::{Challenge, Enrollment, Hello, Offer, Proof};
pub use params::Params;
pub use record::{Record, Salt};
pub use request::Request;
pub use server::{Attempt, Server, Session, Verified};
