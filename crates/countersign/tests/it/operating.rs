//! What an operator needs: the environment, disabling users, reloading, and the missing page.

use countersign_service::Protocol;
use serde_json::{Value, json};

use crate::{
    client::write_certificate,
    eventually, server_with_users,
    support::{Call, PASSWORD, Run, Sandbox, Server},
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
    assert_eq!(
        server.http().get("/info").json()["protocols"],
        json!(["phpwd"])
    );
    sandbox
        .run(&["user", "list", "--store", "hunter2.db"])
        .fails(1, "sealed");

    let run = |args| Run::from(command(args).output().unwrap());
    run(&["user", "list", "--store", "other.db"]).fails(0, "no store at other.db");
    let help = run(&["serve", "--help"]).succeeds();
    assert!(help.contains("COUNTERSIGN_STORE") && !help.contains("hunter2"));
}

#[test]
fn the_signers_secret_comes_from_a_file_beside_the_configuration() {
    let users = server_with_users("", &[]);
    let sandbox = &users.sandbox;
    std::fs::create_dir(sandbox.path("etc")).unwrap();
    sandbox.write("etc/a.toml", "[signer]\nsecret_file = 'signer.secret'");
    let config = ["--config", "etc/a.toml"];
    // Only a server reads it.
    sandbox
        .run(&[&["user", "list"][..], &config].concat())
        .succeeds();
    sandbox
        .run(&[&["serve"][..], &config].concat())
        .fails(1, "etc/signer.secret");
    sandbox.write("etc/signer.secret", "\n");
    sandbox
        .run(&[&["serve"][..], &config].concat())
        .fails(1, "is empty");

    sandbox.write("etc/signer.secret", "\u{feff}shared \r\n");
    let server = sandbox.serve_with(&config);
    let http = server.http();
    let challenge = crate::support::Wamp::connect(&http, auth_http::Serializer::Json).hello("chap")
        [2]["challenge"]
        .take();
    let mut session = http.login(Protocol::Chap, "chap", PASSWORD).unwrap();
    let signed = http.send_as(
        &mut session,
        Call::json("/wamp-cra/sign", &json!({ "challenge": challenge })),
    );
    let expected = wamp_cra::Key::new("shared ").sign(challenge.as_str().unwrap());
    assert_eq!(signed.json()["signature"], expected.signature());

    sandbox.write("both.toml", "[signer]\nsecret_file = 'a'\nsecret = 'b'");
    sandbox
        .run(&["serve", "--config", "both.toml"])
        .fails(1, "not both");
}

#[test]
fn disable_enable_and_logout_act_at_once_on_every_node() {
    let one = server_with_users("", &[]);
    let other = one.sandbox.serve("", &[]);
    for &protocol in Protocol::EVERY {
        let name = protocol.name();
        let log_in = |password| other.http().login(protocol, name, password);
        let user = |verb| one.sandbox.run(&["user", verb, name]).succeeds();
        for verb in ["logout", "disable"] {
            let mut session = log_in(PASSWORD).unwrap();
            user(verb);
            one.http().me(&mut session).is(401);
            user("enable");
            other.http().me(&mut session).is(401);
        }
        user("disable");
        user("logout");
        one.sandbox
            .run_with(
                &[
                    "user",
                    "passwd",
                    name,
                    "--config",
                    "test.toml",
                    "--password-stdin",
                ],
                PASSWORD,
            )
            .succeeds();
        let [right, wrong] =
            [PASSWORD, "wrong"].map(|password| log_in(password).unwrap_err().is(401));
        assert_eq!(right.body, wrong.body);
        // Under opaque the client finds no proof to send.
        if protocol != Protocol::Opaque {
            let change = other.http().change(protocol, name, PASSWORD, "new");
            other.http().send(&change).is(401);
        }
        other
            .http()
            .register(protocol, name, "new")
            .unwrap_err()
            .is(409);
        user("enable");
        log_in(PASSWORD).unwrap();
    }
    for verb in ["disable", "enable", "logout"] {
        one.sandbox
            .run(&["user", verb, "nobody"])
            .fails(1, "no account");
    }
}

#[test]
fn lists_and_exports_keep_the_disabled_state() {
    let sandbox = Sandbox::new();
    let list = |flags: &[&str]| {
        sandbox
            .run(&[&["user", "list", "--json"], flags].concat())
            .succeeds()
            .parse::<Value>()
            .unwrap()
    };
    assert_eq!(list(&[]), json!([]));
    for name in ["a \"b\"", "c"] {
        sandbox
            .run_with(
                &[
                    "user",
                    "add",
                    name,
                    "--protocol",
                    "chap",
                    "--password-stdin",
                ],
                PASSWORD,
            )
            .succeeds();
    }
    sandbox.run(&["user", "disable", "c"]).succeeds();
    assert_eq!(
        sandbox.run(&["user", "list"]).succeeds(),
        "a \"b\"\tchap\tuser\nc\tchap\tuser\tdisabled\n"
    );
    let account = |name, disabled| json!({ "username": name, "protocol": "chap", "role": "user", "groups": [], "totp": false, "disabled": disabled, "old_hash": false });
    assert_eq!(
        list(&[]),
        json!([account("a \"b\"", false), account("c", true)])
    );

    let export = sandbox.run(&["export"]).succeeds();
    let formats: Vec<_> = export
        .lines()
        .map(|line| line.parse::<Value>().unwrap()["format"].take())
        .collect();
    assert_eq!(formats, [1, 2]);
    sandbox
        .run_with(
            &["import", "countersign", "-", "--store", "copy.db"],
            export,
        )
        .succeeds();
    assert_eq!(list(&["--store", "copy.db"]), list(&[]));
}

#[test]
fn sighup_reloads_the_certificate_and_keeps_the_old_one_if_the_new_is_bad() {
    let plain = server_with_users("", &[]);
    plain.signal("HUP");
    eventually(|| plain.log().contains("there is none"));
    plain.http().get("/readyz").is(200);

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
            sandbox
                .run_with(
                    &[
                        "login",
                        &url,
                        "--user",
                        "chap",
                        "--ca-file",
                        file,
                        "--password-stdin",
                    ],
                    PASSWORD,
                )
                .code
                == Some(0)
        })
    };
    install("new.pem", "old.key");
    server.signal("HUP");
    eventually(|| server.log().contains("keeping the old TLS certificate"));
    assert_eq!(trusted(), [true, false]);
    install("new.pem", "new.key");
    server.signal("HUP");
    eventually(|| server.log().contains("reloaded"));
    assert_eq!(trusted(), [false, true]);
}

#[test]
fn a_server_without_the_page_tells_a_browser_how_to_get_it() {
    let server = Server::start("", &[]);
    let reply = server
        .http()
        .send(&Call::new("GET", "/").header("Accept", "text/html"))
        .is(404);
    assert!(
        reply.body.contains("cargo xtask dist")
            && reply
                .header("Content-Type")
                .unwrap()
                .starts_with("text/html")
    );
    server.http().get("/").has_error(404, "not_found");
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
