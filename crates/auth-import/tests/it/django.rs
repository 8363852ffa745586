use countersign_service::Protocol;
use serde_json::{Value, json};

use crate::harness::*;

fn entries(dump: &mut Value) -> &mut Vec<Value> {
    dump.as_array_mut().unwrap()
}

#[test]
fn inactive_users_and_those_with_neither_profile_nor_hash_are_skipped_and_reported() {
    let outcome = DJANGO.import(DJANGO.edit_json(|dump| {
        entries(dump).pop();
        dump[0]["fields"]["password"] = "".into();
    }));
    let accounts = outcome
        .warns("line 2: skipped \"alice\": no secure-js-login profile")
        .warns("line 29: skipped \"retired\": inactive\n")
        .accounts();
    assert_eq!(accounts.len(), 2);
    let unclear = DJANGO.import(DJANGO.with("false", "null"));
    assert_eq!(unclear.warns("`is_active` is empty").counts(), (3, 1));
}

#[test]
fn dumps_in_other_shapes() {
    let dump: Vec<Value> = serde_json::from_str(DJANGO.text).unwrap();
    let custom = DJANGO.text.replace("auth.user", "accounts.member");
    let yaml = |entry: &Value| {
        format!(
            "- model: {}\n  pk: {}\n  fields: {}\n",
            entry["model"], entry["pk"], entry["fields"]
        )
    };
    DJANGO.reads_alike([
        DJANGO.edit_json(|dump| entries(dump).reverse()),
        DJANGO.edit_json(|natural| {
            for (at, entry) in entries(natural).iter_mut().enumerate() {
                entry.as_object_mut().unwrap().remove("pk");
                if at >= 4 {
                    entry["fields"]["user"] = json!([dump[7 - at]["fields"]["username"]]);
                }
            }
        }),
        DJANGO.edit_json(|dump| {
            entries(dump).extend([
                json!({"model": "mail.account", "pk": 1, "fields": {"username": "smtp", "password": "x"}}),
                json!({"model": "auth.group", "pk": 1, "fields": {"name": "staff"}}),
            ]);
        }),
        custom.replace("username", "email"),
        custom,
        dump.iter().map(|entry| format!("{entry}\n")).collect(),
        dump.iter().map(yaml).collect(),
    ]);
}

#[test]
fn a_user_without_a_profile_keeps_any_hash_that_is_supported() {
    let with_hash = |hash: &str| {
        DJANGO.import(DJANGO.edit_json(|dump| {
            entries(dump).pop();
            dump[0]["fields"]["password"] = hash.into();
        }))
    };
    let bcrypt = with_hash(&format!("bcrypt${}", bcrypt_hash())).warns("gets bcrypt-session");
    assert_eq!(bcrypt.accounts()[0]["record"], bcrypt_hash());
    let wrapped =
        with_hash("bcrypt_sha256$$2b$05$KSIMo45G8z.mbchoRNJlfOd/TjoLwwHqlIavH7n7yp.8w4TEMCghq");
    assert_eq!(wrapped.login("alice", "pw one").unwrap(), Protocol::Opaque);
    let ancient = with_hash("md5$a$b").warns("early Django's or Werkzeug's salted digest");
    assert_eq!(ancient.counts(), (2, 2));
}

#[test]
fn faults_are_reported_with_their_lines() {
    DJANGO.refuses(
        DJANGO.with("\"user\": 3", "\"user\": 5"),
        &["line 47: the profile's user is not in the file"],
    );
    DJANGO.refuses(
        DJANGO.with("\"user\": 3", "\"user\": 2"),
        &["line 56: the user already has the profile on line 47"],
    );
    DJANGO.refuses(
        DJANGO.with("zoë", "alice"),
        &["line 11: the name \"alice\" is repeated from line 2"],
    );
    DJANGO.refuses(
        DJANGO.with("$100$", "$"),
        &["line 47: invalid record: encrypted_part needs five parts"],
    );
    DJANGO.refuses(
        DJANGO.with("\"pk\": 2", "\"pk\": 1"),
        &[
            "line 11: `pk` is repeated from line 2",
            "line 56: the profile's user is not",
        ],
    );
    DJANGO.refuses(
        DJANGO.edit_json(|dump| drop(entries(dump).drain(..4))),
        &["the dump has no users"],
    );
    let two_models = DJANGO.with("auth.user", "a.b").replace("auth.user", "c.d");
    DJANGO.refuses(two_models, &["several models look like users"]);
}

#[test]
fn a_model_whose_only_entry_is_bad_is_an_error() {
    let dump = r#"[{"model": "a.b", "pk": 1, "pk": 2, "fields": {"email": "a", "password": "!"}}]"#;
    DJANGO.refuses(
        dump,
        &["the dump has no users", "line 1: `pk` is given twice"],
    );
}

#[test]
fn only_a_confirmed_device_keeps_its_user_out() {
    let with = |devices: Value| {
        DJANGO.edit_json(|dump| entries(dump).extend(devices.as_array().cloned().unwrap()))
    };
    let device = |model, user, confirmed| json!({"model": model, "fields": {"user": user, "confirmed": confirmed}});
    let dump = with(json!([
        device("otp_totp.totpdevice", json!(1), false),
        device("otp_static.staticdevice", json!(["zoë"]), true),
        {"model": "push.device", "fields": {"user": 3}},
    ]));
    let outcome = DJANGO
        .import(&dump)
        .warns("skipped \"zoë\": has a second factor");
    assert_eq!(outcome.names(), ["alice", "bob@example.org"]);
    assert_eq!(outcome.counts(), (2, 2));
    DJANGO.refuses(
        with(json!([device("otp_totp.totpdevice", json!(9), true)])),
        &["the entry's user is not in the file"],
    );
}

#[test]
fn each_entry_of_a_yaml_dump_has_its_own_limit_on_values_unless_it_has_an_alias() {
    // A text of this length counts as a thousand values.
    let text = "x".repeat(64_000);
    let user = "- {model: auth.user, fields: {username: a, password: ''}}\n";
    let post = |text: &str| format!("- model: blog.post\n  fields:\n    text: {text}\n");
    let aliases = post(&format!("&a {text}")) + &post("*a").repeat(1001);
    let refusal = DJANGO.refusal(format!("{user}{aliases}"));
    assert!(refusal.problems.contains("more than 1000000 values"));
    DJANGO.refuses(
        format!(
            "{user}{}",
            post(&format!("[{}]", "x,".repeat(1000))).repeat(1001)
        ),
        &["1 left out"],
    );
}
