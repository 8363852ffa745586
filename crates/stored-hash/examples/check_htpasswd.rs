//! Checks logins against an htpasswd file with hashes of several schemes.
//!
//! Run it with `cargo run -p stored-hash --example check_htpasswd`. In a project of your own it needs:
//!
//! ```toml
//! [dependencies]
//! stored-hash = { path = "../countersign/crates/stored-hash" }
//! ```

use stored_hash::{Error, StoredHash};

const FILE: &str = "\
ann:$apr1$PH7yBme9$vyZrvobDJtg2x3HVp9Yi60
ben:$wp$2y$05$B3Z3EfPsLjIK/9uTUfp.YOSnZNNADlhUmLJvJ5KdSgDyxKx3JbvR6
cho:{bcrypt}$2a$05$EY4EFwbvt2U/VuvuKRUbeeAHE0kWSst/ZwS8FVFSEHqMVUkIAChW2
";

fn main() -> Result<(), Error> {
    let password = "pw one";
    for (name, text) in FILE.lines().filter_map(|line| line.split_once(':')) {
        let hash: StoredHash = text.parse()?;
        assert!(hash.verify(password)? && !hash.verify("pw two")?);
        println!("{name} logs in under {}.", hash.scheme());
        if hash.setting().reads_all_of(password) {
            println!("  This is the moment to store that password in a better way.");
        }
    }
    Ok(())
}
