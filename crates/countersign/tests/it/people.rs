//! The operator's commands for a team, and what the gate makes of them.

use auth_http::Serializer;
use countersign_service::Protocol;
use serde_json::{Value, json};

use crate::{
    gate::{add_user, asks, cookie},
    support::{CHEAP, Call, PASSWORD, Reply, Sandbox, Server, Session, Wamp},
};

const SITE: &str = "[gate.sites.main]\nroles = { '/admin' = ['admin'], '/admin/pay' = ['finance'], '/home' = ['user'] }";

fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

fn run(server: &Server, line: &str) -> String {
    server.sandbox.run(&words(line)).succeeds()
}

/// Both proxies get the same verdict.
fn ask(server: &Server, path: &str, rules: &str, (header, value): (&str, &str)) -> Reply {
    let send = |call: Call| {
        server
            .http()
            .send(&call.header(header, value).header("Accept", "text/html"))
    };
    let [nginx, forward] = asks("GET", path, rules).map(send);
    assert_eq!(nginx.status == 200, forward.status == 200);
    nginx
}

#[test]
fn groups_and_tokens_pass_the_gate_and_change_at_once() {
    let server = Server::start(SITE, &[]);
    add_user(&server, "gina", "staff");
    let token = format!("Bearer {}", run(&server, "token create gina job").trim());
    let cookie = cookie(&server, "gina");
    for shown in [("Cookie", &*cookie), ("Authorization", &token)] {
        let ask = |path, rules| ask(&server, path, rules, shown);
        let set = server
            .sandbox
            .run(&words("user set-role gina admin,finance"));
        assert!(set.stderr.contains("set-groups"), "{set:?}");
        ask("/admin", "/site/main").is(403);
        run(&server, "user set-role gina staff");
        server
            .sandbox
            .run(&words("user set-groups gina admin,finance"))
            .fails(1, "comma");

        server
            .sandbox
            .run(&["user", "set-groups", "gina", "admin", " é ", "staff"])
            .succeeds();
        assert_eq!(
            ask("/admin", "/site/main").is(200).header("remote-groups"),
            Some("staff,admin,%20%C3%A9%20")
        );
        ask("/", "/other,admin").is(200);
        ask("/admin/pay", "/site/main").is(403);
        run(&server, "user set-groups gina finance admin");
        ask("/admin/pay", "/site/main").is(200);
        let me = server
            .http()
            .with_header(shown.0, shown.1)
            .get("/me")
            .json();
        assert_eq!(me["groups"], json!(["finance", "admin"]));
        let listed: Value = run(&server, "user list --json").parse().unwrap();
        assert_eq!(
            (&listed[0]["groups"], &listed[0]["totp"]),
            (&me["groups"], &json!(false))
        );

        run(&server, "user set-groups gina");
        ask("/", "/admin").is(403);
    }
    let script = server.http().with_header("Authorization", &token);
    script
        .send(&Call::new("POST", "/logout"))
        .has_error(403, "forbidden");
    script
        .send(&Call::new("POST", "/totp/start"))
        .has_error(403, "forbidden");
    assert!(run(&server, "token list gina").starts_with("gina\tjob\t20"));
    ask(&server, "/", "", ("Authorization", &token)).is(200);
    run(&server, "token revoke gina job");
    ask(&server, "/", "", ("Authorization", &token)).is(401);
    assert_eq!(run(&server, "token list"), "");
    assert!(!server.log().contains(&token[7..]));
}

#[test]
fn a_withheld_role_passes_no_rule_and_the_gate_leads_to_the_setup() {
    let config = format!("{SITE}\n[totp]\nrequired_for = ['admin']\n[page]\ntitle = 'A <b> Ltd'");
    let server = Server::start(&config, &[]);
    let http = server.http();
    for protocol in [Protocol::WampCra, Protocol::BcryptSession] {
        let name = protocol.name();
        http.register(protocol, name, PASSWORD).unwrap();
        run(&server, &format!("user set-role {name} admin"));
        let mut session = http.login(protocol, name, PASSWORD).unwrap();
        let cookie = match &session {
            Session::Bearer(token) => {
                assert_eq!(
                    Wamp::connect(&http, Serializer::Json).join(name, PASSWORD)[0],
                    3
                );
                format!("countersign_session={token}")
            }
            Session::Signed(_) => {
                let reply = http.send_as(&mut session, Call::new("POST", "/session/cookie"));
                reply
                    .header("set-cookie")
                    .unwrap()
                    .split(';')
                    .next()
                    .unwrap()
                    .into()
            }
        };
        let ask = |path, rules| ask(&server, path, rules, ("Cookie", &cookie));
        assert_eq!(
            ask("/", "/site/main").is(200).header("remote-groups"),
            Some("")
        );
        let page = ask("/admin", "/site/main").is(403).body;
        assert!(
            page.contains("/?totp&#38;next=") && page.contains("A &#60;b&#62; Ltd</title>"),
            "{page}"
        );
        // A second factor would not help at these.
        for (path, rules) in [
            ("/admin/pay", "/site/main"),
            ("/home", "/site/main"),
            ("/", "/other,"),
        ] {
            assert!(!ask(path, rules).is(403).body.contains("second factor"));
        }
        let me = http.me(&mut session).json();
        assert_eq!(
            (&me["role"], &me["withheld"]),
            (&json!(""), &json!(["admin"]))
        );

        http.set_up_totp(&mut session);
        assert_eq!(
            ask("/admin", "/site/main").is(200).header("remote-groups"),
            Some("admin")
        );
        assert_eq!(http.me(&mut session).json()["role"], "admin");
        http.send_as(&mut session, Call::new("POST", "/totp/start"))
            .has_error(409, "totp_exists");
    }
}

#[test]
fn the_command_line_takes_invitations_and_codes_and_logs_neither() {
    let sandbox = Sandbox::new();
    sandbox.write("site.toml", format!("min_password_length = 12\n{CHEAP}"));
    let server = sandbox.serve_with(&["--config", "site.toml"]);
    let url = server.url("http", "");
    let client = |line: &str, input: &str| {
        sandbox.run_with(
            &words(&format!("{line} {url} --user zoë&co --password-stdin")),
            input,
        )
    };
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
    (sandbox.run_with(
        &words("user add x --password-stdin --config site.toml"),
        "short",
    ))
    .fails(1, "at least 12");
    client(&register, PASSWORD).succeeds();
    client(&register, PASSWORD).fails(1, "bad_invitation");

    let mut session = server
        .http()
        .login(Protocol::Scram, "zoë&co", PASSWORD)
        .unwrap();
    let code = server.http().set_up_totp(&mut session);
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

    crate::eventually(|| server.log().matches("outcome=passed").count() >= 5);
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
        server.http().register(protocol, name, PASSWORD).unwrap();
    }
    run(&server, "user disable off");
    run(&server, "user set-groups a admin");
    let said = check("[totp]\nrequired_for = ['admin']", &[]).succeeds();
    assert!(
        said.starts_with("1 account would lack a role") && !said.contains("WAMP"),
        "{said}"
    );
    server
        .http()
        .register(Protocol::WampCra, "robot", PASSWORD)
        .unwrap();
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
    crate::eventually(|| lines.iter().all(|line| server.log().contains(line)));
    assert!(lines.iter().all(|line| said.contains(line)), "{said}");
}
