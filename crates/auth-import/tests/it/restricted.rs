//! Whoever the source kept out, or may have, gets no account.

use std::{fs, time::SystemTime};

use auth_import::Format;
use countersign_service::Protocol;
use serde_json::{Value, json};

use crate::harness::*;

const TABLE: Fixture = Fixture {
    format: Format::Hashes,
    ..HTPASSWD
};
const PAST: &str = "2020-01-01 00:00:00+00";
const FUTURE: &str = "2999-01-01T00:00:00Z";
fn file(name: &str) -> String {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/restricted");
    fs::read_to_string(format!("{folder}/{name}")).unwrap()
}

fn ignoring(fixture: Fixture, name: &'static str) -> Fixture {
    fixture.using(move |importer| importer.with_ignored_column(name))
}

/// A table of `ann` and `gone`, who have these values in one more column.
fn table(heading: &str, ann: &str, gone: &str) -> String {
    let hash = bcrypt_hash();
    format!("username,password,{heading}\nann,{hash},{ann}\ngone,{hash},{gone}\n")
}

#[test]
fn files_of_other_programs_give_only_those_whom_they_let_in() {
    for (fixture, name, cause) in [
        (TABLE, "soft-deleted.csv", "\"gone\": `deleted_at` is set"),
        (
            TABLE,
            "pg-roles.csv",
            "\"old\": `rolvaliduntil` is in the past",
        ),
        (
            DJANGO,
            "django-custom-flags.json",
            "\"old\": `is_deleted` is true",
        ),
    ] {
        let outcome = fixture.import(file(name)).warns(cause);
        assert_eq!(outcome.names(), ["ann"]);
        outcome.login("ann", "pw one").unwrap();
    }
}

#[test]
fn a_restricting_column_is_obeyed_in_any_spelling_and_layout() {
    #[rustfmt::skip]
    let columns = [
        ("deleted_at", "", PAST), ("discarded_at", "NULL", PAST), ("banned_at", "0000-00-00 00:00:00", FUTURE),
        ("locked_at", "None", "yesterday"), ("is_blocked", "0", "2"), ("is_ban", "N", "Y"), ("inactive", "f", "t"),
        ("user_inactive", "0", "1"), ("deactivated_on", "", "1600000000"), ("spam", "0", "1"), ("prohibit_login", "f", "t"),
        ("account_locked", "N", "Y"), ("must_change_password", "0", "1"), ("required_actions", "[]", "UPDATE_PASSWORD"),
        ("allowed_ips", "", "10.0.0.1"), ("activation_code", "", "c0ffee"), ("unlock_token", "", "c0ffee"),
        ("rol_can_login", "t", "f"), ("login_active", "1", "0"), ("admin_active", "1", ""), ("login_enabled", "yes", "maybe"),
        ("confirmed_at", PAST, ""), ("email_verified_at", PAST, FUTURE), ("is_approved", "true", "false"),
        ("account_non_locked", "1", "0"), ("credentials_non_expired", "1", "0"), ("not_deleted", "1", "0"),
        ("email_unverified", "0", "1"), ("unblocked", "1", "0"),
        ("rol_valid_until", "infinity", PAST), ("rol_valid_until", FUTURE, "-infinity"), ("expires_at", "", "31/12/2999"),
        ("password_expired", "N", "Y"), ("expiry", "4102444800000", "1600000000000"), ("end_date", "2999/12/31", "2020/1/1"),
        ("locked_until", PAST, FUTURE), ("suspended_till", "", "infinity"), ("lockout_end", PAST, FUTURE),
        ("not_before", "0", "4102444800"), ("valid_from", PAST, FUTURE), ("rol_conn_limit", "-1", "0"),
        ("status", "Active", "pending"), ("account_status", "enabled", "1"), ("user_status", "active", "0"), ("state", "ok", ""),
        ("two_factor_secret", "", SECRET), ("two_factor_enabled", "0", "1"), ("otp_required_for_login", "f", "t"),
        ("encrypted_otp_secret", "", "x"), ("google2fa_secret", "", "x"), ("mfa_type", "none", "sms"),
        ("totp", "false", "true"), ("mfa_disabled", "1", "0"), ("webauthn_id", "", "x"), ("role", "admin", "Banned"),
    ];
    let camel = |name: &str| -> String {
        let words = name.split('_');
        words
            .map(|word| word[..1].to_uppercase() + &word[1..])
            .collect()
    };
    for (name, ann, gone) in columns {
        let glued = name.replace('_', "");
        let mut headings = vec![
            name.into(),
            camel(name),
            name.to_uppercase().replace('_', " "),
        ];
        // Without its separators, these have no word to go by.
        if !["encrypted_otp_secret", "activation_code"].contains(&name) {
            headings.push(glued);
        }
        for heading in headings {
            let row =
                |user, value| json!({"username": user, "password": bcrypt_hash(), &heading: value});
            let record = |number, user, value| {
                let hash = bcrypt_hash();
                format!(
                    "-[ RECORD {number} ]---\nusername | {user}\npassword | {hash}\n{heading} | {value}\n"
                )
            };
            let csv = table(&heading, ann, gone);
            let mut files = vec![
                csv.replace(',', " | ").replacen('\n', "\n---+---+---\n", 1),
                record(1, "ann", ann) + &record(2, "gone", gone),
                csv,
            ];
            if ann != "NULL" {
                files.push(json!([row("ann", ann), row("gone", gone)]).to_string());
            }
            for file in files {
                let outcome = TABLE.import(&file);
                assert_eq!(outcome.names(), ["ann"], "{file}");
                let named = if name == "role" { name } else { &heading };
                assert!(
                    outcome
                        .warnings
                        .to_lowercase()
                        .contains(&named.to_lowercase())
                );
                assert!(!outcome.warnings.contains(SECRET));
            }
        }
        let overruled = ignoring(TABLE, name).import(table(&camel(name), ann, gone));
        assert_eq!(overruled.names(), ["ann", "gone"], "{name}");
    }
}

