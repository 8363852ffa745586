//! Answers a challenge that came by some other way than HTTP, and refuses one that asks for too little work.
//!
//! Run it with `cargo run -p countersign-client --example without_http`. In a project of your own it needs:
//!
//! ```toml
//! [dependencies]
//! auth-hash = { path = "../countersign/crates/auth-hash" }
//! countersign-client = { path = "../countersign/crates/countersign-client", default-features = false }
//! ```

use auth_hash::SystemRng;
use countersign_client::{ErrorKind, Password, Protocol, Prover};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (prover, password) = (
        Prover::new(Protocol::WampCra),
        Password::new("correct horse")?,
    );
    let begun = prover.begin_login("alice", &password, &mut SystemRng)?;
    let answer = |challenge| prover.login(begun.kept(), challenge, &password, "", &mut SystemRng);

    let fair = answer(r#"{"challenge": "c", "salt": "pepper", "iterations": 1000, "keylen": 32}"#)?;
    println!("send {}", fair.proof());
    // The server's reply goes here. Some protocols find its own proof in it.
    fair.confirm(200, b"{}", None)?;

    let cheap = answer(r#"{"challenge": "c", "salt": "pepper", "iterations": 1, "keylen": 32}"#);
    let error = cheap.err().ok_or("one iteration was accepted")?;
    assert_eq!(error.kind(), ErrorKind::Limit);
    println!("refused: {error}");
    Ok(())
}
