//! Settings from Rust.

use std::{sync::Arc, time::Duration};

use auth_store::MemoryStore;
use countersign_service::{
    Config, Protocol, Service, auth_hash::Algorithm, bcrypt_session, phpwd, secure_js_login,
    wamp_cra,
};
use serde_json::json;

use crate::harness::{assert_malformed, config};

#[test]
fn every_key_has_a_setter() -> Result<(), Box<dyn std::error::Error>> {
    let seconds = Duration::from_secs;
    let typed = Config::default()
        .with_protocols(&[Protocol::Phpwd])
        .with_open_registration()
        .with_attempt_lifetime(seconds(1))?
        .with_session_lifetime(seconds(2))?
        .with_sweep_interval(seconds(3))?
        .without_throttle()
        .with_throttle_window(seconds(4))?
        .with_failures_per_name_and_address(5)?
        .with_failures_per_address(6)?
        .with_registrations_per_address(17)?
        .with_failures_in_total(7)?
        .with_open_attempts(8)?
        .with_open_attempts_per_address(9)?
        .with_derivation_threads(10)?
        .with_derivation_queue(11)
        .with_signer("shared", seconds(12))?
        .with_phpwd(phpwd::Params::default().with_salt_size(13)?)
        .with_secure_js_login(secure_js_login::Params::default().with_length(14)?)
        .with_bcrypt_session(bcrypt_session::Params::default().with_cost(15)?)
        .with_wamp_cra(wamp_cra::Params::default().with_keylen(16)?);
    let read: Config = serde_json::from_value(json!({
        "protocols": ["phpwd"], "open_registration": true,
        "attempt_seconds": 1, "session_seconds": 2, "sweep_seconds": 3,
        "throttle": { "enabled": false, "window_seconds": 4, "per_name_and_address": 5, "per_address": 6, "total": 7, "registrations_per_address": 17 },
        "limits": { "open_attempts": 8, "open_attempts_per_address": 9, "derivation_threads": 10, "derivation_queue": 11 },
        "signer": { "secret": "shared", "max_age_seconds": 12 },
        "phpwd": { "salt_size": 13 }, "secure-js-login": { "length": 14 },
        "bcrypt-session": { "cost": 15 }, "wamp-cra": { "keylen": 16 },
    }))?;
    assert_eq!(format!("{typed:#?}"), format!("{read:#?}"));
    Ok(())
}

#[tokio::test]
async fn a_setting_that_cannot_work_is_named() {
    let (config, sha512) = (Config::default, Algorithm::SHA512);
    let wamp = wamp_cra::Params::default;
    for (result, key) in [
        (
            config().with_session_lifetime(Duration::ZERO),
            "session_seconds",
        ),
        (
            config().with_attempt_lifetime(Duration::MAX),
            "attempt_seconds",
        ),
        (
            config().with_failures_per_address(0),
            "throttle.per_address",
        ),
        (
            config().with_signer("", Duration::from_secs(1)),
            "signer.secret",
        ),
        (
            Ok(config()
                .with_secure_js_login(secure_js_login::Params::default().with_algorithm(sha512))),
            "secure-js-login.algorithm",
        ),
        (
            Ok(config()
                .with_bcrypt_session(bcrypt_session::Params::default().with_algorithm(sha512))),
            "bcrypt-session.algorithm",
        ),
        (
            Ok(config().with_wamp_cra(wamp().with_authprovider(wamp_cra::HTTP_AUTHPROVIDER))),
            "wamp-cra.authprovider",
        ),
        (
            Ok(config().with_wamp_cra(wamp().with_timeout(Duration::ZERO))),
            "wamp-cra.timeout_seconds",
        ),
    ] {
        let opened = async { Service::open(Arc::new(MemoryStore::new()), result?).await };
        assert_malformed(opened.await, key);
    }
}

#[tokio::test]
async fn a_setting_that_needs_a_protocol_is_refused_without_it() {
    let upgrade = |from: &str, to: &str| json!({ "upgrade": { "from": [from], "to": to } });
    for (mut keys, cause) in [
        (json!({ "preferred_protocol": "scram" }), "is not in"),
        (upgrade("chap", "scram"), "to scram, which is not in"),
        (upgrade("chap", "opaque"), "to opaque, which is not in"),
        (upgrade("scram", "scram"), "names scram"),
        (upgrade("opaque", "scram"), "names opaque"),
        (upgrade("phpwd", "chap"), "only to scram or opaque"),
    ] {
        keys["protocols"] = json!(["chap"]);
        let opened = Service::open(Arc::new(MemoryStore::new()), config(keys));
        assert_malformed(opened.await, cause);
    }
    assert_malformed(
        config(upgrade("chap", "opaque")).check_upgrades(),
        "each upgrade of",
    );
    let huge = serde_json::from_value::<Config>(json!({ "opaque": { "memory_kib": 4194304 } }));
    assert!(huge.unwrap_err().to_string().contains("is 4194304"));
}

#[test]
fn the_preferred_protocol_is_opaque_or_else_scram_or_else_the_first() {
    for (keys, expected) in [
        (json!({}), "opaque"),
        (json!({ "protocols": ["chap", "scram"] }), "scram"),
        (json!({ "preferred_protocol": "PHPWD" }), "phpwd"),
        (json!({ "protocols": ["wamp-cra", "chap"] }), "wamp-cra"),
    ] {
        assert_eq!(config(keys).preferred_protocol().name(), expected);
    }
}
