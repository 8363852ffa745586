//! The real binary, over real sockets.

#[path = "../support/mod.rs"]
mod support;

mod census;
mod cli;
mod client;
mod crowds;
mod errors;
mod gate;
mod gate_sites;
mod logins;
mod moving;
mod openapi;
mod operating;
mod people;
mod probing;
mod proxies;
mod running;
mod sessions;
mod threats;
mod throttle;
mod wamp_peers;
mod ways_in;
mod websocket;

use std::time::Duration;

use countersign_service::Protocol;
use support::{PASSWORD, Server};

/// A server with one user per protocol, named after it.
fn server_with_users(config: &str, flags: &[&str]) -> Server {
    let server = Server::start(config, flags);
    for &protocol in Protocol::EVERY {
        server
            .http()
            .register(protocol, protocol.name(), PASSWORD)
            .unwrap();
    }
    server
}

fn sleep(millis: u64) {
    std::thread::sleep(Duration::from_millis(millis));
}

/// Runs `job` on `count` threads at once.
fn in_parallel<T: Send>(count: usize, job: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let barrier = std::sync::Barrier::new(count);
    std::thread::scope(|scope| {
        let (barrier, job) = (&barrier, &job);
        let spawn = |index| {
            scope.spawn(move || {
                barrier.wait();
                job(index)
            })
        };
        let threads: Vec<_> = (0..count).map(spawn).collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .collect()
    })
}

/// Waits for `condition`, for as long as only a fault would take.
#[track_caller]
fn eventually(mut condition: impl FnMut() -> bool) {
    assert!((0..1200).any(|_| condition() || {
        sleep(50);
        false
    }));
}
