use countersign_service::Protocol;
use serde_json::json;

use crate::{
    in_parallel, server_with_users, sleep,
    support::{CHEAP, PASSWORD, Sandbox, Server, Session},
};

#[test]
fn any_name_registers_and_logs_in_under_each_protocol() {
    let server = Server::start("", &[]);
    let http = server.http();
    for &protocol in Protocol::EVERY {
        let name = format!("zoe\u{308} \"<img src=x>'; --/%2F?# {protocol}");
        http.register(protocol, &name, PASSWORD).unwrap();
        let me = http
            .me(&mut http.login(protocol, &name, PASSWORD).unwrap())
            .is(200)
            .json();
        assert_eq!(
            me,
            json!({ "username": name.replace("e\u{308}", "\u{eb}"), "protocol": protocol, "role": "user", "groups": [] })
        );
        http.login(protocol, &name, "wrong")
            .unwrap_err()
            .has_error(401, "unauthorized");
    }
}

#[test]
fn a_replay_is_refused() {
    let server = server_with_users("", &[]);
    let http = server.http();
    for &protocol in Protocol::EVERY {
        let recorded = http
            .begin(protocol, protocol.name())
            .unwrap()
            .finish(PASSWORD);
        http.send(&recorded).is(200);
        http.send(&recorded).is(401);
        http.send(
            &http
                .begin(protocol, protocol.name())
                .unwrap()
                .replay(&recorded),
        )
        .is(401);
    }
}

#[test]
fn one_of_the_parallel_finishes_wins() {
    let server = server_with_users("", &["--no-throttle"]);
    let http = server.http();
    for &protocol in Protocol::EVERY {
        let begin = || http.begin(protocol, protocol.name()).unwrap();
        let finish = begin().finish(PASSWORD);
        let calls: Vec<_> = (0..32)
            .map(|index| {
                if index % 2 == 0 {
                    finish.clone()
                } else {
                    begin().replay(&finish)
                }
            })
            .collect();
        let mut statuses = in_parallel(32, |index| http.send(&calls[index]).status);
        statuses.sort_unstable();
        assert_eq!(statuses, [&[200][..], &[401; 31]].concat(), "{protocol}");
    }
}

#[test]
fn attempts_and_sessions_expire() {
    let sandbox = server_with_users("", &[]).sandbox.clone();
    let (brief_attempts, brief_sessions) = (
        sandbox.serve("attempt_seconds = 1", &[]),
        sandbox.serve("session_seconds = 1", &[]),
    );
    let mut kept = Vec::new();
    for &protocol in Protocol::EVERY {
        let session = brief_sessions
            .http()
            .login(protocol, protocol.name(), PASSWORD)
            .unwrap();
        let late = brief_attempts
            .http()
            .begin(protocol, protocol.name())
            .unwrap()
            .finish(PASSWORD);
        kept.push((
            session,
            late,
            brief_attempts
                .http()
                .enrollment("register", protocol, "late", PASSWORD)
                .unwrap(),
        ));
    }
    sleep(1100);
    let http = brief_sessions.http();
    for (mut session, login, registration) in kept {
        http.me(&mut session).is(401);
        http.send(&login).is(401);
        http.send(&registration).is(401);
    }
    assert_eq!(
        brief_sessions.log().matches("expired").count(),
        3 * Protocol::EVERY.len()
    );
}

#[test]
fn no_password_is_sent_and_no_secret_is_logged() {
    let sandbox = Sandbox::new();
    sandbox.write("test.toml", CHEAP);
    let mut command = sandbox.command(&[
        "serve",
        "--listen",
        "127.0.0.1:0",
        "--config",
        "test.toml",
        "--open-registration",
    ]);
    command.env("RUST_LOG", "trace");
    let server = sandbox.spawn_server(command);
    let http = server.http();
    let (password, mut secrets) = ("Tr0ub4dor-and-3", Vec::new());
    for &protocol in Protocol::EVERY {
        let name = protocol.name();
        let enrollment = http
            .enrollment("register", protocol, name, password)
            .unwrap();
        http.send(&enrollment).is(201);
        let finish = http
            .begin_with(protocol, name, password)
            .unwrap()
            .finish(password);
        http.send(&finish).is(200);
        http.send(&finish).is(401);
        http.login(protocol, name, "wrong").unwrap_err();
        let mut session = http.login(protocol, name, password).unwrap();
        http.me(&mut session).is(200);

        let sent = [enrollment, finish]
            .map(|call| String::from_utf8(call.to_bytes(http.server)).unwrap())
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
    let (sent, log) = (http.sent(), server.log());
    for encoded in [
        password.into(),
        auth_hash::encoding::Encoding::Hex.encode(password.as_bytes()),
        auth_hash::encoding::Encoding::Base64.encode(password.as_bytes()),
    ] {
        assert!(!sent.contains(&encoded) && !log.contains(&encoded));
    }
    assert_eq!(secrets.iter().find(|secret| log.contains(*secret)), None);
    for protocol in Protocol::EVERY {
        let line = |outcome: &str| {
            format!(
                "login protocol={protocol} user=\"{protocol}\" address=127.0.0.1 outcome={outcome}"
            )
        };
        assert_eq!(
            (
                log.matches(&line("passed")).count(),
                log.matches(&line("refused cause=")).count()
            ),
            (2, 2),
            "{log}"
        );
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
    server
        .http()
        .register(Protocol::Chap, "alice", PASSWORD)
        .unwrap();
    server
        .http()
        .login(Protocol::Chap, "alice", PASSWORD)
        .unwrap();
}
