//! Values printed in the RFCs, on every path.

use auth_hash::{Algorithm, CodePath, SecretBytes};

const LONG_KEY_MESSAGE: &str = "Test Using Larger Than Block-Size Key - Hash Key First";

#[track_caller]
fn assert_hex(actual: SecretBytes, expected: &str) {
    assert_eq!(actual.to_hex().expose(), expected);
}

/// Three of the cases that RFC 2202, 2286 and 4231 share, apart from the long key's size.
fn check_hmac(algorithm: Algorithm, long_key_len: usize, expected: [&str; 3]) {
    let cases = [
        (vec![0x0b; 20], "Hi There"),
        (b"Jefe".to_vec(), "what do ya want for nothing?"),
        (vec![0xaa; long_key_len], LONG_KEY_MESSAGE),
    ];
    for ((key, message), expected) in cases.iter().zip(expected) {
        let (head, tail) = message.as_bytes().split_at(3);
        assert_hex(algorithm.hmac(key, &[head, b"", tail]), expected);
        assert_hex(
            algorithm.hmac_chain(key, message.as_bytes(), 1).unwrap(),
            expected,
        );
    }
}

fn check_pbkdf2(algorithm: Algorithm, password: &str, salt: &str, count: u32, expected: &str) {
    for algorithm in CodePath::ALL
        .iter()
        .flat_map(|path| algorithm.with_path(*path))
    {
        let key = algorithm.pbkdf2(
            password.as_bytes(),
            salt.as_bytes(),
            count,
            expected.len() / 2,
        );
        assert_eq!(
            key.unwrap().to_hex().expose(),
            expected,
            "{}",
            algorithm.path()
        );
    }
}

#[test]
fn rfc_2202_hmac() {
    check_hmac(
        Algorithm::SHA1,
        80,
        [
            "b617318655057264e28bc0b6fb378c8ef146be00",
            "effcdf6ae5eb2fa2d27416d5f184df9c259a7c79",
            "aa4ae5e15272d00e95705637ce8a3b55ed402112",
        ],
    );
}

#[test]
fn rfc_2286_hmac() {
    check_hmac(
        Algorithm::RIPEMD160,
        80,
        [
            "24cb4bd67d20fc1a5d2ed7732dcc39377f0a5668",
            "dda6c0213a485a9e24f4742064a7f033b43c4069",
            "6466ca07ac5eac29e1bd523e5ada7605b791fd8b",
        ],
    );
}

#[test]
fn rfc_4231_hmac() {
    check_hmac(
        Algorithm::SHA224,
        131,
        [
            "896fb1128abbdf196832107cd49df33f47b4b1169912ba4f53684b22",
            "a30e01098bc6dbbf45690f3a7e9e6d0f8bbea2a39e6148008fd05e44",
            "95e9a0db962095adaebe9b2d6f0dbce2d499f112f2d2b7273fa6870e",
        ],
    );
    check_hmac(
        Algorithm::SHA256,
        131,
        [
            "b0344c61d8db38535ca8afceaf0bf12b881dc200c9833da726e9376c2e32cff7",
            "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843",
            "60e431591ee0b67f0d8a26aacbf5b77f8e0bc6213728c5140546040f0ee37f54",
        ],
    );
    check_hmac(
        Algorithm::SHA384,
        131,
        [
            "afd03944d84895626b0825f4ab46907f15f9dadbe4101ec682aa034c7cebc59cfaea9ea9076ede7f4af152e8b2fa9cb6",
            "af45d2e376484031617f78d2b58a6b1b9c7ef464f5a01b47e42ec3736322445e8e2240ca5e69e2c78b3239ecfab21649",
            "4ece084485813e9088d2c63a041bc5b44f9ef1012a2b588f3cd11f05033ac4c60c2ef6ab4030fe8296248df163f44952",
        ],
    );
    check_hmac(
        Algorithm::SHA512,
        131,
        [
            "87aa7cdea5ef619d4ff0b4241a1d6cb02379f4e2ce4ec2787ad0b30545e17cdedaa833b7d6b8a702038b274eaea3f4e4be9d914eeb61f1702e696c203a126854",
            "164b7a7bfcf819e2e395fbe73b56e0a387bd64222e831fd610270cd7ea2505549758bf75c05a994a6d034f65f8f0e6fdcaeab1a34d4a6b4b636e070a38bce737",
            "80b24263c7c1a3ebb71493c1dd7be8b49b46d1f41b4aeec1121b013783f8f3526b56d037e05f2598bd0fd2215d6a1e5295e64f73f63f0aec8b915a985d786598",
        ],
    );
}

#[test]
fn rfc_6070_pbkdf2() {
    check_pbkdf2(
        Algorithm::SHA1,
        "password",
        "salt",
        1,
        "0c60c80f961f0e71f3a9b524af6012062fe037a6",
    );
    check_pbkdf2(
        Algorithm::SHA1,
        "password",
        "salt",
        2,
        "ea6c014dc72d6f8ccd1ed92ace1d41f0d8de8957",
    );
    check_pbkdf2(
        Algorithm::SHA1,
        "password",
        "salt",
        4096,
        "4b007901b765489abead49d926f721d065a429c1",
    );
    check_pbkdf2(
        Algorithm::SHA1,
        "passwordPASSWORDpassword",
        "saltSALTsaltSALTsaltSALTsaltSALTsalt",
        4096,
        "3d2eec4fe41c849b80c8d83662c0e44a8b291a964cf2f07038",
    );
    check_pbkdf2(
        Algorithm::SHA1,
        "pass\0word",
        "sa\0lt",
        4096,
        "56fa6aa75548099dcc37d7f03425e0c3",
    );
}

#[test]
fn rfc_7914_pbkdf2() {
    check_pbkdf2(
        Algorithm::SHA256,
        "passwd",
        "salt",
        1,
        "55ac046e56e3089fec1691c22544b605f94185216dde0465e68b9d57c20dacbc49ca9cccf179b645991664b39d77ef317c71b845b1e30bd509112041d3a19783",
    );
    check_pbkdf2(
        Algorithm::SHA256,
        "Password",
        "NaCl",
        80000,
        "4ddcd8f60b98be21830cee5ef22701f9641a4418d04c0414aeff08876b34ab56a1d425a1225833549adb841b51c9b3176a272bdebba1d078478f62b397f33c8d",
    );
}

#[test]
fn a_digest_joins_its_parts() {
    assert_hex(
        Algorithm::SHA1.digest(&[b"a", b"", b"bc"]),
        "a9993e364706816aba3e25717850c26c9cd0d89d",
    );
}
