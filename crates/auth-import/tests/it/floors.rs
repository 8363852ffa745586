//! The warning about records that a client refuses by default.

use countersign_service::Config;
use serde_json::json;

use crate::harness::*;

#[test]
fn a_warning_names_exactly_the_users_whom_the_floors_stop() {
    // Without opaque, a bcrypt hash that clients refuse is not wrapped.
    let config = json!({"phpwd": {"min_index": 10}, "protocols": ["phpwd", "bcrypt-session", "wamp-cra", "secure-js-login"]});
    let config: Config = serde_json::from_value(config).unwrap();
    let token = |index| {
        let token =
            phpwd::Token::generate(Default::default(), &"x".parse().unwrap(), "c2FsdA==", index);
        format!(
            "username,token\nalice,{}",
            token.unwrap().to_compact().expose()
        )
    };
    let wamp = |salting| {
        format!("wampcra: {{users: {{alice: {{secret: x, role: r, salt: s, {salting}}}}}}}")
    };
    let profile = |iterations, length: usize| {
        let hex = "00".repeat(length);
        DJANGO.edit_json(|dump| {
            dump[7]["fields"]["encrypted_part"] =
                format!("pbkdf2_sha1${iterations}$s${hex}${hex}").into();
        })
    };
    let cases = [
        (PHPWD, token(20_001), token(20_002)),
        (
            HTPASSWD,
            HTPASSWD.with("$05$", "$04$"),
            HTPASSWD.text.into(),
        ),
        (PLAIN, wamp("iterations: 49"), wamp("iterations: 50")),
        (PLAIN, wamp("keylen: 15"), wamp("keylen: 16")),
        (DJANGO, profile(49, 32), profile(50, 32)),
        (DJANGO, profile(50, 31), profile(50, 32)),
    ];
    for (fixture, below, at) in cases {
        for (file, is_below) in [(below, true), (at, false)] {
            let outcome = fixture.import_under(config.clone(), &file);
            assert_eq!(
                outcome.warnings.contains("`login --no-floors`"),
                is_below,
                "{}",
                outcome.warnings
            );
            let login = format!("{:?}", outcome.login("alice", "x"));
            assert_eq!(login.contains("outside the allowed"), is_below, "{login}");
        }
    }
    HTPASSWD
        .import_under(config, HTPASSWD.with("$05$", "$17$"))
        .warns("line 1: \"alice\" has bcrypt cost 17, above");
}
