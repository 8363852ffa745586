mod check;
mod details;
mod invite;
mod list;
mod upgrade;

use anyhow::{Result, bail};
use countersign_service::{Account, Error, Name, OpenInvitation, Protocol, Role, Service};

use self::details::one_role;
use super::names;
use crate::{
    password::PasswordArgs,
    settings::{StoreArgs, protocol_parser},
    terminal::date,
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
    Invite(invite::Args),
    /// Print each open invitation's name and end, and what it gives, separated by tabs
    Invitations {
        /// Print a JSON array instead
        #[arg(long)]
        json: bool,
    },
    /// Add an account with a password that you choose
    Add {
        /// The user's name
        name: String,
        /// How the user will log in [default: the configuration's preferred_protocol, usually opaque]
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
        /// How the user will log in [default: opaque, if that is preferred; wamp-cra stays]
        #[arg(long, ignore_case = true, value_parser = protocol_parser())]
        protocol: Option<Protocol>,
        #[command(flatten)]
        password: PasswordArgs,
    },
    #[command(flatten)]
    Details(details::Action),
    /// Remove an account's second factor, which ends its sessions
    TotpReset {
        /// The user's name
        name: String,
    },
    Upgrade(upgrade::Args),
    /// Check a password by a real login, which rotates a chap or phpwd record. It fails if the account has a
    /// second factor, and then says whether the password is right
    Check {
        /// The user's name
        name: String,
        #[command(flatten)]
        password: PasswordArgs,
    },
    /// End an account's sessions, cancel its invitation and refuse its logins, but keep it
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
    /// Remove an account, which ends its sessions and tokens, or withdraw the invitation of a new user
    ///
    /// An account's name stays taken until `user free`.
    Remove {
        /// The user's name
        name: String,
    },
    /// Let someone else have the name of a removed account, and so whatever applications keep under it
    Free {
        /// The removed user's name
        name: String,
    },
    List(list::Args),
}

pub(crate) async fn run(Args { action, store }: Args) -> Result<()> {
    let config = store
        .config()?
        .with_protocols(Protocol::EVERY)
        .without_throttle();
    let existing = || store.open_existing(config.clone());
    let of_account = async |name: &str| {
        let service = existing().await?;
        let account = names::account(&service, name).await?;
        anyhow::Ok((service, account))
    };
    match action {
        Action::Invite(args) => invite::run(args, &store).await?,
        Action::Invitations { json } => invite::list(&existing().await?, json).await?,
        Action::Add {
            name,
            protocol,
            role,
            password,
        } => {
            config.check_may_enroll()?;
            let (name, role): (Name, Role) = (name.parse()?, one_role(&role)?);
            let protocol = protocol.unwrap_or(store.config()?.preferred_protocol());
            let password = password.new_password()?;
            // Before a store is created for it.
            config.check_new_password(&password)?;
            let service = store.open(config).await?;
            let account = Account::new(name.clone(), role, service.enroll(protocol, &password)?);
            names::explained(&service, &name, service.add_account(account).await).await?;
            say!("Added {name} ({protocol}).")?;
        }
        Action::Passwd {
            name,
            protocol,
            password,
        } => {
            config.check_may_enroll()?;
            let (service, account) = of_account(&name).await?;
            let (name, own) = (account.name(), account.credential().protocol());
            let protocol = protocol.unwrap_or(store.config()?.protocol_after_reset(own));
            service
                .set_credential(name, service.enroll(protocol, &password.new_password()?)?)
                .await?;
            say!("Changed the password of {name} ({protocol}).")?;
            if own != protocol {
                say!("Before: {own}.")?;
            }
        }
        Action::Details(action) => {
            let (service, account) = of_account(action.name()).await?;
            action.run(&service, &account).await?;
            warn_of_link(&service, account.name()).await?;
        }
        Action::TotpReset { name } => {
            let (service, account) = of_account(&name).await?;
            let name = account.name();
            match service.reset_totp(name).await? {
                true => say!("Removed the second factor of {name}, and ended the sessions.")?,
                false => say!("{name} has no second factor.")?,
            }
            warn_of_link(&service, name).await?;
        }
        Action::Upgrade(args) => upgrade::run(args, &store).await?,
        Action::Check { name, password } => {
            let service = store
                .open_existing(config.with_totp_required_for(&[]))
                .await?;
            check::run(&service, &names::account(&service, &name).await?, &password).await?
        }
        Action::Disable { name } => {
            let (name, service) = (name.parse()?, existing().await?);
            let before = Before::of(&service, &name).await?;
            service.disable_account(&name).await?;
            before.say("Disabled")?;
        }
        Action::Enable { name } => {
            let (service, account) = of_account(&name).await?;
            service.enable_account(account.name()).await?;
            say!("Enabled {}.", account.name())?;
            warn_of_link(&service, account.name()).await?;
        }
        Action::Logout { name } => {
            let (service, account) = of_account(&name).await?;
            service.end_sessions(account.name()).await?;
            say!("Ended the sessions of {}.", account.name())?;
            warn_of_link(&service, account.name()).await?;
        }
        Action::Remove { name } => {
            let (name, service) = (name.parse()?, existing().await?);
            let before = Before::of(&service, &name).await?;
            service.remove_account(&name).await?;
            before.say("Removed")?;
        }
        Action::Free { name } => {
            let (name, service) = (name.parse()?, existing().await?);
            match service.free_name(&name).await {
                Ok(true) => say!("Freed the name {name}.")?,
                Ok(false) => bail!("no removed account has that name"),
                Err(Error::NameTaken) => {
                    bail!("an account has that name, in this or another spelling")
                }
                Err(error) => return Err(error.into()),
            }
        }
        Action::List(args) => list::run(args, &store).await?,
    }
    Ok(())
}

/// What a name had before a command that ends both.
struct Before {
    account: Option<Account>,
    invitation: Option<OpenInvitation>,
}

impl Before {
    async fn of(service: &Service, name: &Name) -> Result<Self> {
        Ok(Self {
            account: service.account(name).await?,
            invitation: service.invitation(name).await?,
        })
    }

    fn say(self, done: &str) -> Result<()> {
        if let Some(account) = self.account {
            say!("{done} {}.", account.name())?;
        }
        if let Some(invitation) = self.invitation {
            say!("Withdrew the invitation of {}.", invitation.name())?;
        }
        Ok(())
    }
}

async fn warn_of_link(service: &Service, name: &Name) -> Result<()> {
    if let Some(invitation) = service.invitation(name).await? {
        note!(
            "Until {}, an open invitation lets whoever has its link set the password of {name}. `user disable` cancels it.",
            date(invitation.expires_at())
        );
    }
    Ok(())
}
