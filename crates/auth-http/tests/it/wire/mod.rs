//! A blocking client that sends whatever it is told to. The binary's tests use it too.

#![allow(dead_code, unused_imports, reason = "each test binary uses a part")]

mod flows;
mod http;
mod wamp;

use std::time::Duration;

pub(crate) use self::{
    flows::{Begun, Session},
    http::{Call, Http, Reply},
    wamp::Wamp,
};

pub(crate) const PASSWORD: &str = "correct horse ✓";

/// What each kind of proxy sends about a request to `https://app.example.org`.
pub(crate) fn asks(method: &str, target: &str, roles: &str) -> [Call; 2] {
    [
        Call::new("GET", &format!("/gate/nginx{roles}"))
            .header(
                "X-Original-URL",
                &format!("https://app.example.org{target}"),
            )
            .header("X-Original-Method", method),
        Call::new("GET", &format!("/gate/forward{roles}"))
            .header("X-Forwarded-Proto", "https")
            .header("X-Forwarded-Host", "app.example.org:443")
            .header("X-Forwarded-Uri", target)
            .header("X-Forwarded-Method", method),
    ]
}

pub(crate) fn sleep(millis: u64) {
    std::thread::sleep(Duration::from_millis(millis));
}

/// Runs `job` on `count` threads at once.
pub(crate) fn in_parallel<T: Send>(count: usize, job: impl Fn(usize) -> T + Sync) -> Vec<T> {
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
pub(crate) fn eventually(mut condition: impl FnMut() -> bool) {
    assert!((0..6000).any(|_| condition() || {
        sleep(10);
        false
    }));
}
