//! Takes a client step as the npm package does, with JSON in and out, and shows a refusal.
//!
//! Run it with `cargo run -p auth-wasm --example json_steps`. In a project of your own it needs:
//!
//! ```toml
//! [dependencies]
//! auth-hash = { path = "../countersign/crates/auth-hash" }
//! auth-wasm = { path = "../countersign/crates/auth-wasm" }
//! ```

use auth_hash::SystemRng;
use auth_wasm::Call;

fn main() -> Result<(), auth_wasm::Error> {
    let login = |challenge| {
        Call::new(challenge)
            .with_password("secret1")
            .run("wamp-cra", "login", &mut SystemRng)
    };

    let answer = login(r#"{"challenge": "sign me", "salt": "salt123", "iterations": 1000}"#)?;
    println!("{}", answer.expose());

    // A false server asks for so little work that guessing the password would be cheap.
    let refusal = login(r#"{"challenge": "sign me", "salt": "salt123", "iterations": 1}"#);
    println!("{}", refusal.expect_err("one iteration is below the floor"));
    Ok(())
}
