//! The commands that work on a store directly.

use countersign_service::Protocol;

use crate::support::{CHEAP, PASSWORD, Run, Sandbox};

fn user(sandbox: &Sandbox, args: &[&str], password: impl AsRef<[u8]>) -> Run {
    sandbox.run_with(&[&["user"], args, &["--password-stdin"]].concat(), password)
}

#[test]
fn the_demo_shows_every_protocol_and_leaves_nothing_behind() {
    let sandbox = Sandbox::new();
    let shown = sandbox.run(&["demo"]).succeeds();
    for line in [
        "registered demo-",
        "logged in as demo-",
        "wrong password refused",
        "replay refused",
    ] {
        assert_eq!(shown.matches(line).count(), 7, "{shown}");
    }
    assert!(
        Protocol::EVERY
            .iter()
            .all(|protocol| shown.contains(&format!("== {protocol} ==")))
    );
    assert_eq!(std::fs::read_dir(sandbox.path("")).unwrap().count(), 0);

    user(&sandbox, &["add", "alice", "--protocol", "chap"], PASSWORD).succeeds();
    assert_eq!(
        sandbox
            .run(&["demo", "--protocol", "phpwd", "--store", "countersign.db"])
            .succeeds()
            .matches("\n== ")
            .count(),
        1
    );
    assert_eq!(
        sandbox.run(&["user", "list"]).succeeds(),
        "alice\tchap\tuser\n"
    );
}

#[test]
fn an_account_from_add_to_remove() {
    let sandbox = Sandbox::new();
    sandbox.write("cheap.toml", CHEAP);
    for (&protocol, &next) in Protocol::EVERY.iter().zip(Protocol::EVERY.iter().rev()) {
        user(
            &sandbox,
            &[
                "add",
                "zoë",
                "--protocol",
                protocol.name(),
                "--role",
                "admin",
                "--config",
                "cheap.toml",
            ],
            " long pass word \n",
        )
        .succeeds();
        user(
            &sandbox,
            &["add", "zoe\u{308}", "--protocol", "chap"],
            PASSWORD,
        )
        .fails(1, "taken");
        user(
            &sandbox,
            &["check", "zoë"],
            " long pass word \r\nsecond line",
        )
        .succeeds();
        user(&sandbox, &["check", "zoë"], "long pass word\n").fails(1, "refused");
        user(
            &sandbox,
            &["passwd", "zoë", "--protocol", next.name()],
            "a new password",
        )
        .succeeds();
        assert_eq!(
            sandbox.line("user list").succeeds(),
            format!("zoë\t{next}\tadmin\n")
        );
        user(
            &sandbox,
            &["passwd", "zoë", "--config", "cheap.toml"],
            "a newer password",
        )
        .succeeds();
        user(&sandbox, &["check", "zoë"], "a new password").fails(1, "refused");
        user(&sandbox, &["check", "zoë"], "a newer password").succeeds();

        sandbox.line("user remove ZOË").succeeds();
        user(&sandbox, &["add", "Zoë", "--protocol", "chap"], PASSWORD).fails(1, "`user free`");
        sandbox.line("user free Zoë").succeeds();
    }
    sandbox
        .run(&["user", "remove", "zoë"])
        .fails(1, "no account");
    user(&sandbox, &["check", "zoë"], "a newer password").fails(1, "no account");
    user(
        &sandbox,
        &["passwd", "zoë", "--protocol", "chap"],
        "a newer password",
    )
    .fails(1, "no account");
}

#[test]
fn a_bad_password_or_name_is_named_and_creates_no_store() {
    let sandbox = Sandbox::new();
    let add =
        |name, password: &[u8]| user(&sandbox, &["add", name, "--protocol", "wamp-cra"], password);
    add("alice", b"").fails(1, "no password");
    add("alice", b"\n").fails(1, "empty");
    add("alice", b"caf\xe9").fails(1, "UTF-8");
    add("alice", &[b'a'; 4097]).fails(1, "4096");
    add("", b"secret").fails(1, "the name is empty");
    add("a\tb", b"secret").fails(1, "control");
    sandbox
        .run(&["user", "remove", "alice"])
        .fails(1, "no store at countersign.db");
    assert_eq!(sandbox.run(&["user", "list"]).succeeds(), "");
    assert!(!sandbox.path("countersign.db").exists());

    add("alice", &[&[b'a'; 4096][..], b"\r\n"].concat()).succeeds();
    user(
        &sandbox,
        &["add", "bob", "--protocol", "bcrypt-session"],
        [b'a'; 73],
    )
    .fails(1, "72");
}

