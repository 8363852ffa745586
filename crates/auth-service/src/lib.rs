#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]
#![warn(clippy::missing_errors_doc)]

mod account;
mod accounts;
mod adapter;
mod attempts;
mod census;
mod client;
mod clock;
mod config;
mod connection;
mod decoys;
mod enrollments;
mod entries;
mod error;
mod event;
mod fields;
mod former;
mod logins;
mod lookalike;
mod lottery;
mod message;
mod name;
mod new_name;
mod places;
mod pool;
mod protocol;
mod protocols;
mod reason;
mod recent;
mod secret;
mod service;
mod sessions;
mod signer;
mod stored;
mod throttle;
mod upgrade;

pub use account::{Account, Credential, User};
pub use accounts::Imported;
pub use auth_hash::{self, Password, Progress, SecretString};
pub use auth_store::{self, Store, Timestamp};
pub use bcrypt_session;
pub use chap_core;
pub use client::{Answer, Change, Client, Greeting};
pub use config::Config;
pub use connection::{Connection, HeldAttempt};
pub use error::Error;
pub use event::Event;
pub use fields::Fields;
pub use message::{Applicant, Proof, SignedRequest, Started};
pub use name::{Name, Role};
pub use opaque_core;
pub use phpwd;
pub use places::network;
#[doc(hidden)]
pub use places::{Place, Places};
pub use protocol::Protocol;
pub use reason::Reason;
pub use scram_core;
pub use secure_js_login;
pub use service::Service;
pub use sessions::{Login, Session};
pub use upgrade::Upgrade;
pub use wamp_cra;
