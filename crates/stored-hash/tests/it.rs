//! The workspace's `test-vectors/originals/stored-hash*.json` have the answers of the real tools.

use std::ops::ControlFlow;

use proptest::{prelude::*, sample::Index, test_runner::RngSeed};
use stored_hash::{
    Error, Hasher, Scheme, Setting, StoredHash, Verdict,
    auth_hash::{Observer, Password},
};

/// Of the password `pw one`.
const HASHES: [&str; 10] = [
    "$apr1$Sfrxr3xa$1Ap3TGSwgZQyIPYHdmGxr0",
    "$P$BkMLpvvH1pdvBPTnsRv1jt8F4jvwQh1",
    "$6$LDLW6C.bjjPgCw2n$3tyhLBYywkBHza9PKsH0hSTC1bLI60TJQB0tWnqJE.KlUW85M7/gVOl1uUBBFqFxuKz2/3QIhwgUZraZYIN7k0",
    "{BLF-CRYPT}$2a$05$hDqSEKd85O7N.Qx.CUGaZetFGCzyvMcRFjVZ/C8DvgT7iZAwqoU0u",
    "bcrypt_sha256$$2b$05$KSIMo45G8z.mbchoRNJlfOd/TjoLwwHqlIavH7n7yp.8w4TEMCghq",
    "$wp$2y$05$B3Z3EfPsLjIK/9uTUfp.YOSnZNNADlhUmLJvJ5KdSgDyxKx3JbvR6",
    "pbkdf2:sha512:10000$NydE6nGZSwV3RYyC$b5903db554cd0d0df4fe07adfcadd4cac43833157c2f2e88045339afb8607579da4a08ac512f5eaa6a5075ef75d126e459d5ad87c17e7f4ca3f21d750507c9a2",
    "$y$j75$abcdefghijklmnopqrstu.$XCeQHFxhxIfjXrhRzZs3mfp2ppDQBnZe6.UCxTLbnY6",
    "$bcrypt-sha256$v=2,t=2b,r=4$TzvwEpcpn3F16MSaGeDNru$VE7QjoWnG7NwqZppFvVnGRN942D1NPK",
    "AQAAAAEAAAAKAAAAEDAxMjM0NTY3ODlhYmNkZWZ4Y0OHu7NZGLSoAylJ/tiZdjW9D88mmZTfdKCXHYJOHQ==",
];
const SALT: &str = "c2FsdHNhbHRzYWx0c2FsdA";

fn setting(head: &str) -> Result<Setting, Error> {
    format!("{head}:{SALT}").parse()
}

#[test]
fn only_the_right_password_verifies_and_nothing_prints_the_digest() {
    for text in HASHES {
        let hash: StoredHash = text.parse().unwrap();
        assert_eq!(Scheme::of(text), Some(hash.scheme()));
        for password in ["pw one", "pw  one", "pw on", "Pw one", ""] {
            assert_eq!(hash.verify(password), Ok(password == "pw one"), "{text}");
        }
        let shown = format!("{hash:?} {}", hash.setting());
        assert!(!shown.contains(&text[text.len() - 8..]), "{shown}");
    }
}

#[test]
fn each_limit_admits_its_last_value_and_names_the_next() {
    for (head, last, cause) in [
        ("bcrypt:cost=#", 18, "cost is 19"),
        ("sha256-crypt:rounds=#", 10_000_000, "rounds is"),
        (
            "pbkdf2-sha1:iterations=#,length=40",
            10_000_000,
            "iterations is",
        ),
        (
            "pbkdf2-sha1:iterations=#,length=64",
            5_000_000,
            "times blocks",
        ),
        ("pbkdf2-sha512:iterations=1,length=#", 256, "length is 257"),
        ("argon2i:v=19,m=#,t=2,p=1,length=16", 1 << 21, "m is"),
        ("argon2id:v=19,m=65536,t=#,p=4,length=32", 64, "m times t"),
        ("scrypt:n=1048576,r=#,p=1,length=16", 16, "memory in KiB"),
        ("yescrypt:n=1048576,r=#", 16, "memory in KiB"),
        ("scrypt:n=1048576,r=8,p=#,length=16", 4, "memory times p"),
    ] {
        let with = |value: u32| setting(&head.replace('#', &value.to_string()));
        assert!(with(last).is_ok(), "{head}");
        let refusal = with(last + 1).unwrap_err().to_string();
        assert!(refusal.contains(cause), "{refusal}");
        assert!(matches!(with(u32::MAX), Err(Error::Limit(..))), "{head}");
    }
    let short = setting("pbkdf2-sha1:iterations=1,length=15");
    assert_eq!(short, Err(Error::Short(Scheme::Pbkdf2Sha1)));
    let long = "x".repeat(4097);
    let refusal = setting("sha1:").unwrap().compute(&long);
    assert!(matches!(refusal, Err(Error::Password(_))));
    let padded = format!("{{SHA}}k8ajrPG0ob66JdikWjzNcZchU4s{}", "=".repeat(4096));
    let refusal = padded.parse::<StoredHash>();
    assert_eq!(refusal, Err(Error::Malformed(Scheme::Sha1)));
}