#[test]
fn wrong_usage_exits_with_2() {
    let sandbox = Sandbox::new();
    for (args, cause) in [
        ("", "Usage"),
        ("user add alice --protocol md5", "secure-js-login"),
        (
            "user add alice --protocol chap --password secret",
            "--password",
        ),
        ("serve --tls-cert cert.pem", "--tls-key"),
        (
            "login localhost:8080 --user alice --protocol chap",
            "http://",
        ),
        (
            "login http://alice:secret@127.0.0.1 --user alice --protocol chap",
            "must not hold",
        ),
        (
            "login http://127.0.0.1:99999 --user alice --protocol chap",
            "port",
        ),
        (
            "login http://127.0.0.1 --user alice --protocol chap --accept chap",
            "--accept",
        ),
        (
            "login ws://127.0.0.1 --user alice --protocol chap",
            "only wamp-cra",
        ),
        ("register ws://127.0.0.1 --user alice", "can only log in"),
    ] {
        sandbox
            .run(&args.split_whitespace().collect::<Vec<_>>())
            .fails(2, cause);
    }
}

#[test]
fn a_fault_in_the_configuration_is_named() {
    let sandbox = Sandbox::new();
    for (config, cause) in [
        ("open_registraton = true", "open_registraton"),
        ("[throttle]\nper_adress = 1", "per_adress"),
        ("[http]\nrelm = 'a'", "relm"),
        ("[wamp-cra]\niteration = 1", "iteration"),
        ("[chap]\ncost = 1", "chap"),
        ("protocols = ['md5']", "md5"),
        ("protocols = []", "`protocols` is empty"),
        ("attempt_seconds = 0", "attempt_seconds"),
        ("[bcrypt-session]\ncost = 32", "cost is 32"),
        ("[phpwd]\nmax_index = 100", "maxIndex"),
        (
            "[http]\ntrusted_proxies = ['proxy.example']",
            "not an IP address",
        ),
        ("[http]\nallowed_origins = ['*']", "not an origin"),
        ("[signer]\nsecret = ''", "empty"),
        ("[signer]\nsecrte = 'hunter2'", "secrte"),
        ("[signer]\nsecret = hunter2", "line 2"),
        ("[signer]\nsecret = 2222222", "secret"),
        ("signer = 'hunter2'", "signer"),
    ] {
        sandbox.write("bad.toml", config);
        let run = sandbox
            .run(&[
                "serve",
                "--listen",
                "127.0.0.1:0",
                "--store",
                "memory",
                "--config",
                "bad.toml",
            ])
            .fails(1, cause);
        assert!(
            !run.stderr.contains("hunter2") && !run.stderr.contains("2222222"),
            "{run:?}"
        );
    }
    sandbox
        .run(&["serve", "--config", "absent.toml"])
        .fails(1, "absent.toml");
}

#[test]
fn the_documented_configuration_is_the_default_one() {
    let manual = include_str!("../../../../docs/configuration.md");
    let example = manual
        .split("```toml")
        .nth(1)
        .unwrap()
        .split("```")
        .next()
        .unwrap();
    let mut table: toml::Table = example.parse().unwrap();
    let http: auth_http::HttpConfig = table.remove("http").unwrap().try_into().unwrap();
    assert_eq!(table.remove("store").unwrap()["max_connections"], 16.into());
    let config: countersign_service::Config = table.try_into().unwrap();
    assert_eq!(
        format!("{config:?} {http:?}"),
        format!(
            "{:?} {:?}",
            countersign_service::Config::default(),
            auth_http::HttpConfig::default()
        )
    );
}

#[test]
fn a_setting_never_becomes_a_file() {
    let sandbox = Sandbox::new();
    // A port that is ours, and refuses connections.
    let unheard = tokio::net::TcpSocket::new_v4().unwrap();
    unheard.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let port = unheard.local_addr().unwrap().port();
    for (store, cause) in [
        (
            format!("host=127.0.0.1 port={port} password=s3cret"),
            &*format!("PostgreSQL at 127.0.0.1:{port}"),
        ),
        (
            format!("'postgres://u:s3cret@127.0.0.1:{port}/d'"),
            "in quotes",
        ),
    ] {
        let run = user(&sandbox, &["add", "alice", "--store", &store], PASSWORD);
        assert!(!run.fails(1, cause).stderr.contains("s3cret"));
    }
    assert_eq!(std::fs::read_dir(sandbox.path("")).unwrap().count(), 0);
}

#[test]
fn a_command_that_creates_a_store_says_where() {
    let sandbox = Sandbox::new();
    let add = |name| {
        user(
            &sandbox,
            &["add", name, "--protocol", "chap", "--store", "typo.db"],
            PASSWORD,
        )
    };
    let place = sandbox.path("").canonicalize().unwrap().join("typo.db");
    let first = add("ann");
    assert_eq!(
        first.stderr,
        format!("Created a new store at {}.\n", place.display())
    );
    assert_eq!(first.succeeds(), "Added ann (chap).\n");
    assert_eq!(add("ben").stderr, "");
}

#[test]
fn a_server_does_not_ask_for_upgrades_that_its_clients_would_refuse() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "low.toml",
        "[upgrade]\nfrom = ['chap']\nto = 'scram'\n[scram]\niterations = 4095",
    );
    // With no such address, a server that took the file would fail too, and not run for ever.
    sandbox
        .run(&["serve", "--config", "low.toml", "--listen", "nowhere"])
        .fails(1, "in `scram`: iterations is 4095");
}
