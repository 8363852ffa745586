//! Runs the real binary, and talks to it over loopback.

#![allow(dead_code, unused_imports, reason = "each test binary uses a part")]

mod flows;
mod http;
mod process;
mod wamp;

pub(crate) use self::{
    flows::{Begun, KE1, Session},
    http::{Call, Http, Reply},
    process::{Run, Sandbox, Server},
    wamp::Wamp,
};

pub(crate) const PASSWORD: &str = "correct horse ✓";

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