#[test]
fn ordinary_columns_leave_nobody_out() {
    #[rustfmt::skip]
    let headings = [
        "id", "email", "created_at", "last_login", "last_active_at", "last_activity", "remember_token", "is_admin", "is_staff",
        "reset_password_token", "reset_token_expires_at", "confirmation_token", "confirmation_sent_at", "unconfirmed_email",
        "sign_in_count", "lock_version", "LockoutEnabled", "newsletter_enabled", "banner", "bank", "clock", "locale", "gender",
        "real_estate", "spending", "footprint", "lastfailed", "user_permissions", "rolsuper", "rolbypassrls", "friends",
    ];
    for heading in headings {
        for value in ["1", "0", PAST] {
            assert_eq!(
                TABLE.import(table(heading, "", value)).counts(),
                (2, 0),
                "{heading}"
            );
        }
    }
}

#[test]
fn a_status_of_zero_passes_only_in_a_table_of_wordpress() {
    let other = table("user_status", "0", "1");
    TABLE.refuses(&other, &["2 left out"]);
    let wordpress = other.replace("username", "user_login");
    assert_eq!(TABLE.import(wordpress).names(), ["ann"]);
}

#[test]
fn a_date_of_today_counts_against_the_user_unless_it_is_that_of_a_confirmation() {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs();
    for heading in ["expires_at", "locked_until"] {
        let outcome = TABLE.import(table(heading, "", &(now - 60).to_string()));
        assert_eq!(outcome.warns("too near to today").names(), ["ann"]);
    }
    let confirmed = table("confirmed_at", &now.to_string(), "");
    assert_eq!(TABLE.import(confirmed).names(), ["ann"]);
    TABLE
        .import(table("valuntil", FUTURE, PAST))
        .warns("\"ann\" has a future date in `valuntil`, but accounts do not expire here")
        .warns("\"valuntil\": if it does not restrict logins, pass `--ignore-column`");
}

#[test]
fn each_flag_lifts_only_its_own_restriction() {
    let file = table("totp_secret,banned,banned", "x,0,0", "x,0,1");
    TABLE.refuses(&file, &["2 left out"]);
    ignoring(TABLE, "banned").refuses(&file, &["2 left out"]);
    let outcome = TABLE.dropping_factors().import(&file);
    assert_eq!(
        outcome.warns("\"ann\" loses a second factor").names(),
        ["ann"]
    );
}

