//! Checks logins against an htpasswd file with hashes of several schemes, and moves each user to Argon2id.
//!
//! Run it with `cargo run -p stored-hash --example check_htpasswd`. In a project of your own it needs:
//!
//! ```toml
//! [dependencies]
//! stored-hash = { path = "../countersign/crates/stored-hash", features = ["update"] }
//! ```

use stored_hash::{Error, Hasher, Verdict};

const FILE: &str = "\
ann:$apr1$PH7yBme9$vyZrvobDJtg2x3HVp9Yi60
ben:$wp$2y$05$B3Z3EfPsLjIK/9uTUfp.YOSnZNNADlhUmLJvJ5KdSgDyxKx3JbvR6
cho:{bcrypt}$2a$05$EY4EFwbvt2U/VuvuKRUbeeAHE0kWSst/ZwS8FVFSEHqMVUkIAChW2
";

fn main() -> Result<(), Error> {
    let hasher = Hasher::default();
    for (name, password) in [
        ("ann", "pw one"),
        ("ben", "pw one"),
        ("cho", "pw two"),
        ("dee", "pw one"),
    ] {
        let stored = FILE
            .lines()
            .find_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
        match hasher.verify_and_update(password, stored)? {
            Verdict::Wrong => println!("{name} is refused."),
            Verdict::Right(None) => println!("{name} logs in."),
            Verdict::Right(Some(new)) => {
                println!("{name} logs in. Store this line: {name}:{}", new.expose())
            }
        }
    }
    Ok(())
}