#[test]
fn a_refusal_names_the_scheme() {
    for (text, name) in [
        ("{CRYPT}$gy$j9T$salt$digest", "variant of yescrypt"),
        ("$y$j9T/.$salt$horse", "yescrypt hash"),
        (
            "AQAAAAIAAYagAAAAEBK8",
            "pbkdf2-sha512 hash is not well formed",
        ),
        ("{sha256}97cde38028ad", "Spring's SHA-256"),
        ("{CRYPT}abJnggxhB/yWI", "DES crypt"),
        ("bcrypt$$2x$05$", "$2x$"),
        ("argon2$argon2d$v=19$", "Argon2d"),
        ("pbkdf2:sha384:1$salt$00", "PBKDF2 with another digest"),
        ("md5a3556571e93b0d20722ba62be61e8c2d", "PostgreSQL's MD5"),
        ("a3556571e93b0d20722ba62be61e8c2d", "a bare MD5"),
        ("{plain}horse", "plain text"),
        (
            "!horsePHVPhDgm0pzpWuNjMyH7Ko1vCwUbrA9dLq5o",
            "marked as unusable",
        ),
        ("{horse}$horse$", "unknown scheme"),
        ("$1$horse$", "md5-crypt hash is not well formed"),
    ] {
        let said = text.parse::<StoredHash>().unwrap_err().to_string();
        assert!(said.contains(name) && !said.contains("horse"), "{said}");
    }
}

#[test]
fn only_plain_bcrypt_stops_reading_at_72_bytes() {
    let password = "x".repeat(72);
    for (name, reads_all) in [
        ("bcrypt", false),
        ("bcrypt-sha256", true),
        ("wordpress", true),
    ] {
        let setting = setting(&format!("{name}:cost=4")).unwrap();
        let differs = setting.compute(&password) != setting.compute(password.clone() + "y");
        assert_eq!(
            (differs, setting.reads_all_of(&password)),
            (reads_all, reads_all)
        );
        assert!(setting.reads_all_of(&password[1..]));
        // bcrypt repeats its key, so this would pass for `x`.
        assert_eq!(setting.compute("x\0x").is_ok(), reads_all);
    }
}

#[test]
fn an_observer_can_stop_pbkdf2() {
    let hash: StoredHash = HASHES[6].parse().unwrap();
    let with = |answer| (hash.setting()).compute_with(b"pw one", &Observer::new(move |_| answer));
    assert_eq!(with(ControlFlow::Continue(())).as_ref(), Ok(hash.digest()));
    assert!(matches!(
        with(ControlFlow::Break(())),
        Err(Error::Cancelled(_))
    ));
}

#[test]
fn spare_bits_in_a_bcrypt_salt_do_not_count() {
    let hash: StoredHash = HASHES[3].replace("GaZe", "GaZf").parse().unwrap();
    assert_eq!(hash.verify("pw one"), Ok(true));
}

