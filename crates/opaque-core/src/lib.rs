#![doc = include_str!("../README.md")]
#![no_std]
#![forbid(unsafe_code)]
#![warn(clippy::missing_errors_doc)]

extern crate alloc;

mod bytes;
mod client;
mod context;
mod error;
mod ksf;
mod message;
mod params;
mod record;
mod server;
mod setup;
mod suite;

#[cfg(feature = "system-rng")]
pub use auth_hash::SystemRng;
pub use auth_hash::{self, Password};
pub use client::{Authenticated, Client, LoggingIn, Registered, Registering};
pub use context::Context;
pub use error::Error;
pub use ksf::Ksf;
pub use message::{Challenge, Enrollment, Hello, Offer, Proof, Request, SessionKey};
pub use params::{Limits, Params};
pub use record::Record;
pub use server::{Attempt, Draft, Server};
pub use setup::Setup;
