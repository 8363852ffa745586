//! The client of the server's HTTP interface.

mod client;
mod discovery;
mod flow;
mod server;
mod session;
mod tls;

pub use self::{
    client::Client,
    session::{Session, User},
    tls::tls_config,
};
