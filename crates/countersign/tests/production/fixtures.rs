//! Stores and exports of each format, which every release must open. See their READMEs.

use std::{
    fs,
    path::{Path, PathBuf},
};

use countersign_service::{Protocol, Timestamp, Totp};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::{
    rig::{Secrets, Site, decoys, output},
    support::{Call, Http, Session, Wamp},
};

#[derive(Deserialize)]
struct Expected {
    users: Vec<User>,
    #[serde(default)]
    disabled: Vec<User>,
    /// By name, then by protocol.
    decoys: serde_json::Map<String, Value>,
}

#[derive(Deserialize)]
struct User {
    username: String,
    protocol: Protocol,
    role: String,
    password: String,
    /// A bearer token, or the client's half of a signed session.
    #[serde(default)]
    session: Value,
}

impl User {
    fn check_session(&self, http: &Http, session: &mut Session) {
        let me = json!({ "username": self.username, "protocol": self.protocol, "role": self.role, "groups": [] });
        assert_eq!(http.me(session).is(200).json(), me);
    }
}

pub(crate) fn fixture(format: u8, name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/fixtures/format-{format}/{name}"))
}

fn read(format: u8, name: &str) -> String {
    fs::read_to_string(fixture(format, name)).unwrap()
}

/// What this release writes for the accounts of an export of `format`.
fn export_of(format: u8, name: &str) -> String {
    let line = |line: &str| format!("{{\"format\":5{}\n", &line[r#"{"format":4"#.len()..]);
    read(format, name).lines().map(line).collect()
}

fn expected(format: u8, site: &Site) -> Expected {
    // That dump has sessions and decoys of its own.
    let name = match format {
        2.. if site.is_postgres() => "postgres.json",
        _ => "expected.json",
    };
    serde_json::from_str(&read(format, name)).unwrap()
}

/// The fixtures themselves are never opened as a store.
pub(crate) fn install(format: u8, site: Site, store: Option<&str>) -> Site {
    site.sandbox.write("site.toml", read(format, "config.toml"));
    for name in ["sealed.key", "export.jsonl"] {
        site.sandbox.write(name, read(format, name));
    }
    if let Some(store) = store {
        fs::write(&site.store, fs::read(fixture(format, store)).unwrap()).unwrap();
    }
    site
}

fn check_accounts(format: u8, site: &Site, key: &[&str]) {
    let Expected {
        mut users,
        disabled,
        ..
    } = expected(format, site);
    assert_eq!(
        (users.len(), disabled.len()),
        [(5, 0), (2, 2), (2, 2)][usize::from(format) - 1]
    );
    let server = site.serve(key);
    for user in disabled {
        let login = server.login(user.protocol, &user.username, &user.password);
        login.unwrap_err().is(401);
        site.run(&[&["user", "enable", &user.username], key].concat())
            .succeeds();
        users.push(user);
    }
    users.sort_by_key(|user| user.username.to_lowercase());
    let line = |user: &User| {
        let is_converted = format == 2 && user.username == "bjørn";
        let mark = if is_converted { "\t\told-hash" } else { "" };
        format!(
            "{}\t{}\t{}{mark}\n",
            user.username, user.protocol, user.role
        )
    };
    let list = site.run(&[&["user", "list"], key].concat()).succeeds();
    assert_eq!(list, users.iter().map(line).collect::<String>());
    for user in users {
        let log_in = |password| server.login(user.protocol, &user.username, password);
        log_in("wrong").unwrap_err().is(401);
        // The second login reads what the first has written.
        for _ in 0..2 {
            user.check_session(&server, &mut log_in(&user.password).unwrap());
        }
        if user.protocol == Protocol::WampCra {
            let welcome = Wamp::json(&server).join(&user.username, &user.password);
            assert_eq!(welcome[2]["authrole"], user.role, "{welcome}");
        }
    }
}

fn check_store(format: u8, site: &Site, key: &[&str]) {
    let server = site.serve(key);
    let (http, expected) = (server.http(), expected(format, site));
    for user in &expected.users {
        let signed = |half| Session::Signed(serde_json::from_value(half).unwrap());
        let mut session = match user.session.clone() {
            Value::String(token) => Session::Bearer(token),
            half => {
                let mut rewound = half.clone();
                rewound["counter"] = (half["counter"].as_u64().unwrap() - 1).into();
                http.me(&mut signed(rewound)).is(401);
                signed(half)
            }
        };
        user.check_session(&http, &mut session);
        // These sessions do not say when they began.
        let setup = http.send_as(&mut session, Call::new("POST", "/totp/start"));
        setup.has_error(403, "login_too_old");
    }
    assert!(!expected.decoys.is_empty());
    for (name, pinned) in &expected.decoys {
        // A name with capitals now has the decoy of its lower-case form.
        if *name != name.to_lowercase() {
            continue;
        }
        let found = decoys(&http, name);
        for (protocol, decoy) in pinned.as_object().unwrap() {
            assert_eq!(&found[protocol], decoy, "{name} under {protocol}");
        }
    }
    check_accounts(format, site, key);
}

#[test]
fn the_stores_of_formats_1_to_3_open_whole() {
    for format in [1, 2, 3] {
        let plain = install(format, Site::sqlite(), Some("plain.db"));
        check_store(format, &plain, &[]);
        // From now on, the file gives free space back.
        let file = rusqlite::Connection::open(&plain.store).unwrap();
        assert_eq!(
            file.query_row("PRAGMA auto_vacuum", [], |row| row.get(0)),
            Ok(2)
        );
        let sealed = install(format, Site::sqlite(), Some("sealed.db"));
        sealed.is_refused(&[], "the store is sealed");
        check_store(format, &sealed, &["--key-file", "sealed.key"]);
    }
}

#[test]
fn the_sealed_store_of_format_1_takes_a_new_key() {
    let site = install(1, Site::sqlite(), Some("sealed.db"));
    site.keygen("new.key");
    let rekey = ["rekey", "--key-file=sealed.key", "--new-key-file=new.key"];
    site.run(&rekey).fails(1, "countersign migrate");
    site.run(&["migrate", "--key-file=sealed.key"]).succeeds();
    site.run(&rekey).succeeds();
    check_store(1, &site, &["--key-file", "new.key"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_postgres_dump_of_each_format_opens_whole() {
    for format in [1, 2, 3] {
        let site = install(format, Site::postgres(), None);
        let dump = fixture(format, "postgres.sql");
        output(site.psql().arg("--file").arg(dump));
        check_store(format, &site, &[]);
    }
}

#[test]
fn the_export_of_each_format_imports_whole() {
    for format in [1, 2, 3] {
        let site = install(format, Site::sqlite(), None);
        site.run(&["import", "countersign", "export.jsonl"])
            .succeeds();
        let original = install(format, Site::sqlite(), Some("plain.db"));
        original.run(&["migrate"]).succeeds();
        assert_eq!(
            site.run(&["export"]).succeeds(),
            original.run(&["export"]).succeeds()
        );
        check_accounts(format, &site, &[]);
    }
}

#[test]
fn the_wrapped_accounts_of_format_3_open_whole() {
    let imported = Site::sqlite();
    imported.sandbox.write("export", read(3, "wrapped.jsonl"));
    imported
        .run(&["import", "countersign", "export"])
        .succeeds();
    for site in [imported, install(3, Site::sqlite(), Some("wrapped.db"))] {
        site.run(&["migrate"]).succeeds();
        assert_eq!(
            site.run(&["export"]).succeeds(),
            export_of(3, "wrapped.jsonl")
        );
        let list = site.run(&["user", "list"]).succeeds();
        assert_eq!(list.matches("\told-hash\n").count(), 9);
        for name in list.lines().filter_map(|line| line.split('\t').next()) {
            let check = format!("user check {name} --password-stdin --store {}", site.store);
            site.sandbox.line_with(&check, "pw one").succeeds();
        }
    }
}

/// An export or a restore is not `is_whole`: it has lost the invitation and the session.
fn check_people(site: &Site, key: &[&str], is_whole: bool) {
    let (server, expected) = (
        site.serve(key),
        read(4, "expected.json").parse::<Value>().unwrap(),
    );
    let run = |args: &[&str]| site.run(&[args, key].concat()).succeeds();
    assert_eq!(run(&["export"]), export_of(4, "export.jsonl"));
    let (http, text) = (server.http(), |key: &str| expected[key].as_str().unwrap());
    let me = |token: &str| http.me(&mut Session::Bearer(token.into()));
    assert_eq!(me(text("token")).is(200).json()["username"], "robot");
    me(text("revoked")).is(401);
    assert_eq!(me(text("session")).status == 200, is_whole);
    let invited = http.post("/login/protocol", &json!({ "invite": text("invite") }));
    assert_eq!(invited.status == 200, is_whole);

    let asked = http
        .login(Protocol::Chap, "gina", text("password"))
        .unwrap_err();
    let code = Totp::from_base32(text("secret"))
        .unwrap()
        .code_at(Timestamp::now());
    let login = http.post(
        "/login/code",
        &json!({ "ticket": asked.json()["ticket"], "code": code }),
    );
    let gina = me(login.is(200).json()["session"].as_str().unwrap()).json();
    assert_eq!(gina["groups"], json!(["admin", "financé"]));
}

#[test]
fn the_people_of_format_4_travel_whole_and_sealed() {
    check_people(&install(4, Site::sqlite(), Some("plain.db")), &[], true);

    let imported = install(4, Site::sqlite(), None);
    imported
        .run(&["import", "countersign", "export.jsonl"])
        .succeeds();
    check_people(&imported, &[], false);

    let sealed = install(4, Site::sqlite(), Some("sealed.db"));
    sealed.keygen("new.key");
    sealed.run(&["migrate", "--key-file=sealed.key"]).succeeds();
    sealed
        .run(&["rekey", "--key-file=sealed.key", "--new-key-file=new.key"])
        .succeeds();
    let key = ["--key-file", "new.key"];
    sealed.run(&["backup", "copy.db"]).succeeds();
    check_people(&sealed, &key, true);
    let secrets = Secrets::of(read(4, "export.jsonl").lines().next().unwrap());
    assert!(
        !secrets
            .found_in([&fs::read(fixture(4, "plain.db")).unwrap()])
            .is_empty()
    );
    assert!(secrets.found_in(sealed.files().values()).is_empty());

    sealed
        .run(&[&["token", "revoke", "robot", "job"][..], &key].concat())
        .succeeds();
    let restore = [&["restore", "copy.db", "--undo-revocations"][..], &key].concat();
    sealed
        .run(&restore)
        .fails(0, r#""robot" would have the revoked token "job""#);
    check_people(&sealed, &key, false);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_postgres_dump_of_format_4_opens_whole() {
    let site = install(4, Site::postgres(), None);
    output(site.psql().arg("--file").arg(fixture(4, "postgres.sql")));
    check_people(&site, &[], false);
}

fn check_names(site: &Site, key: &[&str]) {
    let (server, expected) = (
        site.serve(key),
        read(5, "expected.json").parse::<Value>().unwrap(),
    );
    let run = |args: &[&str]| site.run(&[args, key].concat()).succeeds();
    assert_eq!(run(&["export"]), read(5, "export.jsonl"));
    for (typed, own) in [
        ("MARTA", Some("Marta")),
        ("Ivan", Some("Ivan")),
        ("IVAN", None),
        ("ivan", None),
        ("cy", None),
    ] {
        let login = server.login(
            Protocol::Chap,
            typed,
            expected["password"].as_str().unwrap(),
        );
        let me = login.ok().map(|mut session| server.me(&mut session).json());
        assert_eq!(me.as_ref().and_then(|me| me["username"].as_str()), own);
        server
            .register(Protocol::Chap, typed, "new")
            .unwrap_err()
            .is(409);
    }
    let script = &mut Session::Bearer(expected["token"].as_str().unwrap().into());
    assert_eq!(server.me(script).is(200).json()["role"], "admin");
    let client = &mut Session::Bearer(expected["site_token"].as_str().unwrap().into());
    server.me(client).has_error(403, "forbidden");

    let client = countersign_client::Client::new(&server.url("http", "")).unwrap();
    let (password, runtime) = (
        expected["password"].as_str().unwrap().parse().unwrap(),
        tokio::runtime::Runtime::new().unwrap(),
    );
    let session = runtime.block_on(client.login("keeper", &password)).unwrap();
    let key = auth_hash::encoding::Encoding::Hex.encode(session.user_key().unwrap().expose());
    assert_eq!(key, expected["user_key"]);
}

/// What only the store has, and no export.
fn check_records(site: &Site, key: &[&str]) {
    let run = |args: &[&str]| site.run(&[args, key].concat()).succeeds();
    assert_eq!(run(&["history", "--json"]), read(5, "history.json"));
    assert!(run(&["user", "invitations"]).contains("the groups staff"));
    assert!(run(&["session", "list", "marta"]).starts_with("Marta\t"));
}

#[test]
fn the_names_of_format_5_open_whole() {
    for (store, key) in [
        ("plain.db", &[][..]),
        ("sealed.db", &["--key-file=sealed.key"]),
    ] {
        let site = install(5, Site::sqlite(), Some(store));
        check_records(&site, key);
        check_names(&site, key);
    }
    let imported = install(5, Site::sqlite(), None);
    imported
        .run(&["import", "countersign", "export.jsonl"])
        .succeeds();
    check_names(&imported, &[]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_postgres_dump_of_format_5_opens_whole() {
    let site = install(5, Site::postgres(), None);
    output(site.psql().arg("--file").arg(fixture(5, "postgres.sql")));
    check_names(&site, &[]);
}
