//! Derives one key in three ways: into an array, in slices with progress, and on upstream code alone.
//!
//! Run it with `cargo run -p auth-hash --example derive`. In a project of your own it needs:
//!
//! ```toml
//! [dependencies]
//! auth-hash = { path = "../countersign/crates/auth-hash" }
//! ```

use auth_hash::{Algorithm, CodePath, Derivation, sha2::Sha256};

const ITERATIONS: u32 = 600_000;

fn main() -> Result<(), auth_hash::Error> {
    let (password, salt) = (b"correct horse", b"a salt for this user");

    // The digest as a type, and the key in an array: nothing is allocated.
    let key = auth_hash::pbkdf2_array::<Sha256, 32>(password, salt, ITERATIONS)?;

    // The digest from a setting, and the work in slices. Dropping `run` would cancel it.
    let algorithm: Algorithm = "SHA-256".parse()?;
    let mut run = Derivation::pbkdf2(algorithm, password, salt, ITERATIONS, 32)?;
    while !run.advance(150_000).is_complete() {
        println!("{:.0}%", 100.0 * run.progress().fraction());
    }
    assert_eq!(run.finish().expose(), key);

    // The `pbkdf2` crate instead of this crate's own code.
    let upstream = algorithm.with_path(CodePath::Upstream)?;
    assert_eq!(
        upstream.pbkdf2(password, salt, ITERATIONS, 32)?.expose(),
        key
    );
    println!(
        "the {} and {} paths agree",
        algorithm.path(),
        upstream.path()
    );
    Ok(())
}
