use std::mem;

use anyhow::{Result, bail};
use auth_service::{Account, Applicant, Client, Error, Name, Protocol, Role, Service};
use serde_json::json;

use super::{HERE, pages::for_each_account, upgrade};
use crate::{
    password::PasswordArgs,
    settings::{StoreArgs, protocol_parser},
    terminal,
};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Action,

    #[command(flatten)]
    store: StoreArgs,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Add an account
    Add {
        /// The user's name
        name: String,
        /// How the user will log in [default: the configuration's preferred_protocol, usually scram]
        #[arg(long, ignore_case = true, value_parser = protocol_parser())]
        protocol: Option<Protocol>,
        /// What the user may do, as your application understands it
        #[arg(long, default_value = "user")]
        role: String,
        #[command(flatten)]
        password: PasswordArgs,
    },
    /// Set a new password, which ends the user's sessions
    Passwd {
        /// The user's name
        name: String,
        /// How the user will log in [default: as before]
        #[arg(long, ignore_case = true, value_parser = protocol_parser())]
        protocol: Option<Protocol>,
        #[command(flatten)]
        password: PasswordArgs,
    },
    /// Give an account another role, in its open sessions too
    SetRole {
        /// The user's name
        name: String,
        /// What the user may do, as your application understands it
        role: String,
    },
    Upgrade(upgrade::Args),
    /// Check a password by a real login, which rotates a chap or phpwd record
    Check {
        /// The user's name
        name: String,
        #[command(flatten)]
        password: PasswordArgs,
    },
    /// End an account's sessions and refuse its logins, but keep it
    Disable {
        /// The user's name
        name: String,
    },
    /// Let a disabled account log in again
    Enable {
        /// The user's name
        name: String,
    },
    /// End all of a user's sessions
    Logout {
        /// The user's name
        name: String,
    },
    /// Remove an account, which ends its sessions
    Remove {
        /// The user's name
        name: String,
    },
    /// Print each account's name, protocol and role, separated by tabs, and `disabled` where it is
    List {
        /// Print a JSON array instead
        #[arg(long)]
        json: bool,
    },
}

pub(crate) async fn run(Args { action, store }: Args) -> Result<()> {
    let config = store
        .config()?
        .with_protocols(Protocol::EVERY)
        .without_throttle();
    match action {
        Action::Add {
            name,
            protocol,
            role,
            password,
        } => {
            let (name, role): (Name, Role) = (name.parse()?, role.parse()?);
            let protocol = protocol.unwrap_or(store.config()?.preferred_protocol());
            let password = password.new_password()?;
            let service = store.open(config).await?;
            service
                .add_account(Account::new(
                    name.clone(),
                    role,
                    service.enroll(protocol, &password)?,
                ))
                .await?;
            say!("Added {name} ({protocol}).")?;
        }
        Action::Passwd {
            name,
            protocol,
            password,
        } => {
            let (name, service) = (name.parse()?, store.open_existing(config).await?);
            let protocol = protocol.unwrap_or(protocol_of(&service, &name).await?);
            service
                .set_credential(&name, service.enroll(protocol, &password.new_password()?)?)
                .await?;
            say!("Changed the password of {name} ({protocol}).")?;
        }
        Action::SetRole { name, role } => {
            let (name, role): (Name, Role) = (name.parse()?, role.parse()?);
            let service = store.open_existing(config).await?;
            service.set_role(&name, role.clone()).await?;
            say!("{name} now has the role {role}.")?;
        }
        Action::Upgrade(args) => upgrade::run(args, &store).await?,
        Action::Check { name, password } => {
            check(
                &store.open_existing(config).await?,
                &name.parse()?,
                &password,
            )
            .await?
        }
        Action::Disable { name } => {
            let name = name.parse()?;
            store
                .open_existing(config)
                .await?
                .disable_account(&name)
                .await?;
            say!("Disabled {name}.")?;
        }
        Action::Enable { name } => {
            let name = name.parse()?;
            store
                .open_existing(config)
                .await?
                .enable_account(&name)
                .await?;
            say!("Enabled {name}.")?;
        }
        Action::Logout { name } => {
            let name = name.parse()?;
            store
                .open_existing(config)
                .await?
                .end_sessions(&name)
                .await?;
            say!("Ended the sessions of {name}.")?;
        }
        Action::Remove { name } => {
            let name = name.parse()?;
            store
                .open_existing(config)
                .await?
                .remove_account(&name)
                .await?;
            say!("Removed {name}.")?;
        }
        Action::List { json } => {
            let service = store.find(config).await?;
            if service.is_none() {
                note!("There is no store at {} yet.", store.location()?);
            }
            list(service, json).await?;
        }
    }
    Ok(())
}

async fn list(service: Option<Service>, as_json: bool) -> Result<()> {
    let mut before = '[';
    let print = |account: &Account| {
        let (name, protocol, role) = (
            account.name(),
            account.credential().protocol(),
            account.role(),
        );
        let disabled = account.is_disabled();
        if as_json {
            let object = json!({ "username": name, "protocol": protocol, "role": role, "disabled": disabled });
            say!("{}{object}", mem::replace(&mut before, ','))?;
        } else {
            say!(
                "{name}\t{protocol}\t{role}{}",
                if disabled { "\tdisabled" } else { "" }
            )?;
        }
        Ok(())
    };
    if let Some(service) = service {
        for_each_account(&service, print).await?;
    }
    if as_json {
        say!("{}", if before == '[' { "[]" } else { "]" })?;
    }
    Ok(())
}

async fn protocol_of(service: &Service, name: &Name) -> Result<Protocol> {
    Ok(service
        .account(name)
        .await?
        .ok_or(Error::NoSuchAccount)?
        .credential()
        .protocol())
}

async fn check(service: &Service, name: &Name, password: &PasswordArgs) -> Result<()> {
    let protocol = protocol_of(service, name).await?;
    let password = password.current()?;
    // The floors guard against a false server, and this one is our own.
    let client = Client::new(protocol)
        .without_floors()
        .with_progress(terminal::progress_meter());
    let log_in = async |client: Client| {
        let begun = client.begin_login(name.as_str(), &password)?;
        let applicant = Applicant::new(protocol, name.as_str(), HERE)?;
        let attempt = service.connection_start(applicant, begun.fields()).await?;
        let answer = client.login(begun.kept(), attempt.challenge(), &password, "/")?;
        service
            .connection_finish(attempt, answer.proof().clone())
            .await
    };
    let mut verdict = log_in(client.clone()).await;
    // The record may come from PostgreSQL, which spells a few such passwords otherwise.
    if verdict.is_err() && protocol == Protocol::Scram && !password.expose().is_ascii() {
        verdict = log_in(client.with_postgres_saslprep()).await;
    }
    match verdict {
        Ok(_) => Ok(say!("The password of {name} is right ({protocol}).")?),
        Err(Error::Unauthorized(cause)) => bail!("the login was refused: {cause}"),
        Err(error) => Err(error.into()),
    }
}
