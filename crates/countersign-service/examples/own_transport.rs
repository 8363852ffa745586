//! Embeds the service with no HTTP: typed settings, a hook, logins under every protocol, and a new role.
//!
//! Run it with `cargo run -p countersign-service --example own_transport`. In a project of your own it needs:
//!
//! ```toml
//! [dependencies]
//! countersign-service = { path = "../countersign/crates/countersign-service" }
//! auth-store = { path = "../countersign/crates/auth-store" }
//! tokio = { version = "1", features = ["macros", "rt-multi-thread"] }
//! ```

use std::{
    io,
    net::{IpAddr, Ipv4Addr},
    sync::Arc,
    time::Duration,
};

use auth_store::MemoryStore;
use countersign_service::{
    Account, Applicant, Client, Config, Error, Event, Finished, Login, Password, Protocol, Reason,
    Role, Service, bcrypt_session,
};

const ADDRESS: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);

/// Both sides of a login. Your transport would carry the fields of `begun` and `started`, and the proof.
async fn log_in(
    service: &Service,
    protocol: Protocol,
    name: &str,
    password: &Password,
) -> Result<Login, Error> {
    let client = Client::new(protocol);
    let applicant = Applicant::new(protocol, name, ADDRESS)?;

    let begun = client.begin_login(name, password)?;
    let started = service.login_start(&applicant, begun.fields()).await?;
    let answer = client.login(begun.kept(), started.fields(), password, "/login")?;
    let finished = service.login_finish(&applicant, started.attempt(), answer.proof().clone());
    match finished.await? {
        Finished::Done(login) => Ok(login),
        Finished::CodeRequired(request) => {
            let (ticket, mut code) = (request.ticket().unwrap_or_default(), String::new());
            println!("The code of your second factor:");
            io::stdin().read_line(&mut code).expect("a terminal");
            service.login_code(ticket, &code, ADDRESS).await
        }
    }
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let config = Config::default()
        .with_session_lifetime(Duration::from_secs(60 * 60))?
        .with_bcrypt_session(bcrypt_session::Params::default().with_cost(8)?);
    let service = Service::open(Arc::new(MemoryStore::new()), config).await?;
    service.on_event(async |event| match event {
        Event::Login { user, .. } => println!("{:?} logged in", user.name()),
        Event::FailedLogin { name, error, .. } => println!("{name:?} was {error}"),
        _ => {}
    });

    let (right, wrong) = (Password::new("correct horse")?, Password::new("wrong")?);
    for &protocol in Protocol::EVERY {
        let name = format!("{protocol}-user");
        let credential = service.enroll(protocol, &right)?;
        service
            .add_account(Account::new(name.parse()?, Role::default(), credential))
            .await?;

        log_in(&service, protocol, &name, &right).await?;
        let refusal = log_in(&service, protocol, &name, &wrong).await.unwrap_err();
        assert_eq!(refusal.reason(), Some(Reason::WrongProof));
    }

    // A new role reaches a session that is open already.
    let login = log_in(&service, Protocol::Chap, "chap-user", &right).await?;
    service
        .set_role(login.user().name(), "admin".parse()?)
        .await?;
    assert!(service.authenticate(login.session()).await?.user().role() == "admin");
    Ok(())
}
