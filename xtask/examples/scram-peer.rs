//! One side of a SCRAM login for `cargo xtask interop`, with one message on each line.
//!
//! Usage: `scram-peer record|client|server ALGORITHM [BINDING_HEX]`
//!
//! The first line of input is the password, or for a server the record. The status is 0 if the login passed.

use std::{env, io};

use anyhow::{Context, Result, bail};
use auth_hash::{SystemRng, encoding::Encoding};
use scram_core::{Binding, Challenge, Client, Confirmation, Params, Proof, Server};

fn main() -> Result<()> {
    let args: Vec<_> = env::args().skip(1).collect();
    let [role, algorithm, binding @ ..] = &args[..] else {
        bail!("name a role and an algorithm");
    };
    let params = Params::default()
        .with_algorithm(algorithm.parse()?)
        .with_iterations(4096)?;
    let (mut client, mut server) = (Client::new(params.algorithm()), Server::new(params));
    if let [hex] = binding {
        let binding = Binding::tls_server_end_point(Encoding::Hex.decode(hex)?);
        client = client.with_binding(binding.clone());
        server = server.with_binding(binding).requiring_binding();
    }
    let mut lines = io::stdin().lines();
    let mut hear = || anyhow::Ok(lines.next().context("the other side has gone")??);
    let secret = hear()?;
    match role.as_str() {
        "record" => {
            let offer = server.register_start(&mut SystemRng);
            let enrollment = client.register(&offer, &secret.parse()?)?;
            println!(
                "{}",
                server
                    .register_finish(offer, &enrollment)?
                    .to_text()
                    .expose()
            );
        }
        "client" => {
            let hello = client.hello("mira, m=1", &mut SystemRng)?;
            println!("{}", hello.as_str());
            let pending = client.login(hello, &Challenge::new(hear()?), &secret.parse()?)?;
            println!("{}", pending.proof().as_str());
            pending.finish(&Confirmation::new(hear()?))?;
        }
        "server" => {
            let record = secret.parse()?;
            let attempt = server.login_start(&record, &hear()?.parse()?, &mut SystemRng)?;
            println!("{}", attempt.challenge().as_str());
            let verdict = server.login_finish(&record, attempt, &Proof::new(hear()?));
            println!(
                "{}",
                verdict
                    .clone()
                    .unwrap_or_else(|error| error.to_confirmation())
                    .as_str()
            );
            verdict.map(drop)?;
        }
        _ => bail!("unknown role"),
    }
    Ok(())
}
