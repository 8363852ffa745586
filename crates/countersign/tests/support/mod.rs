//! Runs the real binary, and talks to it over loopback.

#![allow(dead_code, unused_imports, reason = "each test binary uses a part")]

mod process;
#[path = "../../../auth-http/tests/it/wire/mod.rs"]
mod wire;

pub(crate) use self::{
    process::{Run, Sandbox, Server},
    wire::*,
};

/// The cheapest parameters that clients accept. Put top-level keys in front of it.
pub(crate) const CHEAP: &str = "
[phpwd]
update_index = 20100
max_index = 21000
[secure-js-login]
iterations1 = 50
iterations2 = 50
[bcrypt-session]
cost = 5
[wamp-cra]
iterations = 50
[scram]
iterations = 4096
[opaque]
memory_kib = 19456
iterations = 2
parallelism = 1
";

/// A gate needs a login page, and cargo's binary has none.
pub(crate) const ANY_PAGE: [&str; 2] = [
    "--web",
    concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/page"),
];
