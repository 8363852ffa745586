//! The operator's commands for a team.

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
fn a_command_says_what_it_replaces_and_refuses_a_name_that_fits_nothing() {
    let server = Server::start("", &[]);
    server.add(Protocol::Chap, "gina");
    server
        .sandbox
        .write("gate.toml", "[gate.sites.git]\nbasic = true");
    let url = "--url http://localhost";
    for (line, code, words) in [
        (
            "user add-group gina a b",
            0,
            "the groups a, b. Before: no groups.",
        ),
        (
            "user add-group Gina b c",
            0,
            "the groups a, b, c. Before: the groups a, b.",
        ),
        (
            "user remove-group gina a B",
            1,
            r#""B" is no group of gina"#,
        ),
        (
            "user remove-group gina a",
            0,
            "the groups b, c. Before: the groups a, b, c.",
        ),
        (
            "user set-role gina b",
            0,
            "the role b. Before: the role user.",
        ),
        ("user remove-group gina b", 0, r#"keeps "b" as the role"#),
        ("user set-profile gina", 2, "--email"),
        (
            "user set-profile gina --email a@b,c@d",
            1,
            "not like name@example.org",
        ),
        (
            "user set-profile gina --email a@b --display-name Gé",
            0,
            "Before: no address",
        ),
        (
            "user set-profile gina --email=",
            0,
            r#"has no address and the display name "Gé""#,
        ),
        (
            "token create gina job --site Git --config gate.toml",
            1,
            r#"no site "Git""#,
        ),
        (
            "token create gina job --site git --config gate.toml",
            0,
            "cs_",
        ),
        ("token list", 0, "Z\t\tgit\t-\t-\n"),
        ("token list gina --json", 0, r#""sites":["git"]"#),
        ("user list --idle 0", 0, "gina\tchap\tb\t\t\tnever\n"),
        (
            &format!("user invite hal {url} --role admin --group a"),
            0,
            "gives the role admin; the groups a;",
        ),
        (
            &format!("user invite hal {url} --group="),
            0,
            "gives the role admin; no groups;",
        ),
        ("user invitations", 0, "Z\tthe role admin; no groups;"),
        ("user set-role hal user", 1, "an invitation is open"),
        ("user disable hal", 0, "Withdrew the invitation of hal."),
        (
            &format!("user invite gina {url}"),
            0,
            "replaces the password",
        ),
        ("user invitations --json", 0, r#""reset":true"#),
        ("user logout gina", 0, "an open invitation"),
        (
            "user disable gina",
            0,
            "Disabled gina.\nWithdrew the invitation of gina.",
        ),
        ("token create gina other", 0, "will not pass"),
        ("history GINA", 0, "\t[\"a\",\"b\"]\t[\"a\",\"b\",\"c\"]\n"),
    ] {
        let run = server.sandbox.line(line);
        let is_said = run.stdout.contains(words) || run.stderr.contains(words);
        assert!(run.code == Some(code) && is_said, "{line}: {run:?}");
    }
    run(&server, "user enable gina");
    server.session(Protocol::Chap, "gina");
    assert_eq!(run(&server, "user list --idle 1"), "");
    assert!(run(&server, "user list --idle 0").ends_with("Z\n"));
}

#[test]
fn a_promotion_says_which_tokens_it_stops() {
    let server = Server::start("totp.required_for = ['admin']", &[]);
    let line = |line: &str| server.sandbox.line(&format!("{line} --config test.toml"));
    let me = |token: String| {
        server
            .with_header("Authorization", &format!("Bearer {}", token.trim()))
            .get("/me")
    };
    server.add(Protocol::Chap, "gina");
    let early = line("token create gina job").succeeds();
    line("user set-groups Gina Admin")
        .fails(0, r#"the token "job" does not pass"#)
        .fails(0, "gina must now set up");
    me(early).has_error(403, "totp_required");
    line("token create gina other").fails(1, "--no-code");
    me(line("token create gina other --no-code").succeeds()).is(200);
}

#[test]
fn the_commands_say_who_has_a_name() {
    let server = Server::start("", &[]);
    let invite = |name: &str| {
        server
            .sandbox
            .line(&format!("user invite {name} --url http://localhost"))
    };
    for name in ["priya", "cy"] {
        server.add(Protocol::Chap, name);
    }
    let said = invite("Priya")
        .fails(0, "Priya and priya are one name")
        .fails(0, "open the link on that device");
    assert!(said.stdout.ends_with("&user=priya\n"));
    server
        .sandbox
        .line("user free priya")
        .fails(1, "an account has that name");
    run(&server, "user remove cy");
    invite("Cy").fails(1, "`user free`");
    invite("gina").succeeds();
    server
        .register(Protocol::Chap, "Gina", PASSWORD)
        .unwrap_err()
        .has_error(409, "name_taken");
    let add = "user add gina --protocol chap --password-stdin";
    server
        .sandbox
        .line_with(add, PASSWORD)
        .fails(1, "an open invitation");

    run(&server, "demo --protocol chap --store countersign.db");
    let export = run(&server, "export");
    assert_eq!(
        export.lines().skip(1).collect::<Vec<_>>(),
        [r#"{"format":5,"removed":true,"username":"cy"}"#]
    );
    server
        .sandbox
        .line_with("import countersign - --store copy.db", &export)
        .succeeds();
    assert_eq!(run(&server, "export --store copy.db"), export);
}

#[test]
fn with_user_keys_the_operator_sets_no_password_and_is_warned_of_a_reset() {
    let server = Server::start("user_keys = true", &[]);
    let (sandbox, both) = (&server.sandbox, format!("{PASSWORD}\n{PASSWORD}"));
    let warns = || {
        let said = sandbox.line("user invite ann --url http://localhost --config test.toml");
        said.stderr.contains("loses the key of ann")
    };
    server.client("register --user ann", PASSWORD).succeeds();
    assert!(warns());
    for command in ["add ben", "passwd ann"] {
        let line = format!("user {command} --password-stdin --config test.toml");
        sandbox.line_with(&line, PASSWORD).fails(1, "`user invite`");
    }
    let leave = "passwd --user ann --new-protocol scram";
    server.client(leave, &both).fails(1, "key_required");
    server
        .client(&format!("{leave} --drop-key"), &both)
        .succeeds();
    assert!(!warns());
    let listed: Value = run(&server, "user list --json").parse().unwrap();
    assert_eq!(listed[0]["costs"], json!({ "iterations": 4096 }));
}
