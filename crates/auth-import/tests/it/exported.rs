//! The format of `export`.

use crate::harness::*;

#[test]
fn an_export_has_one_line_of_format_1_for_each_account() {
    let line = r#"{"format":1,"username":"alice","protocol":"bcrypt-session","role":"user","record":"$2y$05$HJt4I/vN8dmUxbS3EsCnXeMrrcnMogF9f3PEakiyzsE3rSiLvgqFK"}"#;
    assert_eq!(
        HTPASSWD.import(HTPASSWD.text).export.lines().next(),
        Some(line)
    );
    EXPORT.refuses(
        line.replace(":1,", ":5,"),
        &["line 1: format 5 is from a newer release"],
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
fn a_disabled_or_scram_account_is_exported_as_format_2() {
    let plain = CHAP.import(CHAP.text).export;
    let disabled = EXPORT.import(plain.replace("}\n", ",\"disabled\":true}\n"));
    let scram = DJANGO.import(include_str!("../fixtures/hashes/django-stock.json"));
    for outcome in [disabled, scram] {
        let accounts = outcome.accounts();
        let formats: Vec<_> = accounts.iter().map(|account| &account["format"]).collect();
        assert_eq!(formats, [2; 3]);
    }
}
