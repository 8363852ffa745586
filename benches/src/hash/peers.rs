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
    ($name:literal, $library:ident, pbkdf2 $algorithm:ident) => {
        pbkdf2($name, 32, |steps, output| {
            let algorithm = $library::pbkdf2::$algorithm;
            $library::pbkdf2::derive(algorithm, steps, SALT, black_box(KEY), output);
        })
    };
}

pub(super) fn sha256_chain() -> Vec<Contender> {
    vec![
        hmac_crate::<sha2::Sha256>(),
        ring_style!("aws-lc-rs", aws_lc_rs, chain HMAC_SHA256),
        ring_style!("ring", ring, chain HMAC_SHA256),
    ]
}

pub(super) fn sha1_pbkdf2() -> Vec<Contender> {
    vec![
        pbkdf2_crate::<sha1::Sha1>(32),
        ring_style!("aws-lc-rs", aws_lc_rs, pbkdf2 PBKDF2_HMAC_SHA1),
        ring_style!("ring", ring, pbkdf2 PBKDF2_HMAC_SHA1),
        openssl_pbkdf2(MessageDigest::sha1()),
    ]
}

pub(super) fn sha256_pbkdf2() -> Vec<Contender> {
    vec![
        pbkdf2_crate::<sha2::Sha256>(32),
        ring_style!("aws-lc-rs", aws_lc_rs, pbkdf2 PBKDF2_HMAC_SHA256),
        ring_style!("ring", ring, pbkdf2 PBKDF2_HMAC_SHA256),
        openssl_pbkdf2(MessageDigest::sha256()),
    ]
}

fn openssl_pbkdf2(digest: MessageDigest) -> Contender {
    pbkdf2("OpenSSL", 32, move |steps, output| {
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
