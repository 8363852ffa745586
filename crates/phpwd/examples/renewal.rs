//! Logs in until the chain runs low, and shows the client starting a new one by itself.
//!
//! Run it with `cargo run -p phpwd --example renewal`. In a project of your own it needs:
//!
//! ```toml
//! [dependencies]
//! phpwd = { path = "../countersign/crates/phpwd" }
//! ```

use phpwd::{Client, Params, Password, Server, SystemRng};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // A chain with room for only three logins before its renewal. The default has 150,000.
    let params = Params::default().with_indexes(20_000, 20_010, 20_013)?;
    let (client, server) = (Client::new(params.format()), Server::new(params));
    let password = Password::new("correct horse")?;

    let offer = server.register_start(&mut SystemRng);
    let enrollment = client.register(&offer, &password)?;
    let mut record = server.register_finish(offer, &enrollment)?;
    let first_salt = record.salt();

    for _ in 0..5 {
        let challenge = server.login_start(&record, &mut SystemRng);
        let proof = client.login(&challenge, &password)?;
        // With a database, this assignment is a compare-and-swap that reaches the disk.
        record = server.login_finish(&record, &proof)?;

        let renewed = if proof.token_update().is_some() {
            ", on a new chain"
        } else {
            ""
        };
        println!(
            "logged in at index {}; now at {}{renewed}",
            challenge.index(),
            record.index()
        );
    }
    assert_ne!(record.salt(), first_salt);
    Ok(())
}
