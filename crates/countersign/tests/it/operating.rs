//! What an operator needs: the environment, the configuration's files, disabling users and reloading.

use std::{
    fs,
    io::{BufRead, BufReader, Write},
    process::{Command, Stdio},
};

use countersign_service::Protocol;
use serde_json::{Value, json};

use crate::{
    client::write_certificate,
    server_with_users,
    support::{ANY_PAGE, Call, PASSWORD, Run, Sandbox, Server, Wamp, asks, eventually},
};

#[test]
fn the_environment_stands_in_for_flags_and_the_help_hides_the_store() {
    let sandbox = Sandbox::new();
    sandbox.run(&["keygen", "the.key"]).succeeds();
    sandbox.write("the.toml", "protocols = ['phpwd']");
    let command = |args: &[&str]| {
        let mut command = sandbox.command(args);
        let variables = [
            ("STORE", "hunter2.db"),
            ("CONFIG", "the.toml"),
            ("KEY_FILE", "the.key"),
            ("LISTEN", "127.0.0.2:0"),
        ];
        command.envs(variables.map(|(name, value)| (format!("COUNTERSIGN_{name}"), value)));
        command
    };
    let server = sandbox.spawn_server(command(&["serve"]));
    assert_eq!(server.address.ip().to_string(), "127.0.0.2");
    assert_eq!(server.get("/info").json()["protocols"], json!(["phpwd"]));
    sandbox
        .line("user list --store hunter2.db")
        .fails(1, "sealed");

    let run = |args| Run::from(command(args).output().unwrap());
    run(&["user", "list", "--store", "other.db"]).fails(0, "no store at other.db");
    let help = run(&["serve", "--help"]).succeeds();
    assert!(help.contains("COUNTERSIGN_STORE") && !help.contains("hunter2"));
}

#[test]
fn the_signers_secret_comes_from_a_file_beside_the_configuration() {
    let users = Server::start("", &[]);
    users.add(Protocol::Chap, "chap");
    let sandbox = &users.sandbox;
    std::fs::create_dir(sandbox.path("etc")).unwrap();
    sandbox.write("etc/a.toml", "[signer]\nsecret_file = 'signer.secret'");
    let run = |line| sandbox.line(&format!("{line} --config etc/a.toml"));
    // Only a server reads it.
    run("user list").succeeds();
    run("serve").fails(1, "etc/signer.secret");
    sandbox.write("etc/signer.secret", "\n");
    run("serve").fails(1, "is empty");

    sandbox.write("etc/signer.secret", "\u{feff}shared \r\n");
    let server = sandbox.serve_with(&["--config", "etc/a.toml"]);
    let challenge = Wamp::json(&server).hello("chap")[2]["challenge"].take();
    let mut session = server.session(Protocol::Chap, "chap");
    let signed = server.send_as(
        &mut session,
        Call::json("/wamp-cra/sign", &json!({ "challenge": challenge })),
    );
    let expected = wamp_cra::Key::new("shared ").sign(challenge.as_str().unwrap());
    assert_eq!(signed.json()["signature"], expected.signature());

    sandbox.write("both.toml", "[signer]\nsecret_file = 'a'\nsecret = 'b'");
    sandbox
        .line("serve --config both.toml")
        .fails(1, "not both");
}

#[test]
fn the_commands_on_a_user_act_at_once_on_a_running_server() {
    let server = Server::start("", &[]);
    server.add(Protocol::Chap, "ann");
    let user = |line: &str| server.sandbox.line_with(&format!("user {line}"), PASSWORD);
    for verb in ["logout", "disable"] {
        let mut session = server.session(Protocol::Chap, "ann");
        server.me(&mut session).is(200);
        user(&format!("{verb} ann")).succeeds();
        server.me(&mut session).is(401);
    }
    user("passwd ann --protocol chap --password-stdin").succeeds();
    let [right, wrong] = [PASSWORD, "wrong"].map(|text| server.login(Protocol::Chap, "ann", text));
    assert_eq!(right.unwrap_err().body, wrong.unwrap_err().body);
    user("enable ann").succeeds();

    let mut session = server.session(Protocol::Chap, "ann");
    user("set-role ann admin").succeeds();
    assert_eq!(server.me(&mut session).json()["role"], "admin");
    server
        .sandbox
        .run(&["user", "set-role", "ann", ""])
        .fails(1, "the role is empty");
    user("remove ann").succeeds();
    server.me(&mut session).is(401);
    for line in ["disable ann", "enable ann", "logout ann", "set-role ann a"] {
        user(line).fails(1, "no account");
    }
}

#[test]
fn lists_and_exports_keep_the_disabled_state() {
    let sandbox = Sandbox::new();
    let list = |flags| {
        let listed = sandbox.line(&format!("user list --json {flags}"));
        listed.succeeds().parse::<Value>().unwrap()
    };
    assert_eq!(list(""), json!([]));
    for name in ["a \"b\"", "c"] {
        let add = ["user", "add", name, "--protocol=chap", "--password-stdin"];
        sandbox.run_with(&add, PASSWORD).succeeds();
    }
    sandbox.line("user disable c").succeeds();
    assert_eq!(
        sandbox.run(&["user", "list"]).succeeds(),
        "a \"b\"\tchap\tuser\nc\tchap\tuser\tdisabled\n"
    );
    let listed = list("");
    let created = &listed[1]["created_at"];
    assert!(created.as_u64() > Some(1_700_000_000));
    assert_eq!(
        listed[1],
        json!({ "username": "c", "protocol": "chap", "costs": {}, "role": "user", "groups": [], "email": null, "display_name": null, "totp": false, "disabled": true, "old_hash": false, "created_at": created, "last_login": null })
    );
    let export = sandbox.run(&["export"]).succeeds();
    sandbox
        .line_with("import countersign - --store copy.db", export)
        .succeeds();
    assert_eq!(list("--store copy.db"), list(""));
}

