//! Logs in with a hash from an htpasswd file, then signs a request. A replay and a changed body fail.
//!
//! Run it with `cargo run -p bcrypt-session --example signed_requests`. In a project of your own it needs:
//!
//! ```toml
//! [dependencies]
//! bcrypt-session = { path = "../countersign/crates/bcrypt-session" }
//! ```

use bcrypt_session::{Client, Error, Password, Record, Request, Server, SystemRng};

/// The password is `U*U`.
const HTPASSWD: &str = "peter:$2y$05$CCCCCCCCCCCCCCCCCCCCC.E5YPO9kmyuRGyh0XouQYb4YMJKvyOeW";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (client, server) = (Client::default(), Server::default());
    let (name, hash) = HTPASSWD.split_once(':').ok_or("not an htpasswd line")?;
    let record: Record = hash.parse()?;
    server.check_record(&record)?;

    // GET /auth/peter
    let hello = client.hello(name, &mut SystemRng);
    let attempt = server.login_start(&record, &hello, &mut SystemRng)?;

    // POST /auth/peter, signed. The signed reply shows that the server has the hash.
    let mut keys = client.login(hello, attempt.challenge(), &Password::new("U*U")?)?;
    let login = Request::new("POST", "/auth/peter");
    let proof = client.sign(&mut keys, &login)?;
    let (mut session, verified) = server.login_finish(&record, attempt, &login, &proof)?;
    client.check_reply(
        &keys,
        &proof,
        200,
        b"",
        verified.sign_reply(200, b"").expose(),
    )?;

    // Any later request.
    let note = |body: &'static str| Request::new("PUT", "/notes/1").with_body(body);
    let proof = client.sign(&mut keys, &note("buy milk"))?;
    for (name, value) in proof.headers() {
        println!("{name}: {value}");
    }
    let changed = server.verify(&mut session, &note("buy beer"), &proof);
    assert_eq!(changed.err(), Some(Error::WrongProof));

    let verified = server.verify(&mut session, &note("buy milk"), &proof)?;
    client.check_reply(
        &keys,
        &proof,
        201,
        b"saved",
        verified.sign_reply(201, b"saved").expose(),
    )?;

    let replayed = server.verify(&mut session, &note("buy milk"), &proof);
    assert_eq!(replayed.err(), Some(Error::Replayed));
    Ok(())
}
