#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]
#![warn(clippy::missing_errors_doc)]

mod auth;
mod body;
#[cfg_attr(not(feature = "server"), expect(dead_code))]
mod capacity;
mod config;
mod cookie;
mod error;
mod extract;
mod gate;
mod guard;
mod layer;
mod origin;
mod peer;
mod reply;
mod routes;
mod sender;
#[cfg(feature = "server")]
mod server;
mod shown;
mod site;
mod wamp;

pub use auth::Auth;
pub use auth_store;
pub use axum;
pub use config::HttpConfig;
pub use countersign_service::{self, Config, Service, Session, User};
pub use error::Refusal;
pub use extract::LoggedIn;
pub use guard::{RequireRole, RoleGuard};
pub use ipnet::IpNet;
pub use layer::{AuthLayer, AuthMiddleware};
#[cfg(feature = "server")]
pub use server::{Server, TlsReloader};
pub use site::GateSite;
pub use wamp::Serializer;
