//! Logins on a connection that stays open, such as a WebSocket.

use std::sync::Arc;

use auth_store::Timestamp;
use tokio::runtime::Handle;

use super::{
    attempts::{Attempt, Purpose},
    logins::{Committed, Logins, opening_nothing},
    proven::Proven,
};
use crate::{
    Applicant, Error, Fields, Proof, Reason, User,
    limits::throttle::{Kind, Receipt, Throttle},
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

    pub(crate) async fn start(
        logins: &Logins,
        applicant: Applicant,
        hello: &Fields,
    ) -> Result<Self, Error> {
        let challenge = logins
            .challenge(&applicant, hello, Kind::ConnectionLogin)
            .await;
        let (opening, generation, receipt) = applicant.log_start("login", challenge)?;
        let receipt = (!opening.is_void).then_some(receipt);
        Ok(Self {
            attempt: Attempt::new(
                Purpose::Login,
                &applicant,
                Some(generation),
                &opening,
                Receipt::default(),
            ),
            challenge: opening.fields,
            expires_at: logins.attempts.expiry(),
            unfinished: Unfinished {
                applicant,
                receipt,
                throttle: logins.throttle.clone(),
            },
        })
    }

    pub(crate) fn applicant(&self) -> &Applicant {
        &self.unfinished.applicant
    }

    pub(crate) async fn finish(
        mut self,
        logins: &Logins,
        proof: Proof,
    ) -> Result<Connection, Error> {
        self.attempt.receipt = self.unfinished.receipt.take().unwrap_or_default();
        if logins.attempts.entries.clock.now() >= self.expires_at {
            logins.throttle.settle(self.attempt.receipt, true).await;
            return Err(Error::unauthorized(
                Reason::NoAttempt,
                "the attempt has expired",
            ));
        }
        let checked = logins
            .check(
                &self.unfinished.applicant,
                self.attempt,
                proof,
                Purpose::Login,
            )
            .await?;
        match logins.commit(checked, opening_nothing).await? {
            Committed::Passed(proven, ()) => proven.user.admit().map(|()| Connection(proven)),
            Committed::NeedsCode(_) => Err(Error::code_required()),
        }
    }
}

/// Fails an attempt that is dropped with its receipt, so that no other start waits for it.
#[derive(Debug)]
struct Unfinished {
    applicant: Applicant,
    receipt: Option<Receipt>,
    throttle: Arc<Throttle>,
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        if let (Some(receipt), Ok(runtime)) = (self.receipt.take(), Handle::try_current()) {
            let _ = self.applicant.log::<()>("login", Err(Error::abandoned()));
            let throttle = self.throttle.clone();
            runtime.spawn(async move { throttle.settle(receipt, true).await });
        }
    }
}

/// A login that lasts as long as its connection, and no longer than its account's credential.
#[derive(Debug)]
pub struct Connection(pub(crate) Proven);

impl Connection {
    /// Who logged in, with the role at that time. [`Service::connection_user`](crate::Service::connection_user) has the present one.
    pub fn user(&self) -> &User {
        &self.0.user
    }

    /// The server's own proof, to send to the client. It is empty if the protocol has none in fields.
    pub fn confirmation(&self) -> &Fields {
        &self.0.confirmation
    }
}
