//! One table, printed by the real sqlite3 and psql in each of their modes, gives the accounts of its CSV.

use std::process::Command;

use crate::{
    rig::{Site, output},
    support::{Run, Sandbox},
};

/// Each with its role. They try the padding, the borders, the quotes and sqlite3's width of 60.
fn users() -> [(String, &'static str); 8] {
    [
        ("mira".into(), "admin"),
        ("毛小李".into(), "back office"),
        ("jo\u{308}rg".into(), ""),
        ("O'Neil, Pat".into(), "a"),
        (".dot.".into(), ""),
        ("HOME\\otto".into(), ""),
        (
            format!("{} {}@example.org", "a".repeat(59), "b".repeat(9)),
            "long",
        ),
        ("NULL".into(), ""),
    ]
}

/// The statements that fill a table with both protocols' columns, and with one user to leave out.
fn table() -> String {
    let mut sql = String::from(
        "CREATE TABLE users (id integer, login text, nonce text, nextnonce text, passkey text, token text, role text, is_active boolean);",
    );
    let off = [("retired".to_string(), "")];
    for (id, (name, role)) in (8..).zip(users().iter().chain(&off)) {
        let token = phpwd::Token::generate(
            Default::default(),
            &name.parse().unwrap(),
            "c2FsdHNhbHRzYWx0c2FsdHNhbHRzYWx0c2FsdHNhbHQ=",
            20_002,
        );
        let [nonce, nextnonce, passkey] =
            ["a", "b", "c"].map(|digit| format!("{id:02}{}", digit.repeat(38)));
        sql += &format!(
            "INSERT INTO users VALUES ({id}, '{}', '{nonce}', '{nextnonce}', '{passkey}', '{}', nullif('{role}', ''), {});",
            name.replace('\'', "''"),
            token.unwrap().to_compact().expose(),
            name != "retired",
        );
    }
    sql
}

const QUERIES: [(&str, &str); 3] = [
    (
        "chap",
        "SELECT id, login, nonce, nextnonce, passkey, role, is_active FROM users",
    ),
    (
        "chap",
        "SELECT passkey, nextnonce, nonce, is_active, role, login FROM users",
    ),
    ("phpwd", "SELECT login, is_active, role, token FROM users"),
];

fn import(format: &str, file: &str) -> (Run, Sandbox) {
    let sandbox = Sandbox::new();
    (sandbox.run_with(&["import", format, "-"], file), sandbox)
}

/// `print` gives the output of a query in a mode. The first mode is CSV. The `narrow` ones break
/// values, which is either undone or named.
fn compare(
    modes: &[&str],
    refused: &[(&str, &str)],
    narrow: &[String],
    print: impl Fn(&str, &str) -> String,
) {
    for (format, query) in QUERIES {
        let export = |mode: &str| {
            let file = print(mode, query);
            let (run, sandbox) = import(format, &file);
            assert_eq!(
                run.stdout, "Imported 8 accounts; 1 left out.\n",
                "{mode}\n{file}\n{}",
                run.stderr
            );
            sandbox.undated_export()
        };
        let expected = export(modes[0]);
        for (name, role) in users() {
            let name: countersign_service::Name = name.parse().unwrap();
            let line = expected
                .lines()
                .find(|line| line.contains(&format!("\"username\":{name:?}")));
            assert!(
                line.unwrap().contains(&format!("\"role\":\"{role}")),
                "{name}"
            );
        }
        for mode in &modes[1..] {
            assert_eq!(export(mode), expected, "{mode}");
        }
        for mode in narrow {
            let (run, _) = import(format, &print(mode, query));
            if run.code == Some(0) {
                assert_eq!(export(mode), expected, "{mode}");
            } else {
                assert!(
                    run.stderr.contains("export the table as CSV"),
                    "{mode}: {run:?}"
                );
            }
        }
        for (mode, cause) in refused {
            import(format, &print(mode, query)).0.fails(1, cause);
        }
    }
}

fn untrimmed(command: &mut Command) -> String {
    Run::from(command.output().unwrap()).succeeds()
}

#[test]
#[ignore = "needs sqlite3"]
fn every_mode_of_sqlite3() {
    let sandbox = Sandbox::new();
    output(
        Command::new("sqlite3")
            .arg(sandbox.path("site.db"))
            .arg(table()),
    );
    let modes = [
        "csv", "ascii", "box", "column", "json", "line", "list", "markdown", "qbox", "quote",
        "table", "tabs",
    ];
    let refused = [
        ("html", "HTML"),
        ("insert", "SQL statements"),
        ("tcl", "Tcl"),
    ];
    compare(&modes, &refused, &[], |mode, query| {
        let script = [".headers on", &format!(".mode {mode}"), query];
        untrimmed(
            Command::new("sqlite3")
                .arg(sandbox.path("site.db"))
                .args(script),
        )
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn every_mode_of_psql() {
    let site = Site::postgres();
    site.sql(&table());
    let mut modes = vec![
        "format=csv".to_string(),
        "format=unaligned".into(),
        "format=unaligned fieldsep=\t".into(),
    ];
    for style in [
        "linestyle=ascii",
        "linestyle=old-ascii",
        "linestyle=unicode",
        "linestyle=unicode unicode_border_linestyle=double unicode_header_linestyle=double",
    ] {
        modes.extend((0..3).map(|border| format!("{style} border={border}")));
    }
    modes.extend(
        modes
            .clone()
            .iter()
            .map(|mode| format!("{mode} expanded=on")),
    );
    modes.push("title=Users null=(null)".into());
    let mut narrow = Vec::new();
    for style in [
        "border=0",
        "border=1",
        "border=2",
        "linestyle=unicode",
        "linestyle=old-ascii",
        "expanded=on",
    ] {
        narrow.extend(
            [57, 80, 101, 140].map(|width| format!("format=wrapped columns={width} {style}")),
        );
    }
    modes.push("format=wrapped columns=160".into());
    let modes: Vec<_> = modes.iter().map(String::as_str).collect();
    let refused = [
        ("format=html", "HTML"),
        ("format=latex", "LaTeX"),
        ("format=latex-longtable", "LaTeX"),
        ("format=asciidoc", "AsciiDoc"),
        ("format=troff-ms", "troff"),
        ("tuples_only=on", "with its header"),
    ];
    compare(&modes, &refused, &narrow, |mode, query| {
        let mut psql = Command::new("psql");
        psql.args([
            &site.store,
            "--no-psqlrc",
            "--echo-queries",
            "--command",
            query,
        ])
        .env("PGCLIENTENCODING", "UTF8");
        untrimmed(psql.args(mode.split(' ').flat_map(|option| ["--pset", option])))
    });
}
