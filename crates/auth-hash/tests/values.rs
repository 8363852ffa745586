//! Secrets, encodings, nonces, bounds and algorithm names.

use std::collections::BTreeMap;

use auth_hash::{
    Algorithm, Bounds, Derivation, Error, Password, SecretBytes, SecretString, constant_time_eq,
    encoding::{Encoding, is_hex},
    nonce,
};
use proptest::{collection::vec, prelude::*, test_runner::RngSeed};
use rand_chacha::{ChaCha8Rng, rand_core::SeedableRng};

#[test]
fn debug_shows_no_secret() {
    assert_eq!(
        format!("{:?}", SecretBytes::from(vec![7])),
        "SecretBytes(..)"
    );
    assert_eq!(
        format!("{:#?}", SecretString::from("x")),
        "SecretString(..)"
    );
    assert_eq!(format!("{:?}", Password::new("x").unwrap()), "Password(..)");
    let shown = |secret: &[u8]| {
        format!(
            "{:?}",
            Derivation::pbkdf2(Algorithm::SHA1, secret, secret, 9, 20)
        )
    };
    assert_eq!(shown(b"one"), shown(b"another"));
}

#[test]
fn secrets_are_equal_by_content_and_length() {
    assert!(constant_time_eq("abc", b"abc") && constant_time_eq("", ""));
    for other in ["abd", "bbc", "ab", "abc\0", ""] {
        assert!(!constant_time_eq("abc", other));
        assert_ne!(SecretString::from("abc"), SecretString::from(other));
    }
    assert_eq!(
        SecretString::concat(&["a", "", "bc"]),
        SecretString::from("abc")
    );
}

