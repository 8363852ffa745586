#![doc = include_str!("../README.md")]
#![no_std]
#![cfg_attr(not(feature = "kernels"), forbid(unsafe_code))]

extern crate alloc;

mod algorithm;
mod bounds;
mod code_path;
mod derivation;
pub mod encoding;
mod engine;
mod error;
mod iterate;
mod mac;
pub mod nonce;
mod progress;
mod secret;

pub use algorithm::Algorithm;
pub use bounds::{Bounds, OutOfBounds};
pub use code_path::CodePath;
pub use derivation::{Derivation, MAX_OUTPUT_LEN};
pub use digest;
pub use error::Error;
#[cfg(all(feature = "latency-probe", target_arch = "x86_64"))]
#[doc(hidden)]
pub use iterate::kernel::latency;
#[cfg(feature = "system-rng")]
pub use nonce::SystemRng;
pub use progress::{Cancelled, Observer, Progress, Tracker};
pub use rand_core;
pub use secret::{Password, SecretBytes, SecretString, constant_time_eq};

use digest::{Digest, common::BlockSizeUser};

/// HMAC of `message` under `key`.
pub fn hmac<D>(key: &[u8], message: &[u8]) -> SecretBytes
where
    D: Digest + BlockSizeUser + Clone + 'static,
{
    Algorithm::of::<D>("").hmac(key, &[message])
}

/// Applies HMAC under `key` to `input`, then to each result, `count` times in all.
///
/// Fails if `count` is zero.
pub fn hmac_chain<D>(key: &[u8], input: &[u8], count: u32) -> Result<SecretBytes, Error>
where
    D: Digest + BlockSizeUser + Clone + 'static,
{
    Algorithm::of::<D>("").hmac_chain(key, input, count)
}

/// PBKDF2 (RFC 8018) with HMAC, giving `length` bytes.
///
/// Fails if `iterations` is zero, or `length` is zero or over [`MAX_OUTPUT_LEN`].
pub fn pbkdf2<D>(
    password: &[u8],
    salt: &[u8],
    iterations: u32,
    length: usize,
) -> Result<SecretBytes, Error>
where
    D: Digest + BlockSizeUser + Clone + 'static,
{
    Algorithm::of::<D>("").pbkdf2(password, salt, iterations, length)
}