#[test]
fn nested_members_and_crossbar_s_users_count_too() {
    let row = |name, more: Value| json!({"username": name, "hash": bcrypt_hash(), "meta": more});
    let rows = json!([
        row("ann", json!({"mfa": {"enabled": false, "secret": null}})),
        row("ben", json!({"mfa": {"enabled": true}})),
        row("eve", json!([{"flags": {"disabled": true}}])),
    ]);
    assert_eq!(TABLE.import(rows.to_string()).names(), ["ann"]);
    assert_eq!(
        ignoring(TABLE, "meta").import(rows.to_string()).counts(),
        (3, 0)
    );

    let users = json!({"ann": {"secret": "a"}, "gone": {"secret": "b", "enabled": false}});
    let config = json!({"wampcra": {"users": users}}).to_string();
    assert_eq!(PLAIN.import(config).names(), ["ann"]);
}

#[test]
fn a_third_field_that_may_be_a_secret_or_a_switch_keeps_its_user_out() {
    let (hash, without_totp) = (
        bcrypt_hash(),
        HTPASSWD.using(|importer| importer.with_totp(false)),
    );
    let lower = SECRET.to_lowercase();
    for third in [
        SECRET,
        &lower,
        "JBSW Y3DP",
        "jbsw y3dp ehpk 3pxp",
        "otpauth://totp/a?secret=A",
        "Disabled in May",
    ] {
        for file in [
            format!("ann:{hash}:{third}\nben:{hash}:Ben Jonson-Whitaker"),
            format!("ann:{hash}:{third},ben:{hash}"),
            format!("ben:{hash},ann:{hash}:{third} # phone").replace('$', "$$"),
        ] {
            assert_eq!(without_totp.import(&file).names(), ["ben"], "{file}");
            assert_eq!(ignoring(HTPASSWD, "comment").import(file).counts(), (2, 0));
        }
    }
    let before_another_scheme = format!("ben:{hash}\nann:{hash}:{SECRET},old:{{SHA}}x");
    assert_eq!(without_totp.import(before_another_scheme).names(), ["ben"]);
}

#[test]
fn a_configuration_of_an_unknown_form_is_refused_whole() {
    let hash = bcrypt_hash();
    for file in [
        file("yaml-user-database.yml"),
        file("compose-env-users.yml").replace("TINYAUTH_AUTH", "OTHER"),
        format!("username: ann\npassword: {hash}"),
        format!("admin_password: '{hash}'"),
        format!("users:\n- ann:{hash}"),
        format!("ADMINS: ann:{hash},ben:{hash}"),
        format!("export ADMINS=ann:{hash}"),
        format!("ann:{hash},--users=ben:{hash}"),
        format!("users = [\"ann:{hash}\"]"),
        format!("{{\"ann\":\"{hash}\"}}"),
    ] {
        let refusal = HTPASSWD.skipping_unsupported().refusal(&file);
        assert!(
            refusal.problems.contains("of a form that is not read"),
            "{file}"
        );
    }
    let known = format!("uid=ann:{hash}\nben: {hash}\nnew:\n");
    assert_eq!(
        HTPASSWD.skipping_unsupported().import(known).names(),
        ["ben", "uid=ann"]
    );
}

#[test]
fn traefik_s_file_of_users_is_named_beside_its_list() {
    let entry = format!("ann:{}", bcrypt_hash());
    for file in [
        format!("basicAuth:\n  usersFile: /users\n  users: ['{entry}']"),
        format!("- a.basicauth.users={entry}\n- a.basicAuth.usersFile=/users"),
    ] {
        HTPASSWD
            .import(file)
            .warns("line 2: the users in `usersFile` are not in this file");
    }
}

/// The dump of alice, zoë and bob, with one more entry.
fn with_entry(model: &str, pk: u32, fields: Value) -> String {
    let entry = json!({"model": model, "pk": pk, "fields": fields});
    DJANGO.edit_json(|dump| dump.as_array_mut().unwrap().push(entry))
}

