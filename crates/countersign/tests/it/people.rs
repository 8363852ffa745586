//! The operator's commands for a team, and `config check`.

use countersign_service::Protocol;
use serde_json::{Value, json};

use crate::support::{CHEAP, PASSWORD, Sandbox, Server, eventually};

fn run(server: &Server, line: &str) -> String {
    server.sandbox.line(line).succeeds()
}

#[test]
fn the_commands_for_groups_and_tokens() {
    let server = Server::start("", &[]);
    server.add(Protocol::Chap, "gina");
    let token = run(&server, "token create gina job");
    let script = server.with_header("Authorization", &format!("Bearer {}", token.trim()));
    let set = server.sandbox.line("user set-role gina admin,finance");
    assert!(set.stderr.contains("set-groups"), "{set:?}");
    server
        .sandbox
        .line("user set-groups gina admin,finance")
        .fails(1, "comma");
    for groups in [&["finance", "admin"][..], &[]] {
        run(
            &server,
            &format!("user set-groups gina {}", groups.join(" ")),
        );
        assert_eq!(script.get("/me").json()["groups"], json!(groups));
        let listed: Value = run(&server, "user list --json").parse().unwrap();
        assert_eq!(listed[0]["groups"], json!(groups));
    }
    assert!(run(&server, "token list gina").starts_with("gina\tjob\t20"));
    run(&server, "token revoke gina job");
    script.get("/me").is(401);
    assert_eq!(run(&server, "token list"), "");
}

#[test]
fn the_command_line_takes_invitations_and_codes_and_logs_neither() {
    let sandbox = Sandbox::new();
    sandbox.write("site.toml", CHEAP);
    let server = sandbox.serve_with(&["--config", "site.toml"]);
    let client = |line: &str, input: &str| server.client(&format!("{line} --user zoë&co"), input);
    for bad in [
        "example.org",
        "ws://example.org",
        "https://a:b@example.org",
        "https://example.org/#x",
    ] {
        sandbox
            .run(&["user", "invite", "x", "--url", bad])
            .fails(2, "--url");
    }
    let invited: Value = run(
        &server,
        "user invite zoë&co --url https://example.org/sso?next=/ --json",
    )
    .parse()
    .unwrap();
    let token = invited["token"].as_str().unwrap();
    assert_eq!(
        invited["url"],
        format!("https://example.org/sso/?next=/#invite={token}&user=zo%C3%AB%26co")
    );

    let register = format!("register --invite {token}");
    client(&register, "élevén chär").fails(1, "at least 12 characters");

    client(&register, PASSWORD).succeeds();
    client(&register, PASSWORD).fails(1, "bad_invitation");

    let mut session = server.session(Protocol::Opaque, "zoë&co");
    let code = server.set_up_totp(&mut session);
    let listed: Value = run(&server, "session list --json").parse().unwrap();
    let lifetime = listed[0]["expires_at"].as_u64().unwrap() - listed[0]["since"].as_u64().unwrap();
    assert_eq!(
        (&listed[0]["username"], &listed[0]["address"], lifetime),
        (&json!("zoë&co"), &json!("127.0.0.1"), 86_400)
    );
    client("login", PASSWORD).fails(1, "--code");
    client("login --code 12345", PASSWORD).fails(1, "wrong_code");
    let both = format!("{PASSWORD}\nbattery staple");
    client("passwd", &both).fails(1, "--code");
    client(&format!("passwd --code {code}"), &both).succeeds();
    client(&format!("login --code {code}"), "battery staple").fails(1, "has been used");
    run(&server, "user totp-reset zoë&co");
    client("login", "battery staple").succeeds();

    eventually(|| server.log().matches("outcome=passed").count() >= 5);
    let log = server.log();
    assert!(
        log.contains("outcome=code_required")
            && !log.contains(token)
            && !log.contains(&format!("\"{code}")),
        "{log}"
    );
    // No run of 32 capitals and digits, as a secret is.
    let is_secret = |word: &str| word.len() >= 32;
    assert!(
        !log.split(|c: char| !c.is_ascii_alphanumeric())
            .any(is_secret),
        "{log}"
    );
}

#[test]
fn config_check_counts_who_would_be_locked_out_and_serve_warns() {
    let sandbox = Sandbox::new();
    let check = |config: &str, flags: &[&str]| {
        sandbox.write("new.toml", config);
        sandbox.run(&[&["config", "check", "--config", "new.toml"], flags].concat())
    };
    assert!(check("", &[]).succeeds().contains("locks out 0 accounts"));
    assert!(!sandbox.path("countersign.db").exists());
    for (config, cause) in [
        ("protocols = []", "`protocols` is empty"),
        ("[page]\ntitle = ' '", "`title`"),
        ("gate.loginurl = 'https://a.org'", "unknown field"),
        ("gate.login_url = '/login'", "must be a URL"),
        ("gate.sites.a.role = {}", "unknown field"),
        ("gate.sites.a.roles.'/' = 'admin'", "expected a sequence"),
        ("gate.sites.a.roles.'/' = ['']", "the role is empty"),
        ("gate.sites.a.roles.'a' = ['admin']", "in `roles` must be"),
        ("gate.sites.a.public = ['a']", "in `public` must be"),
        ("[totp]\nrequired = []", "unknown field"),
        ("[signer]\nsecret_file = 'missing'", "secret_file"),
    ] {
        check(config, &[]).fails(1, cause);
    }
    check("", &["--web", "."]).fails(1, "index.html");

    let server = sandbox.serve("", &[]);
    for (protocol, name) in [
        (Protocol::Chap, "a"),
        (Protocol::Chap, "b"),
        (Protocol::Chap, "off"),
        (Protocol::Phpwd, "c"),
    ] {
        server.add(protocol, name);
    }
    run(&server, "user disable off");
    run(&server, "user set-groups a admin");
    let said = check("[totp]\nrequired_for = ['admin']", &[]).succeeds();
    assert!(
        said.starts_with("1 account would lack a role") && !said.contains("WAMP"),
        "{said}"
    );
    server.add(Protocol::WampCra, "robot");
    let said = check("[totp]\nrequired_for = ['user']", &[]).succeeds();
    assert!(
        said.contains("1 account of those could log in only over HTTP"),
        "{said}"
    );
    run(&server, "user remove robot");
    let config = "protocols = ['scram', 'phpwd']\n[phpwd]\nmin_index = 30000";
    let said = check(config, &[]).fails(1, "lock out 3 accounts").stdout;
    let lines = [
        "2 accounts cannot log in, since chap is not in `protocols`",
        "1 account cannot log in, since the record does not fit",
    ];
    let server = sandbox.serve_with(&["--config", "new.toml"]);
    eventually(|| lines.iter().all(|line| server.log().contains(line)));
    assert!(lines.iter().all(|line| said.contains(line)), "{said}");
}
