#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

mod auth;
mod body;
mod config;
mod error;
mod extract;
mod layer;
mod origin;
mod peer;
mod reply;
mod routes;
#[cfg(feature = "server")]
mod server;
mod wamp;

pub use auth::Auth;
pub use auth_service::{self, Service, User};
pub use config::HttpConfig;
pub use error::Refusal;
pub use extract::LoggedIn;
pub use layer::{AuthLayer, AuthMiddleware};
#[cfg(feature = "server")]
pub use server::Server;
pub use wamp::Serializer;
