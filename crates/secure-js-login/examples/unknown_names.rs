//! A server that keeps attempts in memory, and answers an unknown name just like a known one.
//!
//! Run it with `cargo run -p secure-js-login --example unknown_names`. In a project of your own it needs:
//!
//! ```toml
//! [dependencies]
//! secure-js-login = { path = "../countersign/crates/secure-js-login" }
//! ```

use std::{collections::HashMap, error::Error};

use secure_js_login::{
    Attempt, Challenge, Client, Password, Proof, Record, Server, SystemRng,
    auth_hash::{SecretBytes, nonce},
};

struct Logins {
    server: Server,
    users: HashMap<String, Record>,
    /// By the challenge that was sent. A real server also lets them expire, and limits their number.
    attempts: HashMap<String, (String, Attempt)>,
    /// Keep it across restarts, or the salts of unknown names change while the real ones stay.
    secret: SecretBytes,
}

impl Logins {
    fn record(&self, name: &str) -> Record {
        // Made for known names too, so that both take about as long.
        let decoy = self.server.decoy(self.secret.expose(), name);
        let decoy = decoy.expect("the secret has 32 bytes");
        self.users.get(name).cloned().unwrap_or(decoy)
    }

    fn start(&mut self, name: &str) -> Challenge {
        let attempt = self.server.login_start(&self.record(name), &mut SystemRng);
        let challenge = attempt.challenge().clone();
        self.attempts
            .insert(challenge.server_challenge().into(), (name.into(), attempt));
        challenge
    }

    /// The name that has logged in, if any.
    fn finish(&mut self, server_challenge: &str, proof: &Proof) -> Option<String> {
        // Removing it first gives each challenge one try.
        let (name, attempt) = self.attempts.remove(server_challenge)?;
        let checked = self
            .server
            .login_finish(&self.record(&name), attempt, proof);
        checked.is_ok().then_some(name)
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let (client, server) = (Client::default(), Server::default());
    let password = Password::new("correct horse")?;

    // `Record::new` would take the two columns of an existing Django table instead.
    let offer = server.register_start();
    let enrollment = client.register(&offer, &password, &mut SystemRng)?;
    let record = server.register_finish(offer, &enrollment, &mut SystemRng)?;
    let mut logins = Logins {
        server,
        users: HashMap::from([("alice".into(), record)]),
        attempts: HashMap::new(),
        secret: nonce::bytes(&mut SystemRng, 32).into(),
    };

    for name in ["alice", "nobody", "nobody"] {
        let challenge = logins.start(name);
        let proof = client.login(&challenge, &password, &mut SystemRng)?;
        let user = logins.finish(challenge.server_challenge(), &proof);
        println!(
            "{name} has the salt {}, and is logged in as {user:?}",
            challenge.init_pbkdf2_salt()
        );
        assert_eq!(user.is_some(), name == "alice");
        assert_eq!(logins.finish(challenge.server_challenge(), &proof), None);
    }
    Ok(())
}
