//! `--protocol`, `--op`, `--role` and `--alg`.

use std::fs;

use serde_json::{Value, json};

use crate::support::{Folder, Run, good_case, refused_case, vectors};

fn check(flags: &[&str]) -> Run {
    Folder::new().check(&[&[vectors().to_str().unwrap()], flags].concat())
}

/// Counts the cases of every set whose op is wanted.
fn count(wanted: impl Fn(&str) -> bool) -> usize {
    let sets = ["generated", "originals", "published"].into_iter();
    sets.flat_map(|set| fs::read_dir(vectors().join(set)).unwrap())
        .map(|file| {
            let file: Value =
                serde_json::from_slice(&fs::read(file.unwrap().path()).unwrap()).unwrap();
            let cases = file["cases"].as_array().unwrap().iter();
            cases
                .filter(|case| wanted(case["op"].as_str().unwrap()))
                .count()
        })
        .sum()
}

#[test]
fn a_protocol_is_checked_over_all_sets() {
    let phpwd = count(|op| op.starts_with("phpwd."));
    check(&["--protocol", "phpwd"])
        .counts(phpwd, 0)
        .says(&format!(
            "{} other cases were left out",
            count(|_| true) - phpwd
        ));
}

#[test]
fn flags_of_one_kind_add_up_and_different_kinds_narrow() {
    check(&[
        "--op",
        "verify",
        "--protocol=chap",
        "--protocol",
        "wamp-cra",
    ])
    .counts(
        count(|op| ["chap.verify", "wamp-cra.verify"].contains(&op)),
        0,
    );
    check(&["--op", "chap.prove", "--op", "hash.chain"])
        .counts(count(|op| ["chap.prove", "hash.chain"].contains(&op)), 0);
}

#[test]
fn a_role_runs_what_that_half_alone_can() {
    for (protocol, role, ops) in [
        ("chap", "client", &["chap.prove"][..]),
        ("chap", "server", &["chap.verify"]),
        (
            "bcrypt-session",
            "server",
            &[
                "bcrypt-session.sign-request",
                "bcrypt-session.sign-response",
                "bcrypt-session.verify",
            ],
        ),
    ] {
        check(&["--protocol", protocol, "--role", role]).counts(count(|op| ops.contains(&op)), 0);
    }
}

#[test]
fn alg_skips_the_cases_of_other_digests_named_or_implied() {
    let folder = Folder::with_cases(&[
        good_case(),
        refused_case(
            "chap.prove",
            json!({ "password": "", "nonce": "a", "nextnonce": "b" }),
        ),
        refused_case(
            "phpwd.parse",
            json!({ "options": { "alg": "ripemd160" }, "token": "" }),
        ),
        refused_case(
            "wamp-cra.verify",
            json!({ "key": "", "challenge": "", "signature": "" }),
        ),
    ]);
    let check = |flags: &[&str]| folder.check(&[&["."], flags].concat());
    check(&["--alg", "SHA-1"])
        .ends("2 passed, 0 failed, 2 skipped")
        .exits(0);
    check(&["--alg=sha256", "--alg=ripemd160"]).ends("2 passed, 0 failed, 2 skipped");
    check(&["--alg", "sha512"])
        .ends("0 passed, 0 failed, 4 skipped")
        .exits(1);
    check(&["--alg", "md5"]).says("--alg \"md5\"").exits(1);
}

#[test]
fn a_slip_never_passes_as_nothing_to_do() {
    check(&["--protocol", "phpw"])
        .exits(1)
        .says("expected hash, chap, phpwd");
    check(&["--op", "login"]).exits(1).says("unknown op");
    check(&["--role", "both"])
        .exits(1)
        .says("expected client or server");
    check(&["--role"]).exits(2);
    check(&["--op", "chap.prove", "--role", "server"])
        .counts(0, 0)
        .says("matches all the flags");

    let mut misspelt = good_case();
    misspelt["op"] = json!("hsah.chain");
    let folder = Folder::with_cases(&[good_case(), misspelt]);
    folder.check(&[".", "--protocol", "hash"]).counts(1, 1);
}
