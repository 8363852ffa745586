//! What the log holds, and what it must not.

use countersign_service::Protocol;

use crate::support::{ANY_PAGE, CHEAP, PASSWORD, Sandbox, Server, Session, asks};

#[test]
fn each_login_is_logged_and_no_secret_is() {
    let sandbox = Sandbox::new();
    sandbox.write("test.toml", CHEAP);
    let mut command = sandbox.command(&["serve", "--listen", "127.0.0.1:0"]);
    command.args(["--config", "test.toml", "--open-registration"]);
    command.env("RUST_LOG", "trace");
    let server = sandbox.spawn_server(command);
    let mut secrets = Vec::new();
    for &protocol in Protocol::EVERY {
        let name = protocol.name();
        let enrollment = server
            .enrollment("register", protocol, name, PASSWORD)
            .unwrap();
        server.send(&enrollment).is(201);
        let finish = server.proof(protocol, name);
        server.send(&finish).is(200);
        server.send(&finish).is(401);
        server.login(protocol, name, "wrong").unwrap_err();
        let mut session = server.session(protocol, name);
        server.me(&mut session).is(200);

        let sent = [enrollment, finish]
            .map(|call| String::from_utf8(call.to_bytes(server.address)).unwrap())
            .concat();
        secrets.extend(
            sent.split(['"', ' ', '\r'])
                .filter(|word| word.len() >= 32 && !word.starts_with('/'))
                .map(String::from),
        );
        if let Session::Bearer(token) = session {
            secrets.push(token);
        }
    }
    assert!(secrets.len() > 20, "{secrets:?}");
    let log = server.log();
    assert_eq!(secrets.iter().find(|secret| log.contains(*secret)), None);
    for protocol in Protocol::EVERY {
        let line = |outcome: &str| {
            format!(
                "login protocol={protocol} user=\"{protocol}\" address=127.0.0.1 outcome={outcome}"
            )
        };
        for outcome in ["passed", "refused cause="] {
            assert_eq!(log.matches(&line(outcome)).count(), 2, "{log}");
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_log_that_cannot_be_written_stops_no_login() {
    let sandbox = Sandbox::new();
    let mut command = std::process::Command::new("sh");
    command.args([
        "-c",
        "exec \"$0\" serve --listen 127.0.0.1:0 --store memory --open-registration 2>/dev/full",
        env!("CARGO_BIN_EXE_countersign"),
    ]);
    let server = sandbox.spawn_server(command);
    server.add(Protocol::Chap, "alice");
    server.session(Protocol::Chap, "alice");
}

#[test]
fn wrong_tokens_are_summarised_whatever_their_paths() {
    let mut server = Server::start("[gate]", &ANY_PAGE);
    for path in 0..200 {
        let [call, _] = asks("GET", &format!("/{path}"), "");
        server
            .send(&call.header("Authorization", "Bearer wrong"))
            .is(401);
    }
    server.terminate();
    server.wait();
    let log = server.log();
    assert!(
        log.matches("wrong token").count() < 100 && log.contains("repeats="),
        "{log}"
    );
}
