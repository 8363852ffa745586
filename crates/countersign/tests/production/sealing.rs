//! What a thief of the database gets, with and without a key.

use std::{fs, os::unix::fs::PermissionsExt, path::Path};

use countersign_service::Protocol;
use serde_json::Value;

use crate::{
    rig::{
        Secrets, Site, decoys, enroll_everyone, kill_at_each_stage, log_everyone_in, on_each_store,
    },
    support::{Http, PASSWORD, Sandbox, Server, Session},
};

on_each_store!(
    an_unsealed_store_shows_its_secrets_but_no_login_s_token,
    a_sealed_store_shows_none_of_its_secrets,
    a_missing_or_wrong_key_is_refused_at_start,
    rekey_seals_and_changes_the_key_with_everything_intact,
    a_server_with_the_old_key_stores_nothing_after_a_rekey,
);

const OLD: [&str; 2] = ["--key-file", "old.key"];
const NEW: [&str; 2] = ["--key-file", "new.key"];
const SEAL: [&str; 3] = ["rekey", "--new-key-file", "old.key"];
const CHANGE: [&str; 5] = [
    "rekey",
    "--new-key-file",
    "new.key",
    "--key-file",
    "old.key",
];

/// What users hold and have seen of a store.
struct Held {
    sessions: Vec<Session>,
    decoys: Value,
    /// Those of the store now, and those that logins have replaced.
    secrets: Secrets,
    replaced: Secrets,
}

impl Held {
    /// Fills the store, and kills its server so that SQLite's log stays.
    fn populate(site: &Site, key_file: Option<&str>) -> Self {
        site.keygen("old.key");
        site.keygen("new.key");
        let flags = key_file.map(|file| vec!["--key-file", file]);
        let server = serve(site, &flags.unwrap_or_default());
        let http = server.http();
        enroll_everyone(&http);
        let decoys = decoys(&http, "nobody");
        let replaced = Secrets::stored_at(site, key_file);
        let sessions = log_everyone_in(&http);
        let secrets = Secrets::stored_at(site, key_file);
        for session in &sessions {
            if let Session::Signed(session) = session {
                let client_half = serde_json::to_value(session).unwrap();
                assert!(secrets.includes(&Secrets::of(client_half["verifier"].as_str().unwrap())));
            }
        }
        Self {
            sessions,
            decoys,
            secrets,
            replaced,
        }
    }

    #[track_caller]
    fn check_hidden(&self, site: &Site) {
        for (name, bytes) in site.files() {
            for secrets in [&self.secrets, &self.replaced] {
                assert!(
                    secrets.found_in([&bytes]).is_empty(),
                    "a secret is in {name:?}"
                );
            }
        }
    }

    fn check_intact(&mut self, http: &Http) {
        for session in &mut self.sessions {
            http.me(session).is(200);
        }
        assert_eq!(decoys(http, "nobody"), self.decoys);
        log_everyone_in(http);
    }
}

fn serve(site: &Site, key: &[&str]) -> Server {
    site.serve(&[key, &["--no-throttle"]].concat())
}

#[test]
fn keygen_makes_a_private_file_and_never_overwrites() {
    let sandbox = Sandbox::new();
    let [first, second] = ["first", "second"].map(|name| {
        let said = sandbox.run(&["keygen", name]).succeeds();
        let mode = fs::metadata(sandbox.path(name))
            .unwrap()
            .permissions()
            .mode();
        assert_eq!(mode & 0o7777, 0o600);
        let key = fs::read_to_string(sandbox.path(name)).unwrap();
        assert!(Secrets::of(&key).found_in([&said.into()]).is_empty());
        key
    });
    assert_ne!(first, second);
    sandbox.run(&["keygen", "first"]).fails(1, "already exists");
    assert_eq!(fs::read_to_string(sandbox.path("first")).unwrap(), first);

    std::os::unix::fs::symlink("elsewhere", sandbox.path("link")).unwrap();
    sandbox.run(&["keygen", "link"]).fails(1, "already exists");
    assert!(!sandbox.path("elsewhere").exists());
}

/// It also shows that the search of the other tests can find what it looks for.
fn an_unsealed_store_shows_its_secrets_but_no_login_s_token(site: Site) {
    let held = Held::populate(&site, None);
    let (dump, files): (Vec<_>, Vec<_>) =
        (site.files().into_iter()).partition(|(name, _)| name == Path::new("dump"));
    assert_eq!(dump.len(), usize::from(site.is_postgres()));
    for part in [dump, files].iter().filter(|part| !part.is_empty()) {
        let bytes = || part.iter().map(|(_, bytes)| bytes);
        assert_eq!(held.secrets.found_in(bytes()), held.secrets);
        if let Session::Bearer(token) = &held.sessions[0] {
            assert!(Secrets::of(token).found_in(bytes()).is_empty());
        } else {
            panic!("the first session has no token");
        }
    }
}

