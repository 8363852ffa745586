use std::fs;

use serde_json::{Value, json};

use crate::support::{EMPTY_HMAC, Folder, good_case, refused_case, vectors};

fn cases_of(set: &str) -> Vec<Value> {
    let files = fs::read_dir(vectors().join(set)).unwrap();
    files
        .flat_map(|file| {
            let file: Value =
                serde_json::from_slice(&fs::read(file.unwrap().path()).unwrap()).unwrap();
            file["cases"].as_array().unwrap().clone()
        })
        .collect()
}

#[test]
fn the_whole_set_passes() {
    let [published, originals, generated] =
        ["published", "originals", "generated"].map(|set| cases_of(set).len());
    assert_eq!(originals, 462);
    Folder::new()
        .check(&[vectors().to_str().unwrap()])
        .counts(published + originals + generated, 0);
}

#[test]
fn a_changed_value_fails_with_name_expected_and_actual() {
    let mut changed = good_case();
    changed["output"]["hex"] = json!("00");
    Folder::with_cases(&[good_case(), changed])
        .check(&["."])
        .counts(1, 1)
        .says("cases.json, case 2")
        .says("empty HMAC")
        .says("expected: \"00\"")
        .says(&format!("actual:   \"{EMPTY_HMAC}\""));
}

#[test]
fn a_failure_shows_its_input_with_invisible_characters_escaped() {
    let input = json!({ "password": "\u{feff}e\u{301}\u{a0}\u{7f}\u{1f511}\t ", "nonce": "a", "nextnonce": "b" });
    Folder::with_cases(&[refused_case("chap.prove", input)])
        .check(&["."])
        .counts(0, 1)
        .says(r#""password":"\ufeffe\u0301\u00a0\u007f\ud83d\udd11\t ""#);
}

#[test]
fn fail_fast_stops_at_the_first_failure() {
    let folder = Folder::with_cases(&[good_case(), json!(7), good_case()]);
    folder.write("later.json", "{");
    folder.check(&[".", "--fail-fast"]).counts(1, 1);
}

#[test]
fn a_change_deep_in_a_transcript_is_named_by_its_path() {
    let mut case = cases_of("generated")
        .into_iter()
        .find(|case| case["op"] == "chap.transcript")
        .unwrap();
    case["output"]["logins"][1]["accepted"] = json!(true);
    Folder::with_cases(&[case])
        .check(&["."])
        .counts(0, 1)
        .says("logins[1].accepted");
}

#[test]
fn a_wrong_verdict_or_an_absent_field_fails() {
    let accepted = refused_case("hash.chain", good_case()["input"].clone());
    let (mut refused, mut absent) = (good_case(), good_case());
    refused["input"]["count"] = json!(0);
    absent["output"]["other"] = Value::Null;
    Folder::with_cases(&[accepted, refused, absent])
        .check(&["."])
        .counts(0, 3)
        .says("expected: a refusal")
        .says("actual:   refused")
        .says("actual:   nothing");
}

#[test]
fn an_unknown_op_is_no_refusal() {
    Folder::with_cases(&[refused_case("hash.other", json!({}))])
        .check(&["."])
        .counts(0, 1)
        .says("unknown op \"hash.other\"");
}

#[test]
fn a_malformed_case_is_no_refusal() {
    let refused = refused_case(
        "hash.chain",
        json!({ "alg": "sha1", "key_hex": "", "input_hex": "", "count": 0 }),
    );
    let changes: [fn(&mut Value); 9] = [
        |case| case["input"] = json!({ "count": 0 }),
        |case| case["input"] = json!(["sha1", "", "", 0]),
        |case| case["input"]["count"] = json!("0"),
        |case| case["input"]["key_hex"] = json!("xy"),
        |case| case["input"]["floor"] = json!(false),
        |case| case["input"]["floors"] = json!("no"),
        |case| case["output"] = json!({}),
        |case| case["refused"] = json!(false),
        |case| drop(case.as_object_mut().unwrap().remove("refused")),
    ];
    Folder::with_cases(std::slice::from_ref(&refused))
        .check(&["."])
        .counts(1, 0);
    let mistyped_option = json!({ "options": { "minindex": 1 }, "token": "", "target": "" });
    let mut cases = vec![json!(7), refused_case("phpwd.validate", mistyped_option)];
    for change in changes {
        let mut case = refused.clone();
        change(&mut case);
        cases.push(case);
    }
    for case in cases {
        Folder::with_cases(&[case])
            .check(&["."])
            .counts(0, 1)
            .says("malformed case");
    }
}

#[test]
fn no_case_at_all_fails() {
    let folder = Folder::new();
    folder.check(&["."]).counts(0, 0).says("no cases");
    folder
        .check(&["absent"])
        .counts(0, 0)
        .says("cannot read absent");
}

#[test]
fn unreadable_files_are_named_and_the_rest_still_run() {
    let folder = Folder::with_cases(&[good_case()]);
    let files: [(&str, &[u8]); 3] = [
        ("cut.json", b"{"),
        ("binary.json", b"\xff"),
        ("empty.json", br#"{"cases":[]}"#),
    ];
    for (name, contents) in files {
        folder.write(name, contents);
    }
    folder
        .check(&["."])
        .counts(1, 3)
        .says("cut.json")
        .says("binary.json")
        .says("empty.json");
}

#[test]
fn the_default_folder_is_read_to_any_depth_and_a_bom_is_skipped() {
    let folder = Folder::new();
    folder.write(
        "test-vectors/a/b/bom.json",
        format!("\u{feff}{}", json!({ "cases": [good_case()] })),
    );
    folder.write("test-vectors/notes.txt", "not a vector");
    folder.check(&[]).counts(1, 0);
}

#[test]
fn wrong_usage_exits_2() {
    let usages: [&[&str]; 4] = [&["a", "b"], &["--with"], &["--timeout", "0"], &["--other"]];
    for args in usages {
        Folder::new().check(args).exits(2).says("usage:");
    }
}
