//! `user check`: a real login, inside this process.

use anyhow::{Result, bail};
use countersign_service::{
    Account, Applicant, Client, Error, Password, Protocol, Reason, Service, opaque_core,
    stored_hash::Setting,
};

use crate::{commands::HERE, password::PasswordArgs, terminal};

pub(super) async fn run(
    service: &Service,
    account: &Account,
    password: &PasswordArgs,
) -> Result<()> {
    let (name, credential) = (account.name(), account.credential());
    let (protocol, password) = (credential.protocol(), password.current()?);
    let prehash = (credential.record().parse::<opaque_core::Record>().ok())
        .and_then(|record| record.prehash()?.parse::<Setting>().ok());
    // The floors guard against a false server, and this one is our own.
    let client = Client::new(protocol)
        .without_floors()
        .with_progress(terminal::progress_meter());
    let log_in = async |client: Client, typed: &str| {
        let secret = match &prehash {
            Some(setting) => setting.compute(typed)?,
            None => typed.into(),
        };
        let password = Password::new(secret)?;
        let begun = client.begin_login(name.as_str(), &password)?;
        let applicant = Applicant::new(protocol, name.as_str(), HERE)?.as_check();
        let attempt = service.connection_start(applicant, begun.fields()).await?;
        let answer = client.login(begun.kept(), attempt.challenge(), &password, "/")?;
        anyhow::Ok(
            service
                .connection_finish(attempt, answer.proof().clone())
                .await,
        )
    };
    let typed = password.expose();
    let mut verdict = log_in(client.clone(), typed).await?;
    // The record may come from PostgreSQL, WordPress or phpBB, which spell a few passwords otherwise.
    let others = (prehash.iter()).flat_map(|own| own.other_spellings(typed));
    let mut others = Vec::from_iter(others.map(|other| (client.clone(), other)));
    if protocol == Protocol::Scram && !typed.is_ascii() {
        others.push((client.with_postgres_saslprep(), typed.into()));
    }
    for (client, other) in others {
        if (verdict.as_ref()).is_err_and(|error| error.reason() != Some(Reason::CodeRequired)) {
            verdict = log_in(client, other.expose()).await?;
        }
    }
    match verdict {
        Ok(_) => Ok(say!("The password of {name} is right ({protocol}).")?),
        Err(Error::Unauthorized(cause)) => bail!("the login was refused: {cause}"),
        Err(error) => Err(error.into()),
    }
}
