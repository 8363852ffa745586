//! `backup` and `restore`, and the manual's commands for the same on PostgreSQL.

use std::{
    collections::BTreeSet,
    env, fs,
    os::unix::fs::{MetadataExt, chown},
    process::Command,
};

use countersign_service::Protocol;

use crate::{
    rig::{Load, Site, enroll_everyone, log_everyone_in, output},
    support::PASSWORD,
};

#[test]
fn a_backup_under_load_restores_after_a_kill() {
    back_up_and_restore(3000, &[]);
    back_up_and_restore(3000, &["--key-file", "key"]);
}

#[test]
#[ignore = "needs minutes"]
fn a_million_accounts_are_backed_up_and_restored() {
    let count =
        env::var("COUNTERSIGN_TEST_ACCOUNTS").map_or(1_000_000, |count| count.parse().unwrap());
    back_up_and_restore(count, &[]);
    back_up_and_restore(count, &["--key-file", "key"]);
}

fn back_up_and_restore(count: usize, key: &[&str]) {
    let site = Site::sqlite();
    site.keygen("key");
    site.keygen("other-key");
    let run = |args: &[&str]| site.run(&[args, key].concat());
    run(&site.prepare_import(count)).succeeds();
    let server = site.serve(&[key, &["--no-throttle"]].concat());
    let (mut sessions, mut load) = (enroll_everyone(&server), Load::new());
    load.during(server.address, 0, |running| {
        running.wait_for_service();
        // It needs no key.
        site.run(&["backup", "copy.db"]).succeeds();
        running.wait_for_service();
        run(&["restore", "copy.db"]).fails(1, "stop the servers");
        server.add(Protocol::Chap, "latecomer");
        drop(server);
    });
    assert!(fs::metadata(format!("{}-wal", site.store)).unwrap().len() > 0);
    let export = |store: &str| {
        site.sandbox
            .run(&[&["export", "--store", store], key].concat())
            .succeeds()
    };
    let backed_up = export("copy.db");
    assert!(backed_up.lines().count() > count + 5 && !backed_up.contains("latecomer"));

    let wrong = site.run(&["restore", "copy.db", "--key-file", "other-key"]);
    wrong.fails(
        1,
        if key.is_empty() {
            "not sealed"
        } else {
            "wrong key"
        },
    );
    let restored = run(&["restore", "copy.db"]);
    assert!(restored.stderr.contains("chap or phpwd proof"));
    let said = restored.succeeds();
    assert!(export(&site.store) == backed_up, "the accounts differ");
    site.check_integrity();
    let (_, kept) = said
        .trim_end_matches(".\n")
        .rsplit_once(" is now ")
        .unwrap();
    let check = ["user", "check", "latecomer", "--password-stdin"];
    let place = ["--config", "site.toml", "--store", kept];
    site.sandbox
        .run_with(&[&check, &place, key].concat(), PASSWORD)
        .succeeds();

    let server = site.serve(key);
    for session in &mut sessions {
        server.me(session).is(401);
    }
    log_everyone_in(&server);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_manual_s_commands_back_up_and_restore_postgres() {
    let site = Site::postgres();
    let manual = include_str!("../../../../docs/store.md");
    let run_block = |program: &str| {
        let block = (manual.split("```sh\n").skip(1))
            .map(|rest| rest.split_once("```").unwrap().0)
            .find(|block| block.contains(program));
        let mut shell = Command::new("sh");
        shell
            .args(["-ec", block.unwrap()])
            .env("STORE", &site.store);
        output(shell.current_dir(site.sandbox.path("")));
    };
    let accounts =
        || BTreeSet::from_iter(site.run(&["export"]).succeeds().lines().map(String::from));
    let server = site.serve(&[]);
    let mut sessions = enroll_everyone(&server);
    site.run(&["backup", "copy.db"]).fails(1, "pg_dump");
    run_block("pg_dump");
    let backed_up = accounts();
    log_everyone_in(&server);
    server.add(Protocol::Chap, "latecomer");
    drop(server);

    run_block("pg_restore");
    assert_eq!(accounts(), backed_up);
    let server = site.serve(&[]);
    server.me(&mut sessions[0]).is(401);
    log_everyone_in(&server);
}

#[test]
fn a_restore_stops_at_revocations_unless_it_is_told_to_undo_them() {
    let site = Site::sqlite();
    site.run(&site.prepare_import(3)).succeeds();
    site.run(&["user", "disable", "imported-000001"]).succeeds();
    site.run(&["backup", "copy.db"]).succeeds();
    let before = site.run(&["export"]).succeeds();
    site.run(&["user", "disable", "imported-000002"]).succeeds();
    site.run(&["user", "remove", "imported-000003"]).succeeds();
    let after = site.run(&["export"]).succeeds();
    for (flags, code, expected) in [(&[][..], 1, after), (&["--undo-revocations"], 0, before)] {
        let said = site.run(&[&["restore", "copy.db"], flags].concat());
        let said = said
            .fails(code, "2\" was disabled")
            .fails(code, "3\" was removed");
        assert_eq!(said.stderr.matches("imported-").count(), 2);
        assert_eq!(site.run(&["export"]).succeeds(), expected);
    }
    fs::write(&site.store, "damaged").unwrap();
    site.run(&["restore", "copy.db"])
        .fails(0, "cannot be read in full");
}

#[test]
#[ignore = "needs root"]
fn as_root_a_restore_leaves_the_store_to_its_owner_or_else_to_the_folder_s() {
    let site = Site::sqlite();
    site.run(&site.prepare_import(1)).succeeds();
    site.run(&["backup", "copy.db"]).succeeds();
    chown(site.sandbox.path("data"), Some(1234), Some(1235)).unwrap();
    let restored_owner = || {
        site.run(&["restore", "copy.db"]).succeeds();
        let file = fs::metadata(&site.store).unwrap();
        (file.uid(), file.gid())
    };
    assert_eq!(restored_owner(), (1234, 1235));
    fs::remove_file(&site.store).unwrap();
    assert_eq!(restored_owner(), (1234, 1235));
    chown(&site.store, Some(77), Some(78)).unwrap();
    assert_eq!(restored_owner(), (77, 78));
}