#[test]
fn sighup_does_not_end_a_server_that_is_still_starting() {
    let sandbox = Sandbox::new();
    sandbox.line("keygen key").succeeds();
    let run = |command: &mut Command| assert!(command.status().unwrap().success());
    run(Command::new("mkfifo").arg(sandbox.path("pipe")));
    let mut serve = sandbox.command(&["serve", "--listen", "127.0.0.1:0", "--key-file", "pipe"]);
    let mut server = serve
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    // This opens once the server waits for its key.
    let mut pipe = fs::File::create(sandbox.path("pipe")).unwrap();
    run(Command::new("sh").args(["-c", &format!("kill -HUP {}", server.id())]));
    pipe.write_all(&fs::read(sandbox.path("key")).unwrap())
        .unwrap();
    drop(pipe);
    let said = BufReader::new(server.stdout.take().unwrap()).lines().next();
    server.kill().unwrap();
    server.wait().unwrap();
    assert!(said.unwrap().unwrap().starts_with("listening on"));
}

#[test]
fn sighup_reloads_the_certificate_and_keeps_the_old_one_if_the_new_is_bad() {
    let plain = server_with_users("", &[]);
    plain.signal("HUP");
    eventually(|| plain.log().contains("reloaded [gate.sites]"));
    plain.get("/readyz").is(200);

    let sandbox = &plain.sandbox;
    let install = |certificate: &str, key: &str| {
        for (from, to) in [(certificate, "live.pem"), (key, "live.key")] {
            std::fs::copy(sandbox.path(from), sandbox.path(to)).unwrap();
        }
    };
    for name in ["old", "new"] {
        write_certificate(sandbox, name, |_| {});
    }
    install("old.pem", "old.key");
    let server = sandbox.serve("", &["--tls-cert", "live.pem", "--tls-key", "live.key"]);
    let url = server.url("https", "");
    let trusted = || {
        ["old.pem", "new.pem"].map(|file| {
            let line = format!("login {url} --user chap --ca-file {file} --password-stdin");
            sandbox.line_with(&line, PASSWORD).code == Some(0)
        })
    };
    install("new.pem", "old.key");
    server.signal("HUP");
    eventually(|| server.log().contains("keeping the old TLS certificate"));
    assert_eq!(trusted(), [true, false]);
    install("new.pem", "new.key");
    server.signal("HUP");
    eventually(|| server.log().contains("reloaded the TLS"));
    assert_eq!(trusted(), [false, true]);
}

#[test]
fn bash_completes_a_command() {
    let sandbox = Sandbox::new();
    let script = sandbox.run(&["completions", "bash"]).succeeds();
    let ask = "COMP_WORDS=(countersign user dis); COMP_CWORD=2; _countersign countersign dis user; echo $COMPREPLY";
    sandbox.write("ask.bash", format!("{script}\n{ask}"));
    let output = std::process::Command::new("bash")
        .arg(sandbox.path("ask.bash"))
        .output()
        .unwrap();
    assert_eq!(Run::from(output).succeeds(), "disable\n");
    sandbox.run(&["completions", "csh"]).fails(2, "zsh");
}

#[test]
fn the_gate_takes_its_sites_from_the_file() {
    let recipe = include_str!("../../../../deploy/two-hosts/countersign.toml");
    let api = "[gate.sites.api]\npublic = ['/health']\npreflight = true";
    let server = Server::start(&format!("{recipe}\n{api}"), &ANY_PAGE);
    server.add(Protocol::Chap, "ann");
    let browser = server.with_header("Cookie", &server.cookie("ann"));
    let ask = |method, path, site| asks(method, path, site)[0].clone();
    browser.send(&ask("GET", "/", "/site/main")).is(200);
    browser.send(&ask("GET", "/admin", "/site/main")).is(403);
    server.send(&ask("GET", "/health", "/site/api")).is(200);
    let preflight = ask("OPTIONS", "/", "/site/api").header("Origin", "https://other.test");
    server
        .send(&preflight.header("Access-Control-Request-Method", "PUT"))
        .is(200);
    let refusal = server.send(&ask("GET", "/", "/site/api")).is(401);
    let page = refusal.header("Location").unwrap();
    assert!(page.starts_with("https://login.example.org/?"));

    server
        .sandbox
        .write("title.toml", "[gate]\n[page]\ntitle = 'A Ltd'");
    let titled = server
        .sandbox
        .serve_with(&[["--config", "title.toml"], ANY_PAGE].concat());
    let call = ask("GET", "/", "/admin").header("Accept", "text/html");
    let page = titled.send(&call.header("Cookie", &server.cookie("ann")));
    assert!(page.is(403).body.contains("A Ltd</title>"));
}
