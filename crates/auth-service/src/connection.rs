//! Logins on a connection that stays open, such as a WebSocket.

use std::{panic::AssertUnwindSafe, sync::Arc};

use auth_store::Timestamp;
use tokio::runtime::Handle;

use crate::{
    Applicant, Error, Fields, Proof, Reason, Service, User,
    attempt::{Attempt, Purpose},
    throttle::{Kind, Receipt, Throttle},
};

/// A login whose attempt stays with its connection instead of in the store. Dropping it fails the
/// login at once.
#[derive(Debug)]
#[must_use = "give it to `connection_finish`, or it counts as a failed login"]
pub struct HeldAttempt {
    attempt: Attempt,
    challenge: Fields,
    expires_at: Timestamp,
    unfinished: Unfinished,
}

impl HeldAttempt {
    /// The protocol's challenge.
    pub fn challenge(&self) -> &Fields {
        &self.challenge
    }
}

/// Fails an attempt that is dropped with its receipt, so that no other start waits for it.
#[derive(Debug)]
struct Unfinished {
    applicant: Applicant,
    receipt: Option<Receipt>,
    throttle: AssertUnwindSafe<Arc<Throttle>>,
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        if let (Some(receipt), Ok(runtime)) = (self.receipt.take(), Handle::try_current()) {
            let error = Error::unauthorized(Reason::NoAttempt, "the challenge was not answered");
            let _ = self.applicant.log::<()>("login", Err(error));
            let throttle = self.throttle.0.clone();
            runtime.spawn(async move { throttle.settle(receipt, true).await });
        }
    }
}

/// A login that lasts as long as its connection, and no longer than its account's credential.
#[derive(Debug)]
pub struct Connection {
    pub(crate) user: User,
    pub(crate) generation: String,
}

impl Connection {
    /// Who logged in, with the role at that time. [`Service::connection_user`] has the present one.
    pub fn user(&self) -> &User {
        &self.user
    }
}

impl Service {
    /// Begins a login on a connection that stays open, such as a WebSocket. The attempt stays with you
    /// instead of in the store.
    ///
    /// # Errors
    ///
    /// As [`login_start`](Self::login_start).
    pub async fn connection_start(
        &self,
        applicant: Applicant,
        hello: &Fields,
    ) -> Result<HeldAttempt, Error> {
        let challenge = self
            .challenge(&applicant, hello, Kind::ConnectionLogin)
            .await;
        let (opening, generation, receipt) = applicant.log_start("login", challenge)?;
        Ok(HeldAttempt {
            attempt: Attempt::new(
                Purpose::Login,
                &applicant,
                Some(generation),
                opening.state,
                Receipt::default(),
            ),
            challenge: opening.fields,
            expires_at: Timestamp::now().after(self.config().attempt_lifetime()),
            unfinished: Unfinished {
                applicant,
                receipt: Some(receipt),
                throttle: AssertUnwindSafe(self.0.throttle.clone()),
            },
        })
    }

    /// Ends a login on its connection. It opens no session.
    ///
    /// # Errors
    ///
    /// As [`login_finish`](Self::login_finish).
    pub async fn connection_finish(
        &self,
        mut held: HeldAttempt,
        proof: Proof,
    ) -> Result<Connection, Error> {
        held.attempt.receipt = held.unfinished.receipt.take().unwrap_or_default();
        let applicant = &held.unfinished.applicant;
        let connection = async {
            if Timestamp::now() >= held.expires_at {
                self.0.throttle.settle(held.attempt.receipt, true).await;
                return Err(Error::unauthorized(
                    Reason::NoAttempt,
                    "the attempt has expired",
                ));
            }
            self.commit_login(self.check_attempt(applicant, held.attempt, proof).await?)
                .await
        };
        let connection = applicant.log("login", connection.await);
        self.0
            .hooks
            .tell_login(applicant, connection.as_ref().map(Connection::user))
            .await;
        connection
    }

    /// Checks that a connection may go on. Call it before you act on a message.
    ///
    /// # Errors
    ///
    /// [`Error::Unauthorized`] once the account is removed or its credential replaced.
    pub async fn check_connection(&self, connection: &Connection) -> Result<(), Error> {
        self.connection_user(connection).await.map(drop)
    }

    /// The connection's user as the account is now, with any new role.
    ///
    /// # Errors
    ///
    /// As [`check_connection`](Self::check_connection).
    pub async fn connection_user(&self, connection: &Connection) -> Result<User, Error> {
        self.live_user(connection.user.name(), &connection.generation)
            .await
    }
}
