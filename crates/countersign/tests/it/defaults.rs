//! What someone gets who writes no configuration.

use std::{fs, path::Path};

use countersign_service::{Protocol, stored_hash::StoredHash};
use serde_json::{Value, json};

use crate::support::{ANY_PAGE, Call, PASSWORD, Sandbox, Server, eventually};

/// Runs the README's commands for the server, on a free port. It gives the imported hash of alice too.
fn follow_the_readme() -> (Server, String) {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let readme = fs::read_to_string(root.join("README.md")).unwrap();
    let mut commands = (readme
        .lines()
        .skip_while(|line| *line != "## Run the server"))
    .filter_map(|line| line.split_once("countersign "));
    let [import, serve, login] = [(); 3].map(|()| commands.next().unwrap());

    let (sandbox, (verb, file)) = (Sandbox::new(), import.1.rsplit_once(' ').unwrap());
    let users = fs::read_to_string(root.join(file)).unwrap();
    sandbox.line_with(&format!("{verb} -"), &users).succeeds();
    assert_eq!(serve.1, "serve & sleep 1");
    let server = sandbox.serve_with(&[]);
    let hash = users
        .lines()
        .find_map(|line| line.strip_prefix("alice:"))
        .unwrap();
    assert!(opens(&server, &digest(hash)), "until the first login");

    let line = login
        .1
        .replace("127.0.0.1:8080", &server.address.to_string());
    let typed = login.0.split('\'').nth(1).unwrap();
    let answer: Value = sandbox.line_with(&line, typed).succeeds().parse().unwrap();
    assert_eq!(answer["protocol"], "opaque");
    (server, hash.into())
}

fn digest(hash: &str) -> String {
    hash.parse::<StoredHash>().unwrap().digest().expose().into()
}

/// Whether `secret` serves as alice's password under opaque, with no hashing before.
fn opens(server: &Server, secret: &str) -> bool {
    server.login(Protocol::Opaque, "alice", secret).is_ok()
}

