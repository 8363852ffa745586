//! The commands that choose a protocol, and the ways to scram and opaque. `countersign-client` tests the rules themselves.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    process::Stdio,
};

use countersign_service::Protocol;
use serde_json::{Value, json};

use crate::{
    in_parallel, server_with_users,
    support::{PASSWORD, Run, Sandbox, Server},
};

const UPGRADE: &str =
    "[upgrade]\nfrom = ['chap', 'phpwd', 'secure-js-login', 'bcrypt-session', 'wamp-cra']";

const TO_OPAQUE: &str = "[upgrade]\nto = 'opaque'\nfrom = ['chap', 'phpwd', 'secure-js-login', 'bcrypt-session', 'wamp-cra', 'scram']";

fn client(server: &Server, verb: &str, name: &str, flags: &[&str], stdin: &str) -> Run {
    let url = server.url("http", "");
    server.sandbox.run_with(
        &[&[verb, &url, "--user", name, "--password-stdin"], flags].concat(),
        stdin,
    )
}

/// Logs in, and gives the protocol of the session.
#[track_caller]
fn log_in(server: &Server, name: &str, flags: &[&str], password: &str) -> String {
    let answer: Value = client(server, "login", name, flags, password)
        .succeeds()
        .parse()
        .unwrap();
    answer["protocol"].as_str().unwrap().into()
}

fn stored_protocol(server: &Server, name: &str) -> Value {
    server
        .http()
        .post("/login/protocol", &json!({ "username": name }))
        .json()["protocol"]
        .take()
}

#[test]
fn the_client_asks_for_the_protocol_and_takes_only_those_it_accepts() {
    let server = server_with_users("", &[]);
    client(&server, "login", "nobody", &[], PASSWORD).fails(1, "401 unauthorized");
    log_in(&server, "scram", &["--accept", "scram,phpwd"], PASSWORD);
    client(
        &server,
        "login",
        "chap",
        &["--accept", "scram,phpwd"],
        PASSWORD,
    )
    .fails(1, "\"chap\", which is not accepted");
}

#[test]
fn new_passwords_have_the_preferred_protocol() {
    for (config, expected) in [
        ("", "scram"),
        ("preferred_protocol = 'PHPWD'", "phpwd"),
        ("protocols = ['wamp-cra', 'chap']", "wamp-cra"),
    ] {
        let server = Server::start(config, &[]);
        assert_eq!(
            server.http().get("/info").json()["preferred_protocol"],
            expected
        );
        assert!(
            client(&server, "register", "a", &[], PASSWORD)
                .succeeds()
                .contains(expected)
        );
        let add = [
            "user",
            "add",
            "b",
            "--config",
            "test.toml",
            "--password-stdin",
        ];
        assert!(
            server
                .sandbox
                .run_with(&add, PASSWORD)
                .succeeds()
                .contains(expected)
        );
    }
}

#[test]
fn settings_that_need_a_protocol_are_refused_without_it() {
    let sandbox = Sandbox::new();
    for (config, cause) in [
        (
            "preferred_protocol = 'scram'",
            "`preferred_protocol` is not in",
        ),
        ("[upgrade]\nfrom = ['chap']", "which is not in `protocols`"),
        ("[upgrade]\nfrom = ['scram']", "names scram"),
        ("[upgrade]\nfrom = ['opaque']", "names opaque"),
        ("[upgrade]\nto = 'chap'", "only to scram or opaque"),
        (
            "[upgrade]\nfrom = ['chap']\nto = 'opaque'",
            "moves accounts to opaque, which is not in",
        ),
        ("[opaque]\nmemory_kib = 4194304", "memory_kib is 4194304"),
    ] {
        sandbox.write("bad.toml", format!("protocols = ['chap']\n{config}"));
        sandbox
            .run(&["serve", "--config", "bad.toml"])
            .fails(1, cause);
    }
    sandbox.write(
        "weak.toml",
        format!("{TO_OPAQUE}\n[opaque]\niterations = 1"),
    );
    sandbox
        .run(&["serve", "--config", "weak.toml"])
        .fails(1, "each upgrade of `upgrade.from` would fail");
    sandbox.write("chap.toml", "protocols = ['chap']");
    sandbox
        .run(&["user", "upgrade", "--all", "--config", "chap.toml"])
        .fails(1, "scram is not served");
}

