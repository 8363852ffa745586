use std::{num::NonZero, time::Duration};

use anyhow::Result;
use countersign_service::{Grant, Name, OpenInvitation, Service};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use super::details::{self, Profile, one_role};
use crate::{
    commands::names::explained,
    remote::Url,
    settings::StoreArgs,
    terminal::{self, date, seconds},
    usage,
};

/// Print a link with which someone sets their own password, as a new user or a forgetful one
///
/// Whoever has the link can use it, once. It replaces any open one for the name, and gives a new user the same
/// role, groups and profile as that did, unless you say otherwise.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The user's name
    name: String,

    /// The address of the login page, such as `https://example.org/sso/`
    #[arg(long, value_name = "BASE")]
    url: String,

    /// The role of a new user [default: user]
    #[arg(long)]
    role: Option<String>,

    /// A group of a new user, or '' for none. May be repeated
    #[arg(long = "group", value_name = "GROUP")]
    groups: Vec<String>,

    #[command(flatten)]
    profile: Profile,

    /// How long the link works
    #[arg(long, default_value = "72")]
    hours: NonZero<u32>,

    /// Print a JSON object with `url`, `token` and `expires_at`
    #[arg(long)]
    json: bool,
}

pub(crate) async fn run(args: Args, store: &StoreArgs) -> Result<()> {
    let (name, page): (Name, _) = (args.name.parse()?, page(&args.url)?);
    let grant = Grant {
        role: args.role.as_deref().map(one_role).transpose()?,
        groups: match &args.groups[..] {
            [] => None,
            [only] if only.is_empty() => Some(Vec::new()),
            groups => Some(details::parse(groups)?),
        },
        email: args.profile.email,
        display_name: args.profile.display_name,
    };
    terminal::keep_output_private()?;
    let service = store.open_existing(store.config()?).await?;
    let lifetime = Duration::from_hours(args.hours.get().into());
    let earlier = service.invitation(&name).await?;
    let invitation = explained(
        &service,
        &name,
        service.invite(&name, grant, lifetime).await,
    )
    .await?;
    let account = service.account(&name).await?;
    let own = account.as_ref().map_or(&name, |account| account.name());
    let (token, expiry) = (invitation.token(), invitation.expires_at());
    // In the fragment, which a browser sends to no server.
    let user = utf8_percent_encode(own.as_str(), NON_ALPHANUMERIC);
    let url = format!("{page}#invite={token}&user={user}");
    let effect = match &account {
        None => "creates the account",
        Some(account) if account.is_disabled() => {
            "replaces the password, but does not enable the disabled account"
        }
        Some(_) => "replaces the password of the existing account",
    };
    note!("Until {}, this link {effect} {own}.", date(expiry));
    if (account.as_ref()).is_some_and(|account| account.credential().may_have_key(service.config()))
    {
        note!(
            "warning: using it loses the key of {own} for good, and with it any data that only this key opens. If they still know their password, they should change it instead."
        );
    }
    if let Some(gift) = service.invitation(&name).await?.as_ref().and_then(gift) {
        note!("It gives {gift}.");
    }
    match earlier.as_ref().map(gift) {
        Some(Some(gift)) => note!("It replaces a link that gave {gift}."),
        Some(None) => note!("It replaces an earlier link."),
        None => {}
    }
    if *own != name {
        note!(
            "warning: {name} and {own} are one name. If this is another person, do not send the link, and choose another name."
        );
    }
    if account.is_some() {
        note!(
            "If their logins are refused for too many attempts, they must open the link on that device: it lifts the wait only there."
        );
    }
    match args.json {
        true => say!(
            "{}",
            json!({ "url": url, "token": token, "expires_at": seconds(expiry) })
        )?,
        false => say!("{url}")?,
    }
    Ok(())
}

/// `None` if it only resets a password.
fn gift(invitation: &OpenInvitation) -> Option<String> {
    Some(format!(
        "the role {}; {}; {}",
        invitation.role()?,
        details::groups(invitation.groups()),
        details::profile(invitation.email(), invitation.display_name())
    ))
}

pub(super) async fn list(service: &Service, as_json: bool) -> Result<()> {
    let open = service.invitations().await?;
    if as_json {
        return Ok(say!("{}", Value::from_iter(open.iter().map(object)))?);
    }
    for invitation in &open {
        let gift = gift(invitation).unwrap_or("a new password for the existing account".into());
        say!(
            "{}\t{}\t{gift}",
            invitation.name(),
            date(invitation.expires_at())
        )?;
    }
    Ok(())
}

fn object(invitation: &OpenInvitation) -> Value {
    json!({
        "username": invitation.name(),
        "expires_at": seconds(invitation.expires_at()),
        "reset": invitation.role().is_none(),
        "role": invitation.role(),
        "groups": invitation.groups(),
        "email": invitation.email(),
        "display_name": invitation.display_name(),
    })
}

/// With a slash at the end of its path, which the page's relative links need.
fn page(base: &str) -> Result<String> {
    if !base.parse().is_ok_and(|url: Url| !url.is_websocket()) || base.contains('#') {
        return Err(usage(
            "--url must be like https://example.org/sso/, with no name, password or #",
        ));
    }
    let (path, query) = base.split_at(base.find('?').unwrap_or(base.len()));
    Ok(format!("{}/{query}", path.trim_end_matches('/')))
}
