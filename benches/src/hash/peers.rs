//! The same work in other libraries, each used in the fastest way that it offers.

use std::{hint::black_box, num::NonZeroU32};

use hmac::{EagerHash, Hmac, KeyInit, Mac};
use openssl::hash::MessageDigest;

use super::workloads::{Contender, KEY, SALT};

pub(super) fn hmac_crate<D: EagerHash>() -> Contender {
    Contender::new("hmac", |steps| {
        let keyed = Hmac::<D>::new_from_slice(black_box(KEY)).expect("HMAC takes any key");
        let mut value = keyed.clone().chain_update(SALT).finalize().into_bytes();
        for _ in 1..steps {
            value = keyed.clone().chain_update(&value).finalize().into_bytes();
        }
        value.to_vec()
    })
}

pub(super) fn pbkdf2_crate<D: EagerHash>(length: usize) -> Contender {
    pbkdf2("pbkdf2", length, |steps, output| {
        pbkdf2::pbkdf2_hmac::<D>(black_box(KEY), SALT, steps.get(), output);
    })
}

/// `ring` and `aws-lc-rs` have one API and no trait in common.
macro_rules! ring_style {
    ($name:literal, $library:ident, chain $algorithm:ident) => {
        Contender::new($name, |steps| {
            let key = $library::hmac::Key::new($library::hmac::$algorithm, black_box(KEY));
            let mut value = $library::hmac::sign(&key, SALT);
            for _ in 1..steps {
                value = $library::hmac::sign(&key, value.as_ref());
            }
            value.as_ref().to_vec()
        })
    };
    ($name:literal, $library:ident, pbkdf2 $algorithm:ident, $length:expr) => {
        pbkdf2($name, $length, |steps, output| {
            let algorithm = $library::pbkdf2::$algorithm;
            $library::pbkdf2::derive(algorithm, steps, SALT, black_box(KEY), output);
        })
    };
}

/// Defines a function that gives every peer for one kind of work.
macro_rules! peers {
    ($name:ident: chain $digest:ty, $algorithm:ident) => {
        pub(super) fn $name() -> Vec<Contender> {
            vec![
                hmac_crate::<$digest>(),
                ring_style!("aws-lc-rs", aws_lc_rs, chain $algorithm),
                ring_style!("ring", ring, chain $algorithm),
            ]
        }
    };
    ($name:ident: pbkdf2 $digest:ty, $algorithm:ident, $openssl:ident, $length:expr) => {
        pub(super) fn $name() -> Vec<Contender> {
            vec![
                pbkdf2_crate::<$digest>($length),
                ring_style!("aws-lc-rs", aws_lc_rs, pbkdf2 $algorithm, $length),
                ring_style!("ring", ring, pbkdf2 $algorithm, $length),
                openssl_pbkdf2(MessageDigest::$openssl(), $length),
            ]
        }
    };
}

peers!(sha256_chain: chain sha2::Sha256, HMAC_SHA256);
peers!(sha384_chain: chain sha2::Sha384, HMAC_SHA384);
peers!(sha512_chain: chain sha2::Sha512, HMAC_SHA512);
peers!(sha1_pbkdf2: pbkdf2 sha1::Sha1, PBKDF2_HMAC_SHA1, sha1, 32);
peers!(sha256_pbkdf2: pbkdf2 sha2::Sha256, PBKDF2_HMAC_SHA256, sha256, 32);
peers!(sha384_pbkdf2: pbkdf2 sha2::Sha384, PBKDF2_HMAC_SHA384, sha384, 48);
peers!(sha512_pbkdf2: pbkdf2 sha2::Sha512, PBKDF2_HMAC_SHA512, sha512, 64);

fn openssl_pbkdf2(digest: MessageDigest, length: usize) -> Contender {
    pbkdf2("OpenSSL", length, move |steps, output| {
        openssl::pkcs5::pbkdf2_hmac(KEY, SALT, steps.get() as usize, digest, output)
            .expect("OpenSSL has this digest");
    })
}

fn pbkdf2(
    name: &str,
    length: usize,
    derive: impl Fn(NonZeroU32, &mut [u8]) + 'static,
) -> Contender {
    Contender::new(name, move |steps| {
        let mut output = vec![0; length];
        derive(steps.try_into().expect("there is a step"), &mut output);
        output
    })
}
