//! The commands that change what applications are told about a user. Each prints what it has replaced.

use anyhow::{Result, bail};
use countersign_service::{Account, Role, Service};

use crate::commands::{names, review::stopped_tokens};

#[derive(clap::Subcommand)]
pub(super) enum Action {
    /// Give an account another role, in its open sessions too
    SetRole {
        /// The user's name
        name: String,
        /// What the user may do, as your application understands it
        role: String,
    },
    /// Replace an account's groups, in its open sessions too. A rule takes the role or any group
    SetGroups {
        /// The user's name
        name: String,
        /// With none, the account has no groups
        #[arg(value_name = "GROUP")]
        groups: Vec<String>,
    },
    /// Add groups to those that an account has
    AddGroup(Groups),
    /// Take groups from an account, and leave its others
    RemoveGroup(Groups),
    /// Set the e-mail address or the display name that applications get. They trust both, so check the address
    #[command(group(clap::ArgGroup::new("given").args(["email", "display_name"]).required(true).multiple(true)))]
    SetProfile {
        /// The user's name
        name: String,
        #[command(flatten)]
        profile: Profile,
    },
}

#[derive(clap::Args)]
pub(super) struct Groups {
    /// The user's name
    name: String,
    /// The groups
    #[arg(value_name = "GROUP", required = true)]
    groups: Vec<String>,
}

#[derive(clap::Args)]
pub(super) struct Profile {
    /// The e-mail address, or '' for none
    #[arg(long, value_name = "ADDRESS")]
    pub(super) email: Option<String>,
    /// The name to show to people, or '' for none
    #[arg(long, value_name = "TEXT")]
    pub(super) display_name: Option<String>,
}

impl Action {
    pub(super) fn name(&self) -> &str {
        match self {
            Self::SetRole { name, .. }
            | Self::SetGroups { name, .. }
            | Self::SetProfile { name, .. }
            | Self::AddGroup(Groups { name, .. })
            | Self::RemoveGroup(Groups { name, .. }) => name,
        }
    }

    pub(super) async fn run(self, service: &Service, before: &Account) -> Result<()> {
        let name = before.name();
        let show: fn(&Account) -> String = match &self {
            Self::SetRole { .. } => |account| format!("the role {}", account.role()),
            Self::SetProfile { .. } => |account| profile(account.email(), account.display_name()),
            _ => |account| groups(account.groups()),
        };
        match self {
            Self::SetRole { role, .. } => service.set_role(name, one_role(&role)?).await?,
            Self::SetGroups { groups, .. } => service.set_groups(name, &parse(&groups)?).await?,
            Self::AddGroup(Groups { groups, .. }) => {
                let added = parse(&groups)?;
                (service.change_groups(name, |own| [own, &added].concat())).await?
            }
            Self::RemoveGroup(Groups { groups, .. }) => {
                remove_groups(service, before, &parse(&groups)?).await?
            }
            Self::SetProfile { profile, .. } => {
                let (email, shown) = (profile.email.as_deref(), profile.display_name.as_deref());
                service.set_profile(name, email, shown).await?
            }
        }
        let after = names::account(service, name.as_str()).await?;
        say!("{name} now has {}. Before: {}.", show(&after), show(before))?;
        warn_of_factor(service, &after);
        Ok(())
    }
}

async fn remove_groups(service: &Service, account: &Account, taken: &[Role]) -> Result<()> {
    let name = account.name();
    // After a typing mistake, the operator would believe that the access has ended.
    if let Some(absent) = taken.iter().find(|one| !account.groups().contains(one)) {
        bail!(
            "nothing was changed, since {absent:?} is no group of {name}, who has {}",
            groups(account.groups())
        );
    }
    if taken.contains(account.role()) {
        note!(
            "warning: {name} keeps {:?} as the role, which a rule takes like a group",
            account.role()
        );
    }
    let others = |own: &[Role]| {
        own.iter()
            .filter(|one| !taken.contains(one))
            .cloned()
            .collect()
    };
    Ok(service.change_groups(name, others).await?)
}

/// Says what `required_for` means for an account that has just changed.
fn warn_of_factor(service: &Service, account: &Account) {
    let (name, config) = (account.name(), service.config());
    if account.totp().is_none() && config.requires_totp(account.role(), account.groups()) {
        note!("{name} must now set up a second factor before anything else.");
    }
    for label in stopped_tokens(account, config) {
        note!(
            "warning: the token {label:?} does not pass, since {name} needs a second factor. `token create --no-code` makes one that does"
        );
    }
}

pub(super) fn one_role(text: &str) -> Result<Role> {
    let role: Role = text.parse()?;
    if text.contains(',') {
        note!(
            "warning: {role:?} is one role, with a comma in its name. To give a user several, use `user set-groups`"
        );
    }
    Ok(role)
}

pub(super) fn parse(groups: &[String]) -> Result<Vec<Role>> {
    groups.iter().map(|group| Ok(group.parse()?)).collect()
}

pub(super) fn groups(groups: &[Role]) -> String {
    match Vec::from_iter(groups.iter().map(Role::as_str))[..] {
        [] => "no groups".into(),
        ref names => format!("the groups {}", names.join(", ")),
    }
}

pub(super) fn profile(email: Option<&str>, display_name: Option<&str>) -> String {
    let part = |what, text: Option<&str>| {
        text.map_or(format!("no {what}"), |text| format!("the {what} {text:?}"))
    };
    format!(
        "{} and {}",
        part("address", email),
        part("display name", display_name)
    )
}
