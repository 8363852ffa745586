use std::fs;

use serde_json::{Value, json};

use crate::support::{EMPTY_HMAC, Folder, Run, good_case, refused_case};

const REFUSE_ALL: &str = r#"while read -r line; do echo '{"refused":"no"}'; done"#;

fn refusal() -> Value {
    refused_case(
        "hash.chain",
        json!({ "alg": "md5", "key_hex": "", "input_hex": "", "count": 1 }),
    )
}

fn check_with(command: &str) -> Run {
    Folder::with_cases(&[refusal(), good_case()]).check(&[".", "--with", command])
}

#[test]
fn one_child_answers_every_case_and_sees_only_op_and_input() {
    let cases = [good_case(), refusal()];
    let folder = Folder::with_cases(&cases);
    let script = format!(
        r#"read -r a; echo '{{"output":{{"hex":"{EMPTY_HMAC}"}}}}'
        read -r b; printf '%s\n' "$a" "$b" > seen; echo '{{"refused":true}}'"#
    );
    folder.write("child.sh", script);
    folder.check(&["--with", "sh child.sh", "."]).counts(2, 0);
    let seen = fs::read_to_string(folder.path("seen")).unwrap();
    let seen: Vec<Value> = seen
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    assert_eq!(
        seen,
        cases.map(|case| json!({ "op": case["op"], "input": case["input"] }))
    );
}

#[test]
fn refusing_everything_fails() {
    check_with(REFUSE_ALL)
        .counts(1, 1)
        .says("actual:   refused");
}

#[test]
fn refusing_a_malformed_case_fails() {
    let short_nonces = json!({ "password": "p", "nonce": "a", "nextnonce": "b", "fresh_nonce": "c", "logins": [] });
    let cases = [
        refused_case("hash.other", json!({})),
        refused_case("hash.chain", json!({})),
        refused_case("chap.transcript", short_nonces),
    ];
    Folder::with_cases(&cases)
        .check(&[".", "--with", REFUSE_ALL])
        .counts(0, 3);
}

#[test]
fn unsupported_cases_are_counted_and_never_pass() {
    let unsupported = r#"read -r line; echo '{"unsupported":"no RIPEMD-160"}'"#;
    check_with(&format!(
        r#"read -r line; echo '{{"refused":true}}'; {unsupported}"#
    ))
    .ends("1 passed, 0 failed, 1 skipped")
    .says("SKIP 1: \"no RIPEMD-160\"")
    .exits(0);
    let some = format!(r#"read -r line; echo '{{"refused":true}}'; {unsupported}"#);
    Folder::with_cases(&[(); 2].map(|()| {
        refused_case(
            "chap.prove",
            json!({ "password": "", "nonce": "a", "nextnonce": "b" }),
        )
    }))
    .check(&[".", "--no-skips", "--with", &some])
    .counts(1, 1)
    .says("no RIPEMD-160");
    check_with(&format!("{unsupported}; {unsupported}"))
        .ends("0 passed, 0 failed, 2 skipped")
        .says("every case was skipped")
        .exits(1);
}

#[test]
fn an_error_is_no_refusal() {
    check_with(r#"while read -r line; do echo '{"error":"a bug"}'; done"#)
        .counts(0, 2)
        .says("a bug");
}

#[test]
fn echoes_and_garbage_fail() {
    for command in [
        "cat",
        "echo garbage",
        r"printf '\377\n'",
        r#"echo '{"refused":true,"output":{}}'"#,
        "head -c 5000000 /dev/zero",
    ] {
        check_with(command)
            .counts(0, 2)
            .says("the reply is not a JSON object");
    }
}

#[test]
fn a_crash_fails_the_cases_that_are_left() {
    check_with("exit 0")
        .counts(0, 2)
        .says("1 more cases were not run");
    check_with(r#"read -r line; echo '{"refused":true}'; exit 3"#)
        .counts(1, 1)
        .says("ended without an answer (exit status: 3)");
}

#[test]
fn a_missing_program_is_named() {
    check_with("./absent")
        .counts(0, 2)
        .says("`./absent`: cannot be started");
}

#[test]
fn a_hang_times_out_and_leaves_no_process() {
    let folder = Folder::with_cases(&[good_case(), good_case()]);
    // A survivor would hold stderr open, so the run would wait for it and find the file.
    let command = "(sleep 60; touch survived); exit";
    folder
        .check(&[".", "--timeout", "1", "--with", command])
        .counts(0, 2)
        .says("no answer within 1s");
    assert!(!folder.path("survived").exists());
}
