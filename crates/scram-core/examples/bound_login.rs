//! A login as SASL carries it: four texts, tied to a TLS connection. A relay with its own certificate fails.
//!
//! Run it with `cargo run -p scram-core --example bound_login`. In a project of your own it needs:
//!
//! ```toml
//! [dependencies]
//! scram-core = { path = "../countersign/crates/scram-core" }
//! ```

use scram_core::{
    Algorithm, Binding, Challenge, Client, Confirmation, Error, Hello, Password, Proof, Record,
    Server, SystemRng,
};

/// The `rolpassword` of a PostgreSQL role whose password is `tin kettle 4`.
const RECORD: &str = "SCRAM-SHA-256$4096:NCel1sGQrdyYo5nM2qdZvA==$\
    +a6I+WFjPJtvcaZU9yPVNQJJSoMluRXr5R0ctsE3RL8=:HPnKLrVyyW2qCf3eDw74/ny4HYgYiWXl3MaqSosxcwo=";
/// A real server draws this once, and keeps it with its other secrets.
const DECOY_SECRET: &[u8] = b"random bytes that you keep";

/// Your TLS library gives you the server's certificate, in DER.
fn binding(certificate: &[u8]) -> Binding {
    Binding::tls_server_end_point(Algorithm::SHA256.digest(&[certificate]).expose())
}

fn send(sender: &str, text: &str) -> String {
    println!("{sender}: {text}");
    text.into()
}

fn log_in(certificate_seen: &[u8], password: &Password) -> Result<(), Error> {
    let client = Client::default().with_binding(binding(certificate_seen));
    let server = Server::default()
        .with_binding(binding(b"the server's certificate"))
        .requiring_binding();

    let hello = client.hello("mira", &mut SystemRng)?;
    let received: Hello = send("client", hello.as_str()).parse()?;

    // This server has no way to act for another user, so it refuses that like an unknown name.
    let record: Record = match (received.username(), received.authzid()) {
        ("mira", None) => RECORD.parse()?,
        (name, _) => server.decoy(DECOY_SECRET, name)?,
    };
    let attempt = server.login_start(&record, &received, &mut SystemRng)?;
    let challenge = Challenge::new(send("server", attempt.challenge().as_str()));

    let pending = client.login(hello, &challenge, password)?;
    let proof = Proof::new(send("client", pending.proof().as_str()));

    let verdict = server.login_finish(&record, attempt, &proof);
    let answer = verdict.unwrap_or_else(|error| error.to_confirmation());
    pending.finish(&Confirmation::new(send("server", answer.as_str())))?;
    Ok(())
}

fn main() -> Result<(), Error> {
    let password = Password::new("tin kettle 4")?;
    log_in(b"the server's certificate", &password)?;

    let relayed = log_in(b"a relay's certificate", &password);
    assert_eq!(
        relayed,
        Err(Error::Refused("channel-bindings-dont-match".into()))
    );
    Ok(())
}
