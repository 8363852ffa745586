//! The same work in our code and in other libraries, each used in the fastest way that it offers.

use std::{hint::black_box, num::NonZeroU32};

use auth_hash::{Algorithm, Derivation, Error, SecretBytes};
use hmac::{EagerHash, Hmac, KeyInit, Mac};
use openssl::hash::MessageDigest;

const KEY: &[u8] = b"correct horse battery staple";
pub(super) const SALT: &[u8] = b"0123456789abcdef";

pub(super) struct Contender {
    pub(super) name: String,
    run: Box<dyn Fn(u32) -> Vec<u8>>,
}

impl Contender {
    fn new(name: &str, run: impl Fn(u32) -> Vec<u8> + 'static) -> Self {
        Self {
            name: name.to_owned(),
            run: Box::new(run),
        }
    }

    /// Does the work with this many steps, and gives its result.
    pub(super) fn run(&self, steps: u32) -> Vec<u8> {
        black_box((self.run)(black_box(steps)))
    }
}

pub(super) fn chain(algorithm: Algorithm) -> Contender {
    let name = format!("{algorithm} chain ({})", algorithm.path());
    Contender::new(&name, move |steps| {
        let value = algorithm.hmac_chain(KEY, SALT, steps);
        value.expect("there is a step").expose().to_vec()
    })
}

pub(super) fn pbkdf2(algorithm: Algorithm, length: usize) -> Contender {
    let name = format!("{algorithm} PBKDF2, {length} bytes ({})", algorithm.path());
    Contender::new(&name, move |steps| {
        let key = algorithm.pbkdf2(KEY, SALT, steps, length);
        key.expect("there is a step").expose().to_vec()
    })
}

/// Two runs under different keys: together, and one after the other.
pub(super) fn paired(
    name: &str,
    start: impl Fn(&[u8], u32) -> Result<Derivation, Error> + Copy + 'static,
) -> [Contender; 2] {
    let contender = |name, finish: fn([Derivation; 2]) -> [SecretBytes; 2]| {
        Contender::new(name, move |steps| {
            let runs = [KEY, b"another key"].map(|key| start(key, steps).expect("there is a step"));
            let [first, second] = finish(runs);
            [first.expose(), second.expose()].concat()
        })
    };
    [
        contender(name, Derivation::finish_together),
        contender("one at a time", |runs| runs.map(Derivation::finish)),
    ]
}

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

fn pbkdf2_crate<D: EagerHash>(length: usize) -> Contender {
    peer_pbkdf2("pbkdf2", length, |steps, output| {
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
        peer_pbkdf2($name, $length, |steps, output| {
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
    peer_pbkdf2("OpenSSL", length, move |steps, output| {
        openssl::pkcs5::pbkdf2_hmac(KEY, SALT, steps.get() as usize, digest, output)
            .expect("OpenSSL has this digest");
    })
}

fn peer_pbkdf2(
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
