//! Turns the hash of Django's default hasher into a record without the password, and logs in to it.
//!
//! Run it with `cargo run -p scram-core --example from_django`. In a project of your own it needs:
//!
//! ```toml
//! [dependencies]
//! scram-core = { path = "../countersign/crates/scram-core" }
//! ```

use std::error::Error;

use scram_core::{
    Algorithm, Client, Offer, Password, Record, Server, SystemRng, auth_hash::encoding::Encoding,
};

fn convert(hash: &str) -> Result<Record, Box<dyn Error>> {
    let ["pbkdf2_sha256", iterations, salt, key] = hash.split('$').collect::<Vec<_>>()[..] else {
        return Err("the hash is not from Django's default hasher".into());
    };
    let offer = Offer::new(salt, iterations.parse()?);
    Ok(Record::from_pbkdf2(
        Algorithm::SHA256,
        offer,
        &Encoding::Base64.decode(key)?,
    )?)
}

fn main() -> Result<(), Box<dyn Error>> {
    let record =
        convert("pbkdf2_sha256$1000000$Qw3rTy7uIo0p$tBsFwypZOAJYtN/GYW/CZ2y1h23OlC122amuE2t0ePI=")?;
    println!("{}", record.to_text().expose());

    let (client, server) = (Client::default(), Server::default());
    let hello = client.hello("mira", &mut SystemRng)?;
    let attempt = server.login_start(&record, &hello, &mut SystemRng)?;
    let pending = client.login(hello, attempt.challenge(), &Password::new("tin kettle 4")?)?;
    let confirmation = server.login_finish(&record, attempt, pending.proof())?;
    pending.finish(&confirmation)?;
    Ok(())
}
