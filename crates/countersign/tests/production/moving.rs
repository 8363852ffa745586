//! The commands of the pages in `docs/moving`. Django's are run by `interop/`.

use std::{env, fs, path::Path, process::Command};

use crate::{rig::output, support::Sandbox};

/// Runs a page's commands in a directory that `prepare` has filled from `$FIXTURES`.
fn follow(page: &str, prepare: &str, user: &str, password: &str) {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let page = fs::read_to_string(root.join(format!("../../docs/moving/{page}.md"))).unwrap();
    let block = |language: &str| {
        Some(
            page.split_once(&format!("```{language}\n"))?
                .1
                .split_once("```")?
                .0,
        )
    };
    let sandbox = Sandbox::new();
    sandbox.write("countersign.toml", block("toml").unwrap_or_default());
    let binaries = Path::new(env!("CARGO_BIN_EXE_countersign"))
        .parent()
        .unwrap();
    let script = format!("{prepare}\n{}", block("sh").unwrap());
    let said = output(
        Command::new("sh")
            .args(["-ec", &script])
            .env("FIXTURES", root.join("../auth-import/tests/fixtures"))
            .env(
                "PATH",
                format!("{}:{}", binaries.display(), env::var("PATH").unwrap()),
            )
            .current_dir(sandbox.path("")),
    );
    assert!(
        said.starts_with("Would import") && said.contains("\nImported"),
        "{said}"
    );
    let check = format!("user check {user} --config countersign.toml --password-stdin");
    sandbox.line_with(&check, password).succeeds();
}

#[test]
#[ignore = "needs sqlite3"]
fn each_page_moves_its_users() {
    let table = r#"sqlite3 site.db ".import --csv '$FIXTURES/users/chap.csv' users""#;
    follow("chap", table, "alice", "correct horse");
    let map = r#"cp "$FIXTURES/saved/phpwd-by-name.json" users.json"#;
    follow("phpwd", map, "mira", "tin kettle 4");
    let hashes = r#"cp "$FIXTURES/saved/mixed.htpasswd" users.htpasswd"#;
    follow("bcrypt", hashes, "mira", "tin kettle 4");
    let node =
        r#"mkdir .crossbar; cp "$FIXTURES/users/crossbar-derived.json" .crossbar/config.json"#;
    follow("crossbar", node, "zoë", "pässwörd€");
}
