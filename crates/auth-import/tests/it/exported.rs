//! The format of `export`.

use crate::harness::*;

#[test]
fn an_export_has_one_line_for_each_account() {
    let line = r#"{"format":5,"username":"alice","protocol":"bcrypt-session","role":"user","record":"$2y$05$HJt4I/vN8dmUxbS3EsCnXeMrrcnMogF9f3PEakiyzsE3rSiLvgqFK"}"#;
    assert_eq!(
        HTPASSWD.import(HTPASSWD.text).export.lines().next(),
        Some(line)
    );
    EXPORT.refuses(
        line.replace(":5,", ":6,"),
        &["line 1: format 6 is from a newer release"],
    );
    EXPORT.refuses(
        line.replace("bcrypt-session", "srp"),
        &["line 1: unknown protocol"],
    );
    EXPORT.refuses(
        line.replace("bcrypt-session", "chap"),
        &["line 1: expected"],
    );
    EXPORT.refuses(
        format!("{line}\n{}", &line[..120]),
        &["line 2: invalid JSON: it ends"],
    );
}

#[test]
fn only_an_export_brings_two_spellings_of_a_name() {
    let clashing = CHAP.with("zoë", "ALICE");
    CHAP.refuses(
        &clashing,
        &[r#"the name "ALICE" differs only in case from "alice" in line 2"#],
    );
    let old = CHAP
        .import(CHAP.text)
        .export
        .replace(r#""format":5"#, r#""format":1"#);
    let accounts = EXPORT.import(old.replace("zoë", "ALICE")).accounts();
    let twins = accounts.iter().filter(|account| account["twin"] == true);
    assert!(
        twins
            .map(|account| &account["username"])
            .eq(["ALICE", "alice"])
    );
}