#[test]
fn another_django_model_keeps_out_the_user_whom_it_is_about() {
    for (model, pk, fields) in [
        (
            "otp_email.emaildevice",
            7,
            json!({"user": 1, "confirmed": true}),
        ),
        ("trench.mfamethod", 7, json!({"user": ["alice"]})),
        (
            "mail.otpsender",
            7,
            json!({"user": 1, "email": "a", "password": "x"}),
        ),
        ("kagi.webauthnkey", 7, json!({"owner": 1})),
        (
            "forum.userban",
            7,
            json!({"banned_user": 1, "reason": "spam"}),
        ),
        (
            "account.emailaddress",
            7,
            json!({"user": 1, "verified": false}),
        ),
        ("shop.profile", 7, json!({"user": 1, "status": "closed"})),
        ("shop.profile", 1, json!({"deleted_at": PAST})),
        ("hr.record", 7, json!({"user": 1, "is_suspended": true})),
    ] {
        let dump = with_entry(model, pk, fields);
        let outcome = DJANGO.import(&dump).warns(model);
        assert_eq!(outcome.names(), ["bob@example.org", "zoë"], "{model}");
        assert_eq!(ignoring(DJANGO, model).import(dump).counts(), (3, 1));
    }
    for (model, fields) in [
        ("shop.order", json!({"user": 1, "status": "cancelled"})),
        ("blog.textblock", json!({"locked": true})),
        ("account.emailaddress", json!({"user": 1, "verified": true})),
        ("otp_static.statictoken", json!({"device": 1, "token": "x"})),
    ] {
        assert_eq!(DJANGO.import(with_entry(model, 1, fields)).counts(), (3, 1));
    }
    let of_anyone = with_entry("sms.twofactorphone", 7, json!({"holder": 1}));
    DJANGO.refuses(of_anyone, &["4 left out"]);
}

#[test]
fn a_ban_reaches_its_user_behind_another_field_for_a_user() {
    for (fields, left) in [
        (json!({"banned_by_user": 2, "user": 1}), 1),
        (json!({"banned_by_user": null, "user": 1}), 2),
        (json!({"user": null, "owner": 1}), 2),
    ] {
        let names = DJANGO
            .import(with_entry("forum.userban", 7, fields))
            .names();
        assert!(
            names.len() == left && !names.contains(&"alice".into()),
            "{names:?}"
        );
    }
}

#[test]
fn a_profile_never_brings_back_an_old_password() {
    let with_hash =
        |hash: &str| DJANGO.edit_json(|dump| dump[0]["fields"]["password"] = hash.into());
    let early = DJANGO.import(DJANGO.text);
    assert_eq!(
        early.login("alice", "correct horse").unwrap(),
        Protocol::SecureJsLogin
    );
    let by_hash = ignoring(DJANGO, "secure_js_login.userprofile").import(DJANGO.text);
    assert_eq!(
        by_hash.login("alice", "correct horse").unwrap(),
        Protocol::Scram
    );

    for newer in [
        "pbkdf2_sha256$20000$Qm4tVx8LpR2nKd7sWb3cY1$fVxL0G3vQ+YI1kq++cM3SOFV7r4W7Q9YWQVcJaQW2KU=",
        "pbkdf2_sha256$36000$Qm4tVx8LpR2n$+3U1mBs9JjoPk65/qh1MsSGg7Fza+0ORHqkBXqdRwts=",
    ] {
        let outcome = DJANGO.import(with_hash(newer)).warns("may be newer");
        outcome.login("alice", "pw one").unwrap();
        outcome.login("alice", "correct horse").unwrap_err();
        let overruled = ignoring(DJANGO, "password").import(with_hash(newer));
        overruled.login("alice", "correct horse").unwrap();
    }
    let others = ["bob@example.org", "zoë"];
    assert_eq!(
        DJANGO.import(with_hash("argon2$argon2id$v=19")).names(),
        others
    );
    for fixture in [DJANGO, ignoring(DJANGO, "password")] {
        let outcome = fixture.import(with_hash("!x7Kq"));
        assert_eq!(outcome.warns("marked as unusable").names(), others);
    }
}

#[test]
fn a_dump_of_only_some_apps_gets_a_warning() {
    DJANGO.import(DJANGO.text).warns("may hide second factors");
    let whole = DJANGO.import(with_entry("auth.permission", 1, json!({})));
    assert!(!whole.warnings.contains("may hide"));
}
