//! What these tests add to the common harness.

mod cluster;
mod load;
mod secrets;
mod site;
mod strace;
mod visitor;

use std::{
    process::Command,
    thread,
    time::{Duration, Instant},
};

use countersign_service::Protocol;
use serde_json::{Value, json};

pub(crate) use self::{
    cluster::Cluster, load::Load, secrets::Secrets, site::Site, strace::kill_at_each_stage,
    visitor::Tally,
};
use crate::support::{Http, Session};

/// Makes three tests of each `fn(Site)`: one on SQLite, and ignored ones on PostgreSQL and through PgBouncer.
macro_rules! on_each_store {
    ($($test:ident),+ $(,)?) => {
        mod sqlite {
            $(#[test]
            fn $test() {
                super::$test(crate::rig::Site::sqlite());
            })+
        }
        mod postgres {
            $(#[test]
            #[ignore = "needs PostgreSQL"]
            fn $test() {
                super::$test(crate::rig::Site::postgres());
            })+
        }
        mod pgbouncer {
            $(#[test]
            #[ignore = "needs PostgreSQL and PgBouncer"]
            fn $test() {
                super::$test(crate::rig::Site::pgbouncer());
            })+
        }
    };
}
pub(crate) use on_each_store;

/// Waits for `condition`. Only a hang takes as long as this allows.
#[track_caller]
pub(crate) fn eventually(what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !condition() {
        assert!(Instant::now() < deadline, "still waiting until {what}");
        thread::sleep(Duration::from_millis(1));
    }
}

/// Runs a tool that must succeed, and gives what it printed.
#[track_caller]
pub(crate) fn output(command: &mut Command) -> String {
    let output = match command.output() {
        Ok(output) => output,
        Err(error) => panic!("cannot run {command:?}: {error}"),
    };
    assert!(output.status.success(), "{command:?}: {output:?}");
    String::from_utf8(output.stdout).unwrap().trim().into()
}

/// Runs `work` on every item, each on a thread of its own.
pub(crate) fn in_parallel<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    thread::scope(|scope| {
        let start = |item| scope.spawn(|| work(item));
        let threads: Vec<_> = items.into_iter().map(start).collect();
        threads.into_iter().map(|one| one.join().unwrap()).collect()
    })
}

/// Registers one user per protocol, named after it, and logs each in.
pub(crate) fn enroll_everyone(http: &Http) -> Vec<Session> {
    for &protocol in Protocol::EVERY {
        http.add(protocol, protocol.name());
    }
    log_everyone_in(http)
}

/// Logs in the users of [`enroll_everyone`].
pub(crate) fn log_everyone_in(http: &Http) -> Vec<Session> {
    let log_in = |&protocol: &Protocol| http.session(protocol, protocol.name());
    Protocol::EVERY.iter().map(log_in).collect()
}

/// For each protocol, the fields of an unknown name's challenge that the decoy secret decides.
pub(crate) fn decoys(http: &Http, name: &str) -> Value {
    let fields = [
        "nonce",
        "nextnonce",
        "salt",
        "init_pbkdf2_salt",
        "X-Salt",
        "ksf",
    ];
    let decoy = |&protocol: &Protocol| {
        let mut challenge = http.parameters(protocol, name);
        let object = challenge.as_object_mut().unwrap();
        object.retain(|field, _| fields.contains(&field.as_str()));
        assert_ne!(challenge, json!({}));
        (protocol.name(), challenge)
    };
    Protocol::EVERY.iter().map(decoy).collect()
}
