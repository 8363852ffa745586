//! The binary on PostgreSQL as providers hand it out.

use std::{
    fs,
    os::unix::fs::{MetadataExt, PermissionsExt, chown},
    process::Command,
};

use countersign_service::Protocol;

use crate::{
    rig::{Site, in_parallel, on_each_store, output},
    support::{PASSWORD, Run},
};

on_each_store!(commands_that_only_read_create_nothing);

fn commands_that_only_read_create_nothing(site: Site) {
    site.keygen("key");
    let import = site.prepare_import(3);
    let read_only = || {
        for key in [&[][..], &["--key-file", "key"]] {
            let said = site
                .run(&[&import[..], &["--dry-run"], key].concat())
                .succeeds();
            assert_eq!(said, "Would import 3 accounts.\n");
        }
        assert_eq!(site.run(&["user", "list"]).succeeds(), "");
    };
    read_only();
    for args in [
        &["export"][..],
        &["rekey", "--new-key-file", "key"],
        &["user", "remove", "a"],
    ] {
        site.run(args).fails(1, "there is no store at");
    }
    // Tables without any entry, as another program makes them.
    let runtime = tokio::runtime::Runtime::new().unwrap();
    drop(runtime.block_on(auth_store::open(&site.store)).unwrap());
    read_only();
    site.run(&[&import[..], &["--key-file", "key"]].concat())
        .succeeds();
}

#[test]
#[ignore = "needs PostgreSQL"]
fn thirty_two_clients_log_in_on_a_role_with_five_connections() {
    let mut site = Site::postgres();
    site.sql("CREATE ROLE app LOGIN CONNECTION LIMIT 5; GRANT CREATE ON SCHEMA public TO app");
    site.store = site.store.replace("postgres@", "app@");
    let server = site.serve(&[]);
    in_parallel(0..32, |number| {
        let (http, name) = (server.http(), format!("user-{number}"));
        http.register(Protocol::Chap, &name, PASSWORD).unwrap();
        for round in 0..20 {
            http.login(Protocol::Chap, &name, PASSWORD).unwrap();
            if (number, round) == (0, 10) {
                site.run(&["user", "list"]).succeeds();
            }
        }
    });
    assert!(server.log().contains("refuses more connections"));
}

/// Runs a command with the sandbox as its home, and only these variables.
fn run(site: &Site, args: &[&str], store: &str, variables: &[(&str, &str)]) -> Run {
    let mut command = site.sandbox.command(&[args, &["--store", store]].concat());
    command.env_clear().env("HOME", site.sandbox.path(""));
    Run::from(command.envs(variables.iter().copied()).output().unwrap())
}

fn port_and_database(site: &Site) -> (&str, &str) {
    site.store
        .rsplit_once(':')
        .unwrap()
        .1
        .split_once('/')
        .unwrap()
}

/// Restarts the server with these files in its data directory.
fn reconfigure(site: &Site, files: &[(&str, &[u8])]) {
    let data = site.cluster().data();
    site.cluster().stop("fast");
    for (name, contents) in files {
        fs::write(data.join(name), contents).unwrap();
        fs::set_permissions(data.join(name), PermissionsExt::from_mode(0o600)).unwrap();
        chown(
            data.join(name),
            Some(fs::metadata(&data).unwrap().uid()),
            None,
        )
        .unwrap();
    }
    site.cluster().start();
}

