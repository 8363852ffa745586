#![doc = include_str!("../README.md")]
#![no_std]
#![cfg_attr(not(feature = "kernels"), forbid(unsafe_code))]
#![warn(clippy::missing_errors_doc)]

extern crate alloc;

mod algorithm;
#[cfg(feature = "argon2")]
mod argon2;
mod blocks;
mod bounds;
#[cfg(feature = "calibrate")]
mod calibrate;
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
#[cfg(feature = "text")]
pub mod text;

pub use algorithm::Algorithm;
#[cfg(feature = "argon2")]
pub use argon2::Argon2;
pub use bounds::{Bounds, OutOfBounds};
pub use code_path::CodePath;
pub use derivation::{Derivation, MAX_OUTPUT_LEN};
pub use digest;
pub use error::Error;
pub use hmac::EagerHash;
#[cfg(all(feature = "latency-probe", target_arch = "x86_64"))]
pub use iterate::kernel::latency;
#[cfg(feature = "system-rng")]
pub use nonce::SystemRng;
pub use progress::{Cancelled, Observer, Pbkdf2, Progress, Tracker};
pub use rand_core;
pub use ripemd;
pub use secret::{Password, SecretBytes, SecretString, constant_time_eq};
pub use sha1;
pub use sha2;

use digest::{Digest, common::BlockSizeUser};

/// The HMAC of `message` under `key`.
///
/// ```
/// let tag = auth_hash::hmac::<auth_hash::sha2::Sha256>(b"Jefe", b"what do ya want for nothing?");
/// assert!(tag.to_hex().expose().starts_with("5bdcc146"));
/// ```
pub fn hmac<D>(key: &[u8], message: &[u8]) -> SecretBytes
where
    D: Digest + BlockSizeUser + Clone + 'static,
{
    Algorithm::of::<D>("").hmac(key, &[message])
}

/// Applies HMAC under `key` to `input`, then to each result, `count` times in all.
///
/// ```
/// use auth_hash::{hmac, hmac_chain, sha2::Sha256};
///
/// let first = hmac::<Sha256>(b"key", b"input");
/// assert_eq!(hmac_chain::<Sha256>(b"key", b"input", 2)?, hmac::<Sha256>(b"key", first.expose()));
/// # Ok::<(), auth_hash::Error>(())
/// ```
///
/// # Errors
///
/// [`Error::ZeroIterations`] if `count` is zero.
pub fn hmac_chain<D>(key: &[u8], input: &[u8], count: u32) -> Result<SecretBytes, Error>
where
    D: Digest + BlockSizeUser + Clone + 'static,
{
    Algorithm::of::<D>("").hmac_chain(key, input, count)
}

/// PBKDF2 (RFC 8018) with HMAC, giving `length` bytes that are wiped on drop.
///
/// ```
/// let key = auth_hash::pbkdf2::<auth_hash::sha1::Sha1>(b"password", b"salt", 4096, 20)?;
/// assert!(key.to_hex().expose().starts_with("4b007901"));
/// # Ok::<(), auth_hash::Error>(())
/// ```
///
/// # Errors
///
/// [`Error::ZeroIterations`] if `iterations` is zero, and [`Error::OutputLength`] if `length` is zero
/// or over [`MAX_OUTPUT_LEN`].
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

/// PBKDF2 into `output`, with no allocation. Wiping `output` is up to you.
///
/// ```
/// let mut key = [0; 32];
/// auth_hash::pbkdf2_into::<auth_hash::sha2::Sha256>(b"password", b"salt", 4096, &mut key)?;
/// assert_eq!(key[..4], [0xc5, 0xe4, 0x78, 0xd5]);
/// # Ok::<(), auth_hash::Error>(())
/// ```
///
/// # Errors
///
/// [`Error::ZeroIterations`] if `iterations` is zero, and [`Error::OutputLength`] if `output` is
/// empty or longer than [`MAX_OUTPUT_LEN`]. `output` is then unchanged.
pub fn pbkdf2_into<D>(
    password: &[u8],
    salt: &[u8],
    iterations: u32,
    output: &mut [u8],
) -> Result<(), Error>
where
    D: Digest + BlockSizeUser + Clone + 'static,
{
    Algorithm::of::<D>("").pbkdf2_into(password, salt, iterations, output)
}

/// PBKDF2 as an array of `N` bytes, with no allocation. Wiping the array is up to you.
///
/// ```
/// let key = auth_hash::pbkdf2_array::<auth_hash::sha2::Sha256, 32>(b"password", b"salt", 4096)?;
/// assert_eq!(key[..4], [0xc5, 0xe4, 0x78, 0xd5]);
/// # Ok::<(), auth_hash::Error>(())
/// ```
///
/// # Errors
///
/// As [`pbkdf2_into`].
pub fn pbkdf2_array<D, const N: usize>(
    password: &[u8],
    salt: &[u8],
    iterations: u32,
) -> Result<[u8; N], Error>
where
    D: Digest + BlockSizeUser + Clone + 'static,
{
    let mut output = [0; N];
    pbkdf2_into::<D>(password, salt, iterations, &mut output)?;
    Ok(output)
}
