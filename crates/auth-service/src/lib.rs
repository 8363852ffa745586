#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

mod account;
mod adapter;
mod admin;
mod attempt;
mod client;
mod config;
mod enroll;
mod error;
mod fields;
mod login;
mod message;
mod name;
mod pool;
mod protocol;
mod secret;
mod service;
mod session;
mod stored;
mod throttle;

pub use account::{Account, Credential, User};
pub use admin::Imported;
pub use auth_hash::{Password, Progress};
pub use client::{Answer, Client};
pub use config::Config;
pub use error::Error;
pub use fields::Fields;
pub use login::{Connection, HeldAttempt};
pub use message::{Applicant, Proof, SignedRequest, Started};
pub use name::{Name, Role};
pub use protocol::Protocol;
pub use service::Service;
pub use session::{Login, Session};
pub use throttle::network;