#[test]
#[ignore = "needs PostgreSQL"]
fn what_psql_takes_reaches_the_same_store() {
    let site = Site::postgres();
    site.run(&site.prepare_import(1)).succeeds();
    site.sql(r"CREATE ROLE app LOGIN SUPERUSER PASSWORD 'a b:c\''d'");
    reconfigure(
        &site,
        &[(
            "pg_hba.conf",
            b"host all postgres all trust\nhost all all all scram-sha-256\n",
        )],
    );
    let ((port, database), url) = (port_and_database(&site), &site.store);
    for file in [".pgpass", "named"] {
        let host = if file == "named" {
            "localhost"
        } else {
            "127.0.0.1"
        };
        site.sandbox.write(
            file,
            format!("# a comment\n*:*:*:other:wrong\n{host}:{port}:*:app:a b\\:c\\\\'d\n"),
        );
        fs::set_permissions(site.sandbox.path(file), PermissionsExt::from_mode(0o600)).unwrap();
    }
    let place = [
        ("PGHOST", "127.0.0.1"),
        ("PGPORT", port),
        ("PGUSER", "app"),
        ("PGDATABASE", database),
    ];
    let pairs = format!("dbname = {database} port={port} user=app");
    for (store, variables, warning) in [
        (
            format!(r"host=127.0.0.1 {pairs} password='a b:c\\\'d'"),
            &[][..],
            "",
        ),
        (format!("host=127.0.0.1 {pairs}"), &[], ""),
        (format!("host=localhost {pairs} passfile=named"), &[], ""),
        ("postgres://".into(), &place, ""),
        (url.into(), &[("PGPORT", "1"), ("PGDATABASE", "other")], ""),
        (
            format!("postgresql://postgres@localhost:1/{database}?host=127.0.0.1&port={port}"),
            &[],
            "",
        ),
        (
            format!(
                "{url}?keepalives_count=3&sslsni=0&target_session_attrs=primary&gssencmode=disable"
            ),
            &[],
            "",
        ),
        (
            format!("{url}?gssencmode=prefer"),
            &[],
            "`gssencmode` is ignored",
        ),
        (
            format!("{url}?client_encoding=LATIN1"),
            &[],
            "`client_encoding` is ignored",
        ),
    ] {
        let mut psql = Command::new("psql");
        psql.args([&store, "-XAtc", "SELECT count(*) FROM countersign_format"])
            .envs(variables.iter().copied());
        assert_eq!(
            output(
                psql.env("HOME", site.sandbox.path(""))
                    .current_dir(site.sandbox.path(""))
            ),
            "1"
        );
        let list = run(&site, &["user", "list"], &store, variables);
        assert!(
            list.stderr.contains(warning) && list.stderr.is_empty() == warning.is_empty(),
            "{list:?}"
        );
        assert!(list.succeeds().starts_with("imported-"), "{store}");
    }
    run(&site, &["export"], &format!("{url}?ssl=true"), &[]).fails(1, "does not support TLS");
    fs::set_permissions(
        site.sandbox.path(".pgpass"),
        PermissionsExt::from_mode(0o644),
    )
    .unwrap();
    run(&site, &["export"], "postgres://", &place).fails(1, "mode 0600");
}

#[test]
#[ignore = "needs PostgreSQL and OpenSSL 3.0"]
fn a_fallback_to_plain_text_is_logged_with_its_cause() {
    let site = Site::postgres();
    // Without extensions, this gives a version 1 certificate.
    let script = "openssl req -new -nodes -subj /CN=db -keyout key -out request && \
                  openssl x509 -req -in request -key key -out certificate";
    output(
        Command::new("sh")
            .args(["-c", script])
            .current_dir(site.sandbox.path("")),
    );
    let [key, certificate] =
        ["key", "certificate"].map(|name| fs::read(site.sandbox.path(name)).unwrap());
    reconfigure(
        &site,
        &[
            ("server.key", &key),
            ("server.crt", &certificate),
            ("postgresql.auto.conf", b"ssl = on"),
        ],
    );
    let log = site.serve(&[]).log();
    assert!(
        log.contains("plain text") && log.contains("UnsupportedCertVersion"),
        "{log}"
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_variable_that_stops_psql_stops_us_before_the_password_is_sent() {
    let site = Site::postgres();
    site.sql("CREATE ROLE app LOGIN SUPERUSER PASSWORD 'sesame'");
    let rules = b"host all postgres all trust\nhost all all all password\n";
    reconfigure(&site, &[("pg_hba.conf", rules)]);
    // The server would say that this password is wrong, had it been sent.
    let store = site.store.replace("postgres@", "app:wrong@");
    run(&site, &["user", "list"], &store, &[]).fails(1, "password authentication failed");
    for (name, value, cause) in [
        ("PGCHANNELBINDING", "require", "channel binding"),
        ("PGGSSENCMODE", "require", "PGGSSENCMODE"),
        ("PGSERVICE", "logins", "PGSERVICE"),
        ("PGREQUIREAUTH", "scram-sha-256", "PGREQUIREAUTH"),
        ("PGREQUIRESSL", "1", "TLS"),
    ] {
        let refused = run(&site, &["user", "list"], &store, &[(name, value)]).fails(1, cause);
        assert!(!refused.stderr.contains("password authentication failed"));
    }
    let lenient = [("PGCHANNELBINDING", "prefer"), ("PGGSSENCMODE", "disable")];
    run(
        &site,
        &["user", "list"],
        &store.replace("wrong", "sesame"),
        &lenient,
    )
    .succeeds();
}
