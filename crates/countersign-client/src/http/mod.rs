//! The driver of the flows for Tokio, on hyper and rustls.

mod client;
mod dial;
mod server;
mod session;
mod tls;

pub use self::{
    client::Client,
    dial::Dialer,
    session::{Session, User},
    tls::tls_config,
};
