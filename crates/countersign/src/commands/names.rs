//! What the commands say about a name.

use anyhow::{Result, anyhow, bail};
use countersign_service::{Account, Error, Name, Service, Taken};

/// The account that any spelling of `name` leads to.
pub(super) async fn account(service: &Service, name: &str) -> Result<Account> {
    let name = name.parse()?;
    match service.account(&name).await? {
        Some(account) => Ok(account),
        None if service.invitation(&name).await?.is_some() => bail!(
            "{}, but an invitation is open. Another `user invite` changes what it gives, and `user remove` withdraws it",
            Error::NoSuchAccount
        ),
        None => Err(Error::NoSuchAccount.into()),
    }
}

pub(super) fn why_taken(name: &Name, taken: &Taken) -> String {
    match taken {
        Taken::Account(own) if own != name => format!("already in the store, as {own}"),
        Taken::Removed => "a removed user had the name, and applications may still keep their data under it. `user free` releases it".into(),
        Taken::Invited => "an open invitation reserves the name. `user remove` withdraws it".into(),
        Taken::Twins => "it belongs to twins with other spellings".into(),
        _ => "already in the store".into(),
    }
}

/// Adds the cause to [`Error::NameTaken`].
pub(super) async fn explained<T>(
    service: &Service,
    name: &Name,
    result: Result<T, Error>,
) -> Result<T> {
    if let Err(error @ Error::NameTaken) = &result
        && let Some(taken) = service.taken(name).await?
    {
        return Err(anyhow!("{error}: {}", why_taken(name, &taken)));
    }
    Ok(result?)
}
