//! `config check`, what `serve` says of the same faults, and the reload of the gate's rules.

use countersign_service::Protocol;

use crate::support::{ANY_PAGE, Run, Sandbox, Server, asks, eventually};

fn check(sandbox: &Sandbox, config: &str, flags: &[&str]) -> Run {
    sandbox.write("new.toml", config);
    sandbox.run(&[&["config", "check", "--config", "new.toml"], flags].concat())
}

fn run(server: &Server, line: &str) -> String {
    server.sandbox.line(line).succeeds()
}

#[test]
fn config_check_counts_who_would_be_locked_out_and_serve_warns() {
    let sandbox = Sandbox::new();
    let check = |config, flags: &[&str]| check(&sandbox, config, flags);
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
        ("totp.required_for = ['admin,finance']", "comma"),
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
        said.starts_with("note: 1 account must set up a second factor") && !said.contains("WAMP"),
        "{said}"
    );
    server.add(Protocol::WampCra, "robot");
    let said = check("[totp]\nrequired_for = ['user']", &[]).succeeds();
    assert!(
        said.contains("1 wamp-cra account in `required_for` cannot join over WAMP"),
        "{said}"
    );
    run(&server, "user remove robot");
    let config = "protocols = ['scram', 'phpwd']\n[phpwd]\nmin_index = 30000";
    let said = check(config, &[]).fails(1, "lock out 3 accounts").stderr;
    let lines = [
        "2 accounts cannot log in, since chap is not in `protocols`",
        "1 account cannot log in, since the record does not fit",
    ];
    let server = sandbox.serve_with(&["--config", "new.toml"]);
    eventually(|| lines.iter().all(|line| server.log().contains(line)));
    assert!(lines.iter().all(|line| said.contains(line)), "{said}");
}

#[test]
fn a_setting_that_would_guard_nothing_fails_and_a_doubtful_one_is_noted() {
    let sandbox = Sandbox::new();
    let check = |config: &str| check(&sandbox, config, &ANY_PAGE);
    let misspelt = "totp.required_for = ['admins']";
    assert!(
        check(misspelt)
            .succeeds()
            .starts_with(r#"note: `required_for` names "admins""#)
    );

    let server = sandbox.serve("", &[]);
    server.add(Protocol::Chap, "a");
    check(misspelt).fails(1, r#"`required_for` names "admins", which no account"#);
    run(
        &server,
        "user invite b --role Admins --url http://localhost",
    );
    assert!(!check(misspelt).succeeds().contains("note"));
    run(&server, "token create a job");
    for (config, note) in [
        (
            "totp.required_for = ['*']",
            r#"will not pass until made anew with --no-code: "job" of "a""#,
        ),
        (
            "gate.sites.main.roles.'/a' = ['user', 'admins']",
            r#"the site "main" names "admins", which nobody has"#,
        ),
        ("upgrade.to = 'opaque'", "has `to` but no `from`"),
    ] {
        let said = check(config).succeeds();
        assert!(said.contains(note) && !said.contains("\"user\""), "{said}");
    }
    let two_hosts = include_str!("../../../../deploy/two-hosts/countersign.toml");
    check(two_hosts).succeeds();
    check(&two_hosts.replace("login_url", "# login_url")).fails(1, "no `login_url`");
}

#[test]
fn costs_that_clients_refuse_fail_the_check_and_stop_a_server_that_prefers_them() {
    let sandbox = Sandbox::new();
    for (protocol, key, value) in [
        ("opaque", "memory_kib", 8192),
        ("scram", "iterations", 1000),
        ("secure-js-login", "iterations2", 10),
        ("bcrypt-session", "cost", 17),
        ("wamp-cra", "keylen", 8),
        ("phpwd", "max_index", 20_000_000),
    ] {
        let config =
            |preferred| format!("preferred_protocol = '{preferred}'\n{protocol}.{key} = {value}");
        let cause = format!("in `{protocol}`: {key} is {value}");
        check(&sandbox, &config("chap"), &[]).fails(1, &cause);
        let server = sandbox.serve_with(&["--config", "new.toml"]);
        eventually(|| server.log().contains(&cause));
        check(&sandbox, &config(protocol), &[]).fails(1, &cause);
        sandbox
            .line("serve --config new.toml --listen nowhere")
            .fails(1, &cause);
        check(
            &sandbox,
            &format!("protocols = ['chap']\n{}", config("chap")),
            &[],
        )
        .succeeds();
    }
    let record = "$2y$19$HJt4I/vN8dmUxbS3EsCnXeMrrcnMogF9f3PEakiyzsE3rSiLvgqFK";
    let line = format!(
        r#"{{"format":1,"username":"slow","protocol":"bcrypt-session","role":"user","record":"{record}"}}"#
    );
    sandbox.line_with("import countersign -", line).succeeds();
    check(&sandbox, "", &[]).fails(1, r#"bcrypt cost only from 5 to 16: "slow" has 19"#);
}

#[cfg(unix)]
#[test]
fn sighup_applies_the_sites_and_says_what_it_cannot_apply() {
    let sandbox = Sandbox::new();
    sandbox.write("live.toml", "[gate.sites.main]");
    let server = sandbox.serve_with(
        &[
            &["--config", "live.toml", "--open-registration"],
            &ANY_PAGE[..],
        ]
        .concat(),
    );
    server.add(Protocol::Chap, "a");
    let browser = server.with_header("Cookie", &server.cookie("a"));
    let statuses =
        || ["/admin", "/ops"].map(|path| browser.send(&asks("GET", path, "/site/main")[0]).status);
    assert_eq!(statuses(), [200, 200]);
    let rule = |path| format!("gate.sites.main.roles.'{path}' = ['admin']\n");
    for (round, (config, logged, expected)) in [
        (rule("/admin"), "reloaded [gate.sites]", [403, 200]),
        (rule("/ops*"), "no pattern", [403, 200]),
        (String::new(), "[gate] was added or removed", [403, 200]),
        (
            rule("/ops") + "totp.required_for = ['*']",
            r#"only a restart applies it key="totp.required_for""#,
            [200, 403],
        ),
    ]
    .into_iter()
    .enumerate()
    {
        sandbox.write("live.toml", config);
        server.signal("HUP");
        eventually(|| server.log().matches(" [gate.sites]").count() > round);
        assert!(server.log().contains(logged), "{}", server.log());
        assert_eq!(statuses(), expected, "{logged}");
    }
    assert_eq!(server.log().matches("ERROR").count(), 4, "{}", server.log());
}