#[test]
fn one_call_tries_the_spelling_of_the_tool_that_wrote_the_hash() {
    let typed = r#" it's "<ö&>"\ "#;
    let (slashed, escaped) = (r#"it\'s \"<ö&>\"\\"#, r"it's &quot;&lt;ö&amp;&gt;&quot;\");
    for (text, own) in [
        (HASHES[0], ""),
        (HASHES[1], slashed),
        (&HASHES[1].replace("$P$", "$H$"), escaped),
        (HASHES[5], slashed),
    ] {
        let model: StoredHash = text.parse().unwrap();
        for spelt in [typed, slashed, escaped] {
            let digest = model.setting().compute(spelt).unwrap();
            let hash: StoredHash = text
                .replace(model.digest().expose(), digest.expose())
                .parse()
                .unwrap();
            let passes = hash.verify(Password::new(typed).unwrap());
            assert_eq!(
                passes,
                Ok(spelt == typed || spelt == own),
                "{text}, {spelt}"
            );
        }
        let others = model.setting().other_spellings(typed);
        assert_eq!(others.contains(&own.into()), !own.is_empty());
        assert_eq!(model.setting().other_spellings("pw one"), []);
    }
}

#[test]
fn a_password_that_passes_for_another_is_not_taken_as_exact() {
    for (text, variant) in [
        (HASHES[1], "pw one "),
        (HASHES[5], "\tpw one"),
        (HASHES[6], "pw one\0"),
    ] {
        let hash: StoredHash = text.parse().unwrap();
        assert_eq!(hash.verify(variant), Ok(true));
        assert!(!hash.setting().reads_all_of(variant) && hash.setting().reads_all_of("it's <&>"));
    }
    let phpass = HASHES[1].parse::<StoredHash>().unwrap();
    assert!(!phpass.setting().reads_all_of(r"it\'s") && !phpass.setting().reads_all_of("a&amp;b"));
}

#[test]
fn a_login_moves_any_old_hash_to_argon2id_once_and_never_to_a_weaker_one() {
    let hasher = Hasher::new(64, 2, 1).unwrap();
    let with = |m, t, p| Hasher::new(m, t, p).unwrap().hash("pw one").unwrap();
    let weak = [with(32, 8, 1), with(64, 1, 1)];
    for old in HASHES
        .into_iter()
        .chain(weak.iter().map(|hash| hash.expose()))
    {
        let check = |password, stored| hasher.verify_and_update(password, Some(stored)).unwrap();
        let Verdict::Right(Some(new)) = check("pw one", old) else {
            panic!("{old}")
        };
        assert!(new.expose().starts_with("$argon2id$v=19$m=64,t=2,p=1$") && new != with(64, 2, 1));
        assert_eq!(check("pw one", new.expose()), Verdict::Right(None));
        for (password, stored) in [("pw two", old), ("pw\0one", old), ("pw two", new.expose())] {
            assert_eq!(check(password, stored), Verdict::Wrong);
        }
    }
    for (password, kept) in [("pw one", with(128, 1, 4).expose()), ("pw one ", HASHES[1])] {
        assert_eq!(
            hasher.verify_and_update(password, Some(kept)),
            Ok(Verdict::Right(None))
        );
    }
    assert_eq!(
        hasher.verify_and_update("x", Some("x")),
        Err(Error::Unknown)
    );
}

#[test]
fn an_unknown_name_or_an_unusable_hash_is_wrong_even_with_the_decoys_password() {
    let hasher = Hasher::new(64, 2, 1).unwrap();
    for hasher in [
        hasher.clone(),
        hasher.with_decoy(HASHES[3].parse().unwrap()),
    ] {
        for stored in [None, Some("!"), Some(&*format!("!{}", HASHES[2]))] {
            assert_eq!(
                hasher.verify_and_update("pw one", stored),
                Ok(Verdict::Wrong)
            );
            assert!(hasher.verify_and_update("x".repeat(4097), stored).is_err());
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::with_cases(2000)
    })]

    #[test]
    fn a_damaged_hash_or_setting_is_refused_or_has_one_text(
        (which, at) in any::<(Index, Index)>(),
        removed in 0..3_usize,
        added in "[$:,=+0-9aé]{0,2}",
    ) {
        let damaged = |text: &str| {
            let at = at.index(text.len());
            [&text[..at], &added, &text[text.len().min(at + removed)..]].concat()
        };
        let text = *which.get(&HASHES);
        if let Ok(hash) = damaged(text).parse::<StoredHash>() {
            prop_assert_eq!(hash.setting().to_string().parse(), Ok(hash.setting().clone()));
        }
        let sent = damaged(&text.parse::<StoredHash>().unwrap().setting().to_string());
        if let Ok(setting) = sent.parse::<Setting>() {
            prop_assert_eq!(setting.to_string(), sent);
        }
    }
}
