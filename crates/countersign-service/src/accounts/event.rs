//! Telling the application what happens.

use std::{
    fmt,
    net::IpAddr,
    sync::{Arc, PoisonError, RwLock},
};

use futures_util::future::BoxFuture;

use crate::{Error, HistoryEntry, Name, Protocol, User};

/// Something that has happened. See [`Service::on_event`](crate::Service::on_event).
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
    /// Someone registered, invited or not, and the new account is durable.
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
    /// This process has changed an account, and that is durable and in the [history](crate::Service::history).
    #[non_exhaustive]
    Changed {
        /// The history's entry.
        entry: HistoryEntry,
    },
}

type Hook = Arc<dyn Fn(Event) -> BoxFuture<'static, ()> + Send + Sync>;

#[derive(Default)]
pub(crate) struct Hooks(RwLock<Vec<Hook>>);

impl Hooks {
    pub(crate) fn is_empty(&self) -> bool {
        self.all().is_empty()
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
}

impl fmt::Debug for Hooks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Hooks").finish_non_exhaustive()
    }
}