#[test]
fn after_the_readmes_commands_no_recording_old_file_or_copy_of_the_store_logs_in() {
    let (server, hash) = follow_the_readme();
    let begin = || {
        server
            .begin_with(Protocol::Opaque, "alice", "correct horse")
            .unwrap()
    };
    let recorded = begin().finish("correct horse");
    server.send(&recorded).is(200);
    server.send(&recorded).is(401);
    server.send(&begin().replay(&recorded)).is(401);

    assert!(!opens(&server, &digest(&hash)));
    let under_bcrypt = server.login(Protocol::BcryptSession, "alice", "correct horse");
    assert!(under_bcrypt.is_err());

    // No account has its old hash, moved or not, and nothing that alice's record does have is a key.
    let store = server.sandbox.line("export").succeeds();
    assert!(store.lines().count() > 1 && !store.contains("$2"));
    assert!(
        store
            .lines()
            .all(|line| line.contains(r#""protocol":"opaque""#))
    );
    let alice = store
        .lines()
        .find(|line| line.contains(r#""alice""#))
        .unwrap();
    let values = Vec::from_iter(alice.split('"').filter(|word| word.len() > 40));
    assert!(values.len() == 4 && values.iter().all(|value| !opens(&server, value)));
    assert!(opens(&server, "correct horse"));
}

#[test]
fn a_new_password_is_opaque_and_has_twelve_characters() {
    let sandbox = Sandbox::new();
    let add = |password| sandbox.line_with("user add a --password-stdin", password);
    add("eleven char").fails(1, "at least 12");
    assert!(!sandbox.path("countersign.db").exists());
    assert_eq!(add("twelve chars").succeeds(), "Added a (opaque).\n");
    sandbox
        .line_with("user passwd a --password-stdin", "1")
        .fails(1, "at least 12");
}

#[test]
#[cfg(unix)]
fn a_file_that_gets_a_secret_is_made_private() {
    use std::os::unix::fs::PermissionsExt;
    let server = Server::start("", &[]);
    server.add(Protocol::Scram, "a");
    server.sandbox.write("password", PASSWORD);
    let login = format!("login {} --user a --password-stdin", server.url("http", ""));
    for line in [
        "export",
        "token create a x",
        "user invite b --url https://a.test",
        &login,
    ] {
        let file = fs::File::create(server.sandbox.path("out")).unwrap();
        file.set_permissions(fs::Permissions::from_mode(0o644))
            .unwrap();
        let mut command = server.sandbox.command(&Vec::from_iter(line.split(' ')));
        let command = command.stdin(fs::File::open(server.sandbox.path("password")).unwrap());
        assert!(
            command
                .stdout(file.try_clone().unwrap())
                .output()
                .unwrap()
                .status
                .success()
        );
        let written = file.metadata().unwrap();
        assert!(
            written.len() > 0 && written.permissions().mode() & 0o777 == 0o600,
            "{line}"
        );
    }
}

#[test]
fn only_four_commands_create_a_store() {
    let sandbox = Sandbox::new();
    sandbox.line("keygen key").succeeds();
    for line in [
        "user invite a --url https://a.test",
        "export",
        "token list",
        "session list",
        "user disable a",
        "user upgrade --all",
        "rekey --new-key-file key",
        "demo --store countersign.db",
    ] {
        sandbox.line(line).fails(1, "there is no store");
    }
    sandbox.line("backup copy.db").fails(1, "does not exist");
    for line in ["user list", "config check"] {
        assert!(sandbox.line(line).stderr.contains("There is no store"));
    }
    assert_eq!(fs::read_dir(sandbox.path("")).unwrap().count(), 1);
}

#[test]
fn each_guess_that_is_never_finished_is_logged_with_its_address() {
    let server = Server::start("attempt_seconds = 2\nsweep_seconds = 1", &[]);
    for _ in 0..10 {
        server
            .send(&Call::start(Protocol::Opaque, "login", "a"))
            .is(200);
    }
    let line = r#"login protocol=opaque user="a" address=127.0.0.1 outcome=refused"#;
    eventually(|| server.log().matches(line).count() == 10);
}

#[test]
fn a_gate_needs_a_page_to_send_its_visitors_to() {
    let sandbox = Sandbox::new();
    sandbox.write("bare.toml", "[gate]");
    sandbox.write(
        "remote.toml",
        "gate.login_url = 'https://login.example.org/'",
    );

    for command in ["config check", "serve --listen 127.0.0.1:0"] {
        sandbox
            .line(&format!("{command} --config bare.toml"))
            .fails(1, "cargo xtask dist");
    }
    sandbox.line("config check --config remote.toml").succeeds();
    let check = ["config", "check", "--config", "bare.toml"];
    sandbox.run(&[&check[..], &ANY_PAGE].concat()).succeeds();
}

#[test]
fn the_changelogs_two_lines_keep_a_server_as_it_was_and_without_them_its_imported_users_move() {
    let (_, rest) = include_str!("../../../../CHANGELOG.md")
        .split_once("```toml")
        .unwrap();
    let server = Server::start(rest.split_once("```").unwrap().0, &[]);
    let users = include_str!("../../../auth-import/tests/fixtures/users/bcrypt.htpasswd");
    let run = |line, stdin| {
        server
            .sandbox
            .line_with(&format!("{line} --config test.toml"), stdin)
            .succeeds()
    };
    run("import htpasswd -", users);
    run("user add robot --password-stdin", "1");
    for (name, typed, protocol) in [
        ("alice", "correct horse", "bcrypt-session"),
        ("robot", "1", "scram"),
    ] {
        server
            .client(&format!("login --user {name}"), typed)
            .succeeds();
        let now = server.post("/login/protocol", &json!({ "username": name }));
        assert_eq!(now.json()["protocol"], protocol);
    }
    let plain = server.sandbox.serve("", &[]);
    for (name, typed, protocol) in [
        ("alice", "correct horse", "opaque"),
        ("robot", "1", "scram"),
    ] {
        let said = plain
            .client(&format!("login --user {name}"), typed)
            .succeeds();
        assert_eq!(said.parse::<Value>().unwrap()["protocol"], protocol);
    }
}
