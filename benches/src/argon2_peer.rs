//! `argon2-rust` as a wasm module, for the npm package's benchmark. Its status is the first byte of the hash.

use std::process::ExitCode;

use argon2_rust::{Algorithm, Argon2, Error, Params, Version};

fn main() -> Result<ExitCode, Error> {
    let argon2 = Argon2::new(
        Algorithm::Argon2id,
        Version::V0x13,
        Params::RFC9106_LOW_MEMORY,
    );
    Ok(argon2.hash(b"correct horse battery staple", b"xpAlaSrpsDAN")?[0].into())
}
