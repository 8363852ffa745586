//! Mistakes that the compiler must warn of, on exactly the marked lines.

use chap_core::{Password, SystemRng};

type Result = std::result::Result<(), Box<dyn std::error::Error>>;

pub fn chap(record: &chap_core::Record, proof: &chap_core::Proof) -> Result {
    let server = chap_core::Server::default();
    server.register_finish(server.login_start(record), proof, &mut SystemRng)?; // warns
    server.login_finish(record, proof, &mut SystemRng)?; // warns
    Ok(())
}

pub fn phpwd(record: &phpwd::Record, proof: &phpwd::Proof) -> Result {
    phpwd::Server::default().login_finish(record, proof)?; // warns
    phpwd::Params::default().with_salt_size(16)?; // warns
    Ok(())
}

pub fn secure_js(record: &secure_js_login::Record) -> Result {
    secure_js_login::Server::default().login_start(record, &mut SystemRng); // warns
    secure_js_login::Params::default().with_iterations1(100_000)?; // warns
    Ok(())
}

pub fn bcrypt(session: &mut bcrypt_session::Session, proof: &bcrypt_session::Proof) -> Result {
    let request = bcrypt_session::Request::new("GET", "/");
    bcrypt_session::Server::default().verify(session, &request, proof)?; // warns
    bcrypt_session::Params::default().with_cost(12)?; // warns
    Ok(())
}

pub fn wamp(hello: &wamp_cra::wire::Hello, password: &Password) -> Result {
    wamp_cra::router::accept(hello, |_| true)?; // warns
    wamp_cra::Record::unsalted(password)?; // warns
    wamp_cra::auth_hash::constant_time_eq("right", "wrong"); // warns
    Ok(())
}

pub fn scram(record: &scram_core::Record, hello: scram_core::Hello, password: &Password) -> Result {
    let (client, server) = (scram_core::Client::default(), scram_core::Server::default());
    server.login_start(record, &hello, &mut SystemRng)?; // warns
    let attempt = server.login_start(record, &hello, &mut SystemRng)?;
    client.login(hello, attempt.challenge(), password)?; // warns
    server.login_finish(record, attempt, &scram_core::Proof::new(""))?; // warns
    Ok(())
}
