//! The real binary: its commands, flags and files. The library crates test the rules behind them.

#[path = "../support/mod.rs"]
mod support;

mod checking;
mod cli;
mod client;
mod defaults;
mod logs;
mod moving;
mod operating;
mod people;
mod running;
mod wamp_client;
mod ways_in;

use countersign_service::Protocol;
use support::{Server, eventually, in_parallel};

/// A server with one user per protocol, named after it.
fn server_with_users(config: &str, flags: &[&str]) -> Server {
    let server = Server::start(config, flags);
    for &protocol in Protocol::EVERY {
        server.add(protocol, protocol.name());
    }
    server
}
