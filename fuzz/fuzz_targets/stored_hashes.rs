//! Other tools' hashes, and the settings that a server may send. A second line is the password.

#![no_main]

use stored_hash::{Error, Setting, StoredHash};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (text, password) = text.split_once('\n').unwrap_or((text, ""));
    if let Ok(setting) = text.parse::<Setting>() {
        assert_eq!(setting.to_string(), text);
        compute(&setting, password);
    }
    if let Ok(hash) = text.parse::<StoredHash>() {
        let sent = hash.setting().to_string();
        assert_eq!(sent.parse().as_ref(), Ok(hash.setting()));
        if let Some(len) = compute(hash.setting(), password) {
            assert_eq!(len, hash.digest().expose().len());
        }
    }
});

/// The length of the digest, if it is cheap.
fn compute(setting: &Setting, password: &str) -> Option<usize> {
    let ceilings = [
        ("cost", 7),
        ("rounds", 1000),
        ("iterations", 100),
        ("t", 3),
        ("p", 5),
    ];
    let is_cheap = |(name, most)| setting.parameter(name).is_none_or(|value| value <= most);
    if setting.memory_kib() > 64 || !ceilings.into_iter().all(is_cheap) {
        return None;
    }
    match setting.compute(password) {
        Err(Error::Password(_)) => None,
        digest => Some(digest.unwrap().expose().len()),
    }
}
