//! Telling the application what its users do.

use std::{
    fmt,
    net::IpAddr,
    sync::{Arc, PoisonError, RwLock},
};

use futures_util::future::BoxFuture;

use crate::{Applicant, Error, Name, Protocol, User, accounts::directory::Directory};

/// Something that a user did. See [`Service::on_event`](crate::Service::on_event).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// A login passed, and is durable.
    #[non_exhaustive]
    Login {
        /// Who logged in.
        user: User,
        /// The client's address.
        address: IpAddr,
    },
    /// A proof or a code was refused, in a login or a password change, or an opaque login has expired unfinished.
    /// A throttled start is no event, and nor is a fault of the server, or a right proof that waits for its code.
    #[non_exhaustive]
    FailedLogin {
        /// The account's own spelling, or else the name that was tried, which belongs to nobody.
        name: Name,
        /// The protocol that was tried.
        protocol: Protocol,
        /// The client's address.
        address: IpAddr,
        /// Why it was refused.
        error: Error,
    },
    /// Someone registered, invited or not, and the new account is durable. Accounts that you add or import are no event.
    #[non_exhaustive]
    Registration {
        /// The new user.
        user: User,
        /// The client's address.
        address: IpAddr,
    },
    /// A user ended a session. One that expires is no event.
    #[non_exhaustive]
    Logout {
        /// Who logged out.
        user: User,
    },
}

type Hook = Arc<dyn Fn(Event) -> BoxFuture<'static, ()> + Send + Sync>;

pub(crate) struct Hooks(RwLock<Vec<Hook>>, Directory);

impl Hooks {
    pub(crate) fn new(directory: Directory) -> Self {
        Self(RwLock::default(), directory)
    }

    fn all(&self) -> Vec<Hook> {
        self.0
            .read()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }

    pub(crate) fn add(&self, hook: Hook) {
        let mut hooks = self.0.write().unwrap_or_else(PoisonError::into_inner);
        hooks.push(hook);
    }

    pub(crate) async fn tell(&self, event: impl Fn() -> Event) {
        for hook in self.all() {
            let event = event();
            // In a task of its own, so that a panic cannot undo the answer to what has happened.
            if tokio::spawn(async move { hook(event).await })
                .await
                .is_err()
            {
                tracing::error!("an event hook did not finish");
            }
        }
    }

    /// Reports how a login ended.
    pub(crate) async fn tell_login(&self, applicant: &Applicant, outcome: Result<&User, &Error>) {
        let address = applicant.address;
        match outcome {
            Ok(user) => {
                self.tell(|| Event::Login {
                    user: user.clone(),
                    address,
                })
                .await
            }
            Err(error) if error.is_unavailable() || self.all().is_empty() => {}
            Err(error) => {
                let account = self.1.any(applicant.protocol, &applicant.name).await;
                let name = account.map_or_else(|_| applicant.name.clone(), |account| account.name);
                self.tell(|| Event::FailedLogin {
                    name: name.clone(),
                    protocol: applicant.protocol,
                    address,
                    error: error.clone(),
                })
                .await
            }
        }
    }
}

impl fmt::Debug for Hooks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Hooks").finish_non_exhaustive()
    }
}