fn a_sealed_store_shows_none_of_its_secrets(site: Site) {
    let mut held = Held::populate(&site, Some("old.key"));
    if !site.is_postgres() {
        let names: Vec<_> = site.files().into_keys().collect();
        assert_eq!(
            names,
            ["store.db", "store.db-shm", "store.db-wal"].map(Path::new)
        );
    }
    held.check_hidden(&site);
    let key = Secrets::of(&fs::read_to_string(site.sandbox.path("old.key")).unwrap());
    assert!(key.found_in(site.files().values()).is_empty());
    held.check_intact(&serve(&site, &OLD).http());
}

fn a_missing_or_wrong_key_is_refused_at_start(site: Site) {
    let mut held = Held::populate(&site, None);
    site.is_refused(&OLD, "run `countersign rekey`");
    site.run(&SEAL).succeeds();
    site.sandbox.write("broken.key", "countersign-key-1:00\n");
    site.is_refused(&[], "the store is sealed, and no key was given");
    site.is_refused(&NEW, "wrong key");
    site.is_refused(&["--key-file", "absent.key"], "absent.key cannot be read");
    site.is_refused(&["--key-file", "broken.key"], "does not hold a key");
    site.run(&CHANGE[..3]).fails(1, "no key was given");
    held.check_intact(&serve(&site, &OLD).http());
}

fn rekey_seals_and_changes_the_key_with_everything_intact(site: Site) {
    let mut held = Held::populate(&site, None);
    site.run(&SEAL).succeeds();
    held.check_hidden(&site);
    held.check_intact(&serve(&site, &OLD).http());

    site.run(&CHANGE).succeeds();
    site.is_refused(&OLD, "wrong key");
    held.check_hidden(&site);
    held.check_intact(&serve(&site, &NEW).http());
}

fn a_server_with_the_old_key_stores_nothing_after_a_rekey(site: Site) {
    let mut held = Held::populate(&site, None);
    for (before, rekey, after) in [(&[][..], &SEAL[..], OLD), (&OLD, &CHANGE, NEW)] {
        let outdated = serve(&site, before);
        let http = outdated.http();
        let finish = http
            .enrollment("register", Protocol::WampCra, "late", PASSWORD)
            .unwrap();
        site.run(rekey).succeeds();
        http.send(&finish).is(503);
        http.begin(Protocol::Chap, "nobody").unwrap_err().is(503);
        http.me(&mut held.sessions[0]).is(503);
        assert!(outdated.log().contains("sealed with a new key"));
        held.check_hidden(&site);
        held.check_intact(&serve(&site, &after).http());
    }
}

#[test]
#[ignore = "needs strace"]
fn a_killed_rekey_leaves_a_whole_store_on_sqlite() {
    survive_killed_rekeys(&Site::sqlite());
}

#[test]
#[ignore = "needs PostgreSQL and strace"]
fn a_killed_rekey_leaves_a_whole_store_on_postgres() {
    let site = Site::postgres();
    // Flushing every copy of the database would take minutes, and PostgreSQL is not killed here.
    site.sql("ALTER SYSTEM SET fsync = off");
    site.sql("SELECT pg_reload_conf()");
    survive_killed_rekeys(&site);
}

fn survive_killed_rekeys(site: &Site) {
    let mut held = Held::populate(site, None);
    site.run(&site.prepare_import(100)).succeeds();
    // Decoys now imitate the imported accounts.
    held.decoys = decoys(&serve(site, &[]).http(), "nobody");
    held.secrets = Secrets::stored_at(site, None);
    let accounts = site.run(&["export"]).succeeds();
    for (before, rekey, after) in [(&[][..], &SEAL[..], &OLD[..]), (&OLD, &CHANGE, &NEW)] {
        let (mut unchanged, mut changed) = (0, 0);
        kill_at_each_stage(site, rekey, |site| {
            let export = |key: &[&str]| site.run(&[&["export"], key].concat());
            let (opened, refused, outcome) = match (export(before), export(after)) {
                (old, new) if old.code == Some(0) => (old, new, &mut unchanged),
                (old, new) => (new, old, &mut changed),
            };
            assert!(opened.succeeds() == accounts);
            refused.fails(1, "key");
            *outcome += 1;

            site.run(rekey).succeeds();
            held.check_hidden(site);
            site.check_integrity();
            held.check_intact(&serve(site, after).http());
        });
        assert!(unchanged > 0 && changed > 0, "{unchanged} and {changed}");
        site.run(rekey).succeeds();
    }
}
