//! Ten times each limit, against a server whose memory is capped.

mod counts;
mod imports;
mod nesting;
mod sizes;

use std::thread;

use auth_http::Serializer;
use serde_json::{Value, json};

use crate::{
    rig::{Site, enroll_everyone, log_everyone_in},
    support::{Http, PASSWORD, Run, Server, Wamp},
};

/// For the heap and the stacks together. An allocation beyond it ends the server.
const MEMORY: usize = 48 << 20;
/// Stands for the hostile value in a message.
const HOLE: &str = "@hole@";

/// A server with one user per protocol. No timeout ends a connection, so each refusal is for its cause.
fn capped(limits: &str, http: &str) -> Server {
    let site = Site::sqlite();
    enroll_everyone(&site.serve(&[]).http());
    site.configure(&format!(
        "[limits]\nderivation_threads = 2\n{limits}\n[http]\ntimeout_seconds = 600\nping_seconds = 600\n{http}"
    ));
    let cap = format!("--data={MEMORY}");
    site.serve_under(&["prlimit", "--core=0", &cap], &["--no-throttle"])
}

/// Honest users at another address log in throughout `flood`, and after it.
fn beside_honest_users(server: &Server, flood: impl FnOnce() + Send) {
    let honest = server.at(2);
    thread::scope(|scope| {
        let flood = scope.spawn(flood);
        while !flood.is_finished() {
            log_everyone_in(&honest);
        }
    });
    log_everyone_in(&honest);
    assert!(!server.log().contains("panicked"), "{}", server.log());
}

/// The places in a WAMP conversation that take any value.
#[derive(Clone, Copy, Debug)]
enum Place {
    HelloDetails,
    HelloExtra,
    Authenticate,
    CallArguments,
    PublishOptions,
}

impl Place {
    const ALL: [Self; 5] = [
        Self::HelloDetails,
        Self::HelloExtra,
        Self::Authenticate,
        Self::CallArguments,
        Self::PublishOptions,
    ];

    /// The message type that answers if the value is accepted.
    fn answer(self) -> u8 {
        match self {
            Self::HelloDetails | Self::HelloExtra => 4,
            Self::Authenticate => 2,
            Self::CallArguments => 50,
            Self::PublishOptions => 8,
        }
    }

    /// How many lists and maps are around the value.
    fn depth(self) -> usize {
        if matches!(self, Self::HelloExtra) {
            3
        } else {
            2
        }
    }

    /// Gets this far in a new conversation, and gives the next message with `value` in it as it is.
    fn reach(self, http: &Http, serializer: Serializer, value: &[u8]) -> (Wamp, Vec<u8>) {
        let mut socket = Wamp::connect(http, serializer);
        let hello = |key, value| {
            let mut details = json!({ "roles": { "caller": {} }, "authmethods": ["wampcra"], "authid": "wamp-cra" });
            details[key] = value;
            json!([1, "realm1", details])
        };
        if matches!(self, Self::CallArguments | Self::PublishOptions) {
            assert_eq!(socket.join("wamp-cra", PASSWORD)[0], 2);
        }
        let message = match self {
            Self::HelloDetails => hello("x", json!(HOLE)),
            Self::HelloExtra => hello("authextra", json!({ "x": HOLE })),
            Self::Authenticate => {
                let answer = Wamp::answer(&socket.hello("wamp-cra"), PASSWORD);
                json!([5, answer[1], { "x": HOLE }])
            }
            Self::CallArguments => json!([48, 1, {}, "countersign.whoami", [HOLE]]),
            Self::PublishOptions => json!([16, 1, { "acknowledge": true, "x": HOLE }, "topic"]),
        };
        let mut bytes = serializer.encode(&message).unwrap();
        let hole = serializer.encode(&HOLE).unwrap();
        let start = bytes
            .windows(hole.len())
            .position(|found| found == hole)
            .unwrap();
        bytes.splice(start..start + hole.len(), value.iter().copied());
        (socket, bytes)
    }

    fn ask(self, http: &Http, serializer: Serializer, value: &[u8]) -> Value {
        let (mut socket, message) = self.reach(http, serializer, value);
        socket.send_bytes(message);
        socket.receive()
    }

    #[track_caller]
    fn refuses(self, http: &Http, serializer: Serializer, value: &[u8]) {
        let answer = self.ask(http, serializer, value);
        assert!(
            answer[0] == 3 && answer[2] == "wamp.error.protocol_violation",
            "{answer} at {self:?} in {serializer:?}, for {} bytes from {:02x?}",
            value.len(),
            &value[..value.len().min(9)],
        );
    }
}

#[test]
#[ignore = "needs prlimit"]
fn argon2_without_its_memory_is_an_error() {
    let (site, cap) = (Site::sqlite(), format!("--data={MEMORY}"));
    site.sandbox
        .write("site.toml", "opaque.memory_kib = 131072");
    site.sandbox.write("password", "correct horse");
    let add = ["user", "add", "ann", "--password-stdin"];
    let mut command = site.command(&["prlimit", "--core=0", &cap], &add);
    let password = std::fs::File::open(site.sandbox.path("password")).unwrap();
    Run::from(command.stdin(password).output().unwrap()).fails(1, "cannot spare the 128 MiB");
}
