#![cfg_attr(feature = "http", doc = include_str!("../README.md"))]
#![cfg_attr(
    not(feature = "http"),
    doc = "The client half of each of Countersign's protocols, as [`Prover`]."
)]
#![forbid(unsafe_code)]
#![warn(clippy::missing_errors_doc)]

mod adapters;
mod change;
mod error;
pub mod flow;
#[cfg(feature = "http")]
mod http;
mod json;
mod options;
mod prehash;
mod protocol;
mod prover;
mod step;

#[cfg(feature = "http")]
pub use ::http::{Request, Response};
pub use auth_hash::{self, Password, Progress, SecretString};
pub use change::Change;
pub use error::{Error, ErrorKind};
pub use protocol::Protocol;
pub use prover::{Answer, Greeting, Prover};
pub use step::Step;

#[cfg(feature = "http")]
pub use self::http::{Client, Dialer, Session, User, tls_config};
