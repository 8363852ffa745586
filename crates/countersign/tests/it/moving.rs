//! The commands that choose a protocol, and the ways to scram and opaque. `countersign-client` tests the rules themselves.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    process::Stdio,
};

use countersign_service::Protocol;
use serde_json::{Value, json};

use crate::{
    server_with_users,
    support::{ANY_PAGE, PASSWORD, Server},
};

/// Logs in, and gives the protocol of the session.
#[track_caller]
fn log_in(server: &Server, name: &str, password: &str) -> String {
    let login = server.client(&format!("login --user {name}"), password);
    let answer: Value = login.succeeds().parse().unwrap();
    answer["protocol"].as_str().unwrap().into()
}

/// The first block of code in that language.
fn block<'a>(page: &'a str, language: &str) -> &'a str {
    let (_, rest) = page.split_once(&format!("```{language}")).unwrap();
    rest.split_once("```").unwrap().0
}

fn stored_protocol(server: &Server, name: &str) -> Value {
    server
        .post("/login/protocol", &json!({ "username": name }))
        .json()["protocol"]
        .take()
}

#[test]
fn the_commands_follow_the_configured_protocols() {
    let server = Server::start("protocols = ['phpwd', 'chap']", &[]);
    let run = |line| {
        server
            .sandbox
            .line_with(&format!("{line} --config test.toml"), PASSWORD)
    };
    let registered = server.client("register --user a", PASSWORD);
    for added in [registered, run("user add b --password-stdin")] {
        assert!(added.succeeds().contains("phpwd"));
    }
    run("user upgrade --all").fails(1, "scram is not served");
}

#[test]
fn passwd_changes_a_password_and_moves_it_to_opaque_unless_a_flag_says_otherwise() {
    let server = server_with_users("", &[]);
    let both = format!("{PASSWORD}\r\nbattery staple\n");
    for (name, flags, expected) in [
        ("chap", "", "opaque"),
        ("phpwd", "--protocol phpwd", "phpwd"),
        ("bcrypt-session", "--new-protocol chap", "chap"),
    ] {
        let passwd = |stdin| server.client(&format!("passwd --user {name} {flags}"), stdin);
        passwd("wrong\nbattery staple").fails(1, "401");
        passwd(PASSWORD).fails(1, "the new password");
        passwd(&both).succeeds();
        assert_eq!(log_in(&server, name, "battery staple"), expected);
    }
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
    let mut stdin = client.stdin.take().unwrap();
    stdin.write_all(PASSWORD.as_bytes()).unwrap();
    drop(stdin);
    for step in 1..=last {
        let (mut near, mut far) = (relay.accept().unwrap().0, server.connect().unwrap());
        far.write_all(&read_message(&near).unwrap()).unwrap();
        let reply = String::from_utf8(read_message(&far).unwrap()).unwrap();
        assert!(reply.starts_with("HTTP/1.1 20"), "step {step}: {reply}");
        if step < last {
            let reply = reply.replacen("\r\n", "\r\nconnection: close\r\n", 1);
            near.write_all(reply.as_bytes()).unwrap();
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
    // The client's simulation breaks every step under every protocol.
    for (from, to) in [
        (Protocol::Chap, "opaque"),
        (Protocol::BcryptSession, "scram"),
    ] {
        let config = format!("[upgrade]\nfrom = ['{from}']\nto = '{to}'");
        let mut server = Server::start(&config, &["--no-throttle"]);
        // Finding the protocol, then two requests for the login, three for the change, and one for the session.
        for (last, kills_server) in (1..=7).flat_map(|last| [(last, false), (last, true)]) {
            let name = format!("{from}-{last}-{kills_server}");
            server.add(from, &name);
            server = interrupt(server, &config, &name, last, kills_server);
            assert_eq!(stored_protocol(&server, &name) == to, last >= 6, "{name}");
            assert_eq!(log_in(&server, &name, PASSWORD), to, "{name}");
        }
    }
}

#[test]
fn user_upgrade_converts_what_needs_no_password_and_lists_the_rest() {
    const SPACED: &str = "tin\u{a0}kettle";
    let server = server_with_users("preferred_protocol = 'scram'", &[]);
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
    let mut session = server.login(Protocol::WampCra, "long", SPACED).unwrap();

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
        assert_eq!(log_in(&server, name, SPACED), "scram");
    }
    assert_eq!(
        server.me(&mut session).json(),
        json!({ "username": "long", "protocol": "scram", "role": "staff", "groups": [] })
    );
    run(&["user", "upgrade", "nobody"]).fails(1, "no account");
    run(&["user", "upgrade"]).fails(2, "required");
}

#[test]
fn the_manual_and_the_recipes_move_all_but_wamp_users_to_opaque() {
    for config in [
        block(include_str!("../../../../docs/opaque.md"), "toml"),
        include_str!("../../../../deploy/one-host/countersign.toml"),
        include_str!("../../../../deploy/two-hosts/countersign.toml"),
    ] {
        // These clients come to the server itself, and not through a proxy's prefix.
        let server = server_with_users(&config.replace("base_path", "# base_path"), &ANY_PAGE);
        server
            .client("register --user new --accept opaque", PASSWORD)
            .succeeds();
        for name in Protocol::EVERY.iter().map(|protocol| protocol.name()) {
            assert_eq!(
                log_in(&server, name, PASSWORD) == "opaque",
                name != "wamp-cra"
            );
        }
        let both = format!("{PASSWORD}\nbattery staple");
        server
            .client("passwd --user new --new-protocol scram", &both)
            .succeeds();
        assert_eq!(stored_protocol(&server, "new"), "scram");
    }
}

#[test]
fn the_manuals_configuration_moves_all_but_wamp_users() {
    let manual = include_str!("../../../../docs/scram.md");
    let server = server_with_users(block(manual, "toml"), &[]);
    for name in Protocol::EVERY.iter().map(|protocol| protocol.name()) {
        assert_eq!(
            log_in(&server, name, PASSWORD) == "scram",
            !["wamp-cra", "opaque"].contains(&name)
        );
    }
    for line in block(manual, "sh").trim().lines() {
        let run = server.sandbox.line(line.split_once(' ').unwrap().1);
        assert!(run.succeeds().ends_with("; 1 left.\n"));
    }
}