#[test]
fn passwd_changes_a_password_and_moves_it_to_scram_unless_that_would_lock_a_client_out() {
    let server = server_with_users("", &[]);
    let both = format!("{PASSWORD}\r\nnew\n");
    for (name, flags, expected) in [
        ("chap", &[][..], "scram"),
        ("phpwd", &["--protocol", "phpwd"], "phpwd"),
        ("bcrypt-session", &["--new-protocol", "chap"], "chap"),
    ] {
        client(&server, "passwd", name, flags, "wrong\nnew").fails(1, "401");
        client(&server, "passwd", name, flags, PASSWORD).fails(1, "the new password");
        client(&server, "passwd", name, flags, &both).succeeds();
        assert_eq!(log_in(&server, name, &[], "new"), expected);
    }
}

#[test]
fn one_login_makes_a_scram_account_but_only_on_a_private_path() {
    let server = server_with_users(UPGRADE, &[]);
    // The resolver reads this as 127.0.0.1, but the client cannot know that it is not another host.
    let elsewhere = format!("http://127.1:{}", server.address.port());
    let login = ["login", &elsewhere, "--user", "chap", "--password-stdin"];
    server.sandbox.run_with(&login, PASSWORD).succeeds();
    assert_eq!(stored_protocol(&server, "chap"), "chap");
    assert_eq!(log_in(&server, "chap", &[], PASSWORD), "scram");
}

/// One HTTP message, or nothing if the peer has gone.
fn read_message(stream: &TcpStream) -> Option<Vec<u8>> {
    let (mut reader, mut head) = (BufReader::new(stream), String::new());
    while !head.ends_with("\r\n\r\n") {
        reader.read_line(&mut head).ok().filter(|&read| read > 0)?;
    }
    let length = head
        .lines()
        .find_map(|line| line.strip_prefix("content-length: "));
    let mut body = vec![0; length.map_or(0, |length| length.parse().unwrap())];
    reader.read_exact(&mut body).ok()?;
    Some([head.as_bytes(), &body].concat())
}

/// Logs in through a relay that holds back the answer to the `last` request, and kills one side then.
fn interrupt(server: Server, config: &str, name: &str, last: usize, kills_server: bool) -> Server {
    let relay = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", relay.local_addr().unwrap());
    let mut command = server
        .sandbox
        .command(&["login", &url, "--user", name, "--password-stdin"]);
    let mut client = command
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    client
        .stdin
        .take()
        .unwrap()
        .write_all(PASSWORD.as_bytes())
        .unwrap();
    for step in 1..=last {
        let (mut near, mut far) = (relay.accept().unwrap().0, server.http().connect().unwrap());
        far.write_all(&read_message(&near).unwrap()).unwrap();
        let reply = String::from_utf8(read_message(&far).unwrap()).unwrap();
        assert!(reply.starts_with("HTTP/1.1 20"), "step {step}: {reply}");
        if step < last {
            near.write_all(
                reply
                    .replacen("\r\n", "\r\nconnection: close\r\n", 1)
                    .as_bytes(),
            )
            .unwrap();
        } else if !kills_server {
            client.kill().unwrap();
        }
    }
    drop(relay);
    let sandbox = server.sandbox.clone();
    let server = (!kills_server).then_some(server);
    // The login itself is over after three requests. It stands as long as the change has not left.
    let has_passed = client.wait().unwrap().success();
    assert_eq!(
        has_passed,
        kills_server && (4..=5).contains(&last),
        "{name}"
    );
    server.unwrap_or_else(|| sandbox.serve(config, &["--no-throttle"]))
}

#[test]
fn killing_either_side_at_any_step_of_an_upgrade_leaves_the_password_working() {
    kill_at_each_step(UPGRADE, &Protocol::EVERY[..5], "scram");
}

#[test]
fn so_does_it_on_the_way_to_opaque() {
    kill_at_each_step(TO_OPAQUE, &Protocol::EVERY[..6], "opaque");
}

fn kill_at_each_step(config: &str, protocols: &[Protocol], to: &str) {
    in_parallel(protocols.len(), |index| {
        let mut server = Server::start(config, &["--no-throttle"]);
        // Finding the protocol, then two requests for the login, three for the change, and one for the session.
        for (last, kills_server) in (1..=7).flat_map(|last| [(last, false), (last, true)]) {
            let name = format!("{} {last} {kills_server}", protocols[index]);
            server
                .http()
                .register(protocols[index], &name, PASSWORD)
                .unwrap();
            server = interrupt(server, config, &name, last, kills_server);
            assert_eq!(stored_protocol(&server, &name) == to, last >= 6, "{name}");
            assert_eq!(log_in(&server, &name, &[], PASSWORD), to, "{name}");
        }
    });
}

