#![doc = include_str!("../README.md")]
#![no_std]
#![forbid(unsafe_code)]
#![warn(clippy::missing_errors_doc)]

extern crate alloc;

mod binding;
mod client;
mod decoy;
mod error;
mod formula;
mod hello;
mod mechanism;
mod message;
mod params;
mod prepare;
mod record;
mod server;
mod stored_forms;
mod syntax;

#[cfg(feature = "system-rng")]
pub use auth_hash::SystemRng;
pub use auth_hash::{self, Algorithm, Password, Progress};
pub use binding::Binding;
pub use client::{Authenticated, Client, Limits, Pending};
pub use error::Error;
pub use hello::Hello;
pub use mechanism::Mechanism;
pub use message::{Challenge, Confirmation, Enrollment, Offer, Proof};
pub use params::Params;
#[cfg(feature = "saslprep")]
pub use prepare::saslprep;
pub use record::Record;
pub use server::{Attempt, Server};