#[test]
fn secret_text_serializes_as_its_text() {
    let secret = SecretString::from("a\"b");
    let json = serde_json::to_string(&secret).unwrap();
    assert_eq!(json, r#""a\"b""#);
    assert_eq!(serde_json::from_str::<SecretString>(&json).unwrap(), secret);
}

#[test]
fn a_password_is_kept_as_given_up_to_its_limit_in_bytes() {
    for text in ["", " e\u{301}\0\n", &"é".repeat(2048)] {
        assert_eq!(Password::new(text).unwrap().expose(), text);
    }
    let long = "é".repeat(2048) + "x";
    assert_eq!(long.parse::<Password>(), Err(Error::PasswordTooLong));
}

#[test]
fn only_canonical_text_decodes() {
    let cases = [
        (
            Encoding::Hex,
            "fbff",
            &["FBFF", "fbf", "0xfb", "fb ff", "fg", "é"][..],
        ),
        (
            Encoding::Base64,
            "+/8=",
            &["+/8", "+/9=", "-_8=", "+/8=\n", "+/8==", "AB==", "=", "é=="],
        ),
    ];
    for (encoding, canonical, others) in cases {
        assert_eq!(encoding.encode(&[0xfb, 0xff]), canonical);
        assert_eq!(encoding.to_string().parse(), Ok(encoding));
        for text in others {
            assert_eq!(
                encoding.decode(text),
                Err(Error::InvalidEncoding(encoding)),
                "{text}"
            );
        }
    }
    assert_eq!("HEX".parse(), Ok(Encoding::Hex));
    assert_eq!("base32".parse::<Encoding>(), Err(Error::UnknownEncoding));
}

#[test]
fn is_hex_takes_sixteen_characters_and_one_length() {
    let taken: String = ('\0'..='\u{ff}')
        .filter(|c| is_hex(&format!("0{c}0"), 2 + c.len_utf8()))
        .collect();
    assert_eq!(taken, "0123456789abcdef");
    assert!(!is_hex("abc", 2) && !is_hex("abc", 4));
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(2),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn encodings_round_trip_both_ways(bytes in vec(any::<u8>(), 0..70), text in "[0aAfgQ/=]{0,8}") {
        for encoding in [Encoding::Hex, Encoding::Base64] {
            prop_assert_eq!(&encoding.decode(&encoding.encode(&bytes))?, &bytes);
            if let Ok(decoded) = encoding.decode(&text) {
                prop_assert_eq!(&encoding.encode(&decoded), &text);
            }
        }
    }
}

/// Within 6%: over 4 standard deviations here, where a plain `% 62` would be 21% off.
fn assert_uniform(text: &str, alphabet: impl Iterator<Item = char>) {
    let mut counts = BTreeMap::new();
    text.chars()
        .for_each(|c| *counts.entry(c).or_insert(0usize) += 1);
    assert!(counts.keys().copied().eq(alphabet), "{counts:?}");
    let mean = text.len() / counts.len();
    assert!(
        counts
            .values()
            .all(|count| count.abs_diff(mean) < mean * 6 / 100),
        "{counts:?}"
    );
}

#[test]
fn nonces_use_their_whole_alphabet_evenly() {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    assert_uniform(&nonce::hex(rng, 100_000), ('0'..='9').chain('a'..='f'));
    assert_uniform(
        &nonce::alphanumeric(rng, 400_000),
        ('0'..='9').chain('A'..='Z').chain('a'..='z'),
    );
    let first_digits: String = (0..60_000).map(|_| nonce::decimal(rng, 1)).collect();
    assert_uniform(&first_digits, '1'..='9');
}

#[test]
fn decimal_nonces_do_not_favour_low_digits() {
    // A plain `% 10` would give 60.9% to these, too slight a lean for `assert_uniform`.
    let digits = nonce::decimal(&mut ChaCha8Rng::seed_from_u64(2), 400_000);
    assert_uniform(&digits, '0'..='9');
    let low = digits.chars().filter(|digit| *digit < '6').count();
    assert!(low.abs_diff(240_000) < 1_500, "{low}");
}

#[test]
fn nonces_have_the_length_asked_for() {
    let rng = &mut ChaCha8Rng::seed_from_u64(3);
    for len in 0..70 {
        assert_eq!(nonce::bytes(rng, len).len(), len);
        for text in [
            nonce::hex(rng, len),
            nonce::alphanumeric(rng, len),
            nonce::decimal(rng, len),
        ] {
            assert_eq!(text.len(), len);
        }
    }
}

#[cfg(feature = "system-rng")]
#[test]
fn the_system_generator_does_not_repeat() {
    let draw = || nonce::bytes(&mut auth_hash::SystemRng, 32);
    assert_ne!(draw(), draw());
}

#[test]
fn bounds_include_both_ends_and_never_zero() {
    let admitted = |bounds: Bounds| {
        (0..9)
            .flat_map(|n| bounds.check("cost", n))
            .collect::<Vec<_>>()
    };
    assert_eq!(admitted((3..=5).into()), [3, 4, 5]);
    assert_eq!(admitted(Bounds::new(0, 2)), [1, 2]);
    assert_eq!(admitted(Bounds::new(3, 3).without_floor()), [1, 2, 3]);
    assert_eq!(admitted(Bounds::new(5, 3)), [0; 0]);

    let error = Bounds::ITERATIONS.check("iterations", 49).unwrap_err();
    assert_eq!(
        error.to_string(),
        "iterations is 49, outside the allowed 50 to 10000000"
    );
    assert_eq!(
        (error.name(), error.value(), error.bounds()),
        ("iterations", 49, Bounds::ITERATIONS)
    );
}

#[test]
fn algorithms_travel_by_name() {
    for &algorithm in Algorithm::BUILT_IN {
        let json = serde_json::to_string(&algorithm).unwrap();
        assert_eq!(json, format!("\"{algorithm}\""));
        assert_eq!(serde_json::from_str::<Algorithm>(&json).unwrap(), algorithm);
        assert_eq!(algorithm.digest(&[]).expose().len(), algorithm.output_len());
    }
    for name in [
        "",
        "md5",
        "sha1 ",
        "sha--1",
        "sha2-56",
        "sha3-256",
        "sha-512/256",
    ] {
        assert_eq!(name.parse::<Algorithm>(), Err(Error::UnknownAlgorithm));
    }
}

#[test]
fn settings_take_the_usual_spellings_and_find_takes_one() {
    for (name, algorithm) in [
        ("SHA1", Algorithm::SHA1),
        ("SHA256", Algorithm::SHA256),
        ("sha-256", Algorithm::SHA256),
        ("SHA_512", Algorithm::SHA512),
        ("RIPEMD-160", Algorithm::RIPEMD160),
    ] {
        assert_eq!(name.parse(), Ok(algorithm));
        assert_eq!(
            serde_json::from_value::<Algorithm>(name.into()).unwrap(),
            algorithm
        );
        assert_eq!(
            Algorithm::find(Algorithm::BUILT_IN, name),
            Err(Error::UnknownAlgorithm)
        );
        assert_eq!(
            Algorithm::find(Algorithm::BUILT_IN, algorithm.name()),
            Ok(algorithm)
        );
    }
}

#[test]
fn algorithms_are_equal_by_digest_type() {
    assert_eq!(Algorithm::of::<sha2::Sha256>("other"), Algorithm::SHA256);
    assert_ne!(
        Algorithm::of::<sha2::Sha512_256>("sha256"),
        Algorithm::SHA256
    );
}

#[test]
fn a_derived_generator_depends_on_each_of_its_inputs_and_on_nothing_else() {
    let draw = |secret: &[u8], purpose, name| {
        nonce::bytes(
            &mut nonce::DerivedRng::new(secret, purpose, name).unwrap(),
            64,
        )
    };
    let drawn = draw(&[1; 16], "a", "bc");
    assert_eq!(drawn, draw(&[1; 16], "a", "bc"));
    assert_ne!(drawn[..32], drawn[32..]);
    for other in [
        draw(&[2; 16], "a", "bc"),
        draw(&[1; 16], "ab", "c"),
        draw(&[1; 16], "a", "b"),
    ] {
        assert_ne!(drawn, other);
    }
    assert!(nonce::DerivedRng::new(&[1; 15], "a", "bc").is_none());
}