#[test]
fn twenty_commands_at_once_all_log_in_during_a_move_to_opaque_and_after_it() {
    let server = server_with_users(TO_OPAQUE, &[]);
    for name in Protocol::EVERY.iter().map(|protocol| protocol.name()) {
        in_parallel(20, |_| log_in(&server, name, &[], PASSWORD));
        assert_eq!(stored_protocol(&server, name), "opaque");
    }
}

#[test]
fn user_upgrade_converts_what_needs_no_password_and_lists_the_rest() {
    const SPACED: &str = "tin\u{a0}kettle";
    let server = server_with_users("", &[]);
    let salted = |iterations, keylen| json!({ "secret": SPACED, "salt": "pepper", "iterations": iterations, "keylen": keylen, "role": "staff" });
    let users = json!({ "long": salted(4096, 48), "short": salted(4096, 16), "unsalted": { "secret": SPACED, "role": "staff" } });
    let node = json!({ "workers": [{ "transports": [{ "auth": { "wampcra": { "type": "static", "users": users } } }] }] });
    let run = |args: &[&str]| {
        server.sandbox.run_with(
            &[args, &["--config", "test.toml"]].concat(),
            node.to_string(),
        )
    };
    run(&["import", "crossbar", "-", "--secrets", "password"]).succeeds();
    let mut session = server
        .http()
        .login(Protocol::WampCra, "long", SPACED)
        .unwrap();

    let before = run(&["export"]).succeeds();
    let dry = run(&["user", "upgrade", "--all", "--dry-run"]);
    assert!(dry.stderr.contains("WAMP clients stop working"));
    assert!(
        dry.succeeds()
            .ends_with("Would convert 2 accounts; 6 left.\n")
    );
    assert_eq!(run(&["export"]).succeeds(), before);

    assert_eq!(
        run(&["user", "upgrade", "long"]).succeeds(),
        "Converted 1 account; 0 left.\n"
    );
    let listed = run(&["user", "upgrade", "--all"]).succeeds();
    for line in [
        "Left short: converting its record needs the password",
        "Left wamp-cra: our SCRAM clients refuse",
        "Converted 1 account; 6 left",
    ] {
        assert!(listed.contains(line), "{listed}");
    }
    for name in ["long", "unsalted"] {
        assert_eq!(log_in(&server, name, &[], SPACED), "scram");
    }
    assert_eq!(
        server.http().me(&mut session).json(),
        json!({ "username": "long", "protocol": "scram", "role": "staff", "groups": [] })
    );
    run(&["user", "upgrade", "nobody"]).fails(1, "no account");
    run(&["user", "upgrade"]).fails(2, "required");
}

#[test]
fn the_manual_and_the_recipes_move_all_but_wamp_users_to_opaque() {
    let manual = include_str!("../../../../docs/opaque.md");
    let (_, block) = manual.split_once("```toml").unwrap();
    for config in [
        block.split_once("```").unwrap().0,
        include_str!("../../../../deploy/one-host/countersign.toml"),
        include_str!("../../../../deploy/two-hosts/countersign.toml"),
    ] {
        // These clients come to the server itself, and not through a proxy's prefix.
        let server = server_with_users(&config.replace("base_path", "# base_path"), &[]);
        client(
            &server,
            "register",
            "new",
            &["--accept", "opaque"],
            PASSWORD,
        )
        .succeeds();
        for name in Protocol::EVERY.iter().map(|protocol| protocol.name()) {
            assert_eq!(
                log_in(&server, name, &[], PASSWORD) == "opaque",
                name != "wamp-cra"
            );
        }
        let both = format!("{PASSWORD}\nbattery staple");
        client(
            &server,
            "passwd",
            "new",
            &["--new-protocol", "scram"],
            &both,
        )
        .succeeds();
        assert_eq!(stored_protocol(&server, "new"), "scram");
    }
}

#[test]
fn the_manuals_configuration_moves_all_but_wamp_users() {
    let manual = include_str!("../../../../docs/scram.md");
    let block = |language| {
        manual
            .split(language)
            .nth(1)
            .unwrap()
            .split("```")
            .next()
            .unwrap()
    };
    let server = server_with_users(block("```toml"), &[]);
    for name in Protocol::EVERY.iter().map(|protocol| protocol.name()) {
        assert_eq!(
            log_in(&server, name, &[], PASSWORD) == "scram",
            !["wamp-cra", "opaque"].contains(&name)
        );
    }
    for line in block("```sh").trim().lines() {
        let words: Vec<_> = line.split(' ').skip(1).collect();
        assert!(
            server
                .sandbox
                .run(&words)
                .succeeds()
                .ends_with("; 1 left.\n")
        );
    }
}
