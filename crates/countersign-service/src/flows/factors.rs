//! The second half of a login: from a right proof to a right code.

use std::{net::IpAddr, sync::Arc, time::Duration};

use auth_hash::SecretString;
use auth_store::{Batch, Key, Version};
use serde::{Deserialize, Serialize};

use super::proven::Proven;
use crate::{
    Applicant, CodeRequest, Config, Error, Fields, Login, Name, Protocol, Reason, Session, User,
    accounts::store::{Accounts, KEEPS_CHANGING, MAX_SWAPS},
    protocols::adapter::Signing,
    records::{
        account::Stored,
        entries::Entries,
        envelope, token,
        totp::{Totp, Verdict},
    },
    sessions::store::Sessions,
    values::clock::seconds,
};

/// Time for a person to find their phone.
const MIN_TICKET_LIFETIME: Duration = Duration::from_secs(120);

/// A right proof for an account that has a second factor. Only this module can get at the [`Proven`] inside.
pub(crate) struct Halfway(Proven, Option<Renewal>);

/// A new chain that a phpwd login has brought. It may be of a new password, so it waits for the code.
#[derive(Serialize, Deserialize)]
pub(crate) struct Renewal {
    pub(crate) from: Fields,
    pub(crate) to: Fields,
}

impl Halfway {
    pub(crate) fn new(proven: Proven, renewal: Option<Renewal>) -> Self {
        Self(proven, renewal)
    }

    /// The protocol that was proved, and the one that the account should move to.
    pub(crate) fn kind(&self) -> (Protocol, Option<Protocol>) {
        (self.0.protocol, self.0.upgrade)
    }

    /// Asks for a password change to be made again, with a code.
    pub(crate) fn into_request(self) -> CodeRequest {
        CodeRequest {
            ticket: None,
            confirmation: self.0.confirmation,
            verified: None,
        }
    }
}

/// A login that waits for its code.
#[derive(Serialize, Deserialize)]
pub(crate) struct Ticket {
    name: Name,
    generation: String,
    protocol: Protocol,
    confirmation: Fields,
    signing: Option<Signing>,
    key_box: Option<SecretString>,
    renewal: Option<Renewal>,
}

impl Ticket {
    pub(crate) fn applicant(&self, address: IpAddr) -> Result<Applicant, Error> {
        Applicant::new(self.protocol, self.name.as_str(), address)
    }
}

fn ticket_key(token: &str) -> Key {
    envelope::token_key("ticket", "ticket", token)
}

/// While this entry lives, the session with that key can stand in for the code of an upgrade or a password change.
fn waiver_key(session: &Key) -> Key {
    Key::new("waiver", session.name())
}

fn no_ticket() -> Error {
    Error::unauthorized(Reason::NoAttempt, "the ticket is unknown, spent or expired")
}

/// Spends the code's time step.
pub(crate) fn spend(totp: &mut Totp, code: &str, entries: &Entries) -> Result<(), Error> {
    match totp.spend(code, entries.clock.now()) {
        Verdict::Right => Ok(()),
        Verdict::Spent => Err(Error::unauthorized(
            Reason::SpentCode,
            "the code has been used",
        )),
        Verdict::Wrong(None) => Err(Error::unauthorized(Reason::WrongCode, "the code is wrong")),
        Verdict::Wrong(Some(drift)) => {
            let (seconds, when) = (drift.abs(), if drift < 0 { "earlier" } else { "later" });
            Err(Error::unauthorized(
                Reason::WrongCode,
                format!(
                    "the code would have been right {seconds} s {when}, so a clock is probably off"
                ),
            ))
        }
    }
}

#[derive(Debug)]
pub(crate) struct Factors {
    pub(crate) config: Arc<Config>,
    pub(crate) entries: Entries,
    pub(crate) accounts: Accounts,
    pub(crate) sessions: Arc<Sessions>,
}

impl Factors {
    /// Stores a ticket. Its flush also makes the spending of the attempt durable.
    pub(crate) async fn ask(
        &self,
        Halfway(proven, renewal): Halfway,
    ) -> Result<CodeRequest, Error> {
        let ticket = Ticket {
            name: proven.user.name().clone(),
            generation: proven.generation,
            protocol: proven.protocol,
            confirmation: proven.confirmation,
            signing: proven.signing,
            key_box: proven.key_box,
            renewal,
        };
        let lifetime = self.config.attempt_lifetime().max(MIN_TICKET_LIFETIME);
        let (token, expiry) = (token::random(), self.entries.clock.now().after(lifetime));
        let value = envelope::encode(&ticket);
        let batch = Batch::new().create(ticket_key(token.expose()), value, Some(expiry));
        if !self.entries.commit(&batch).await? {
            return Err(Error::Overloaded("a random ticket was in use"));
        }
        Ok(CodeRequest {
            ticket: Some(token),
            confirmation: ticket.confirmation,
            verified: ticket.signing.map(|signing| signing.verified),
        })
    }

    pub(crate) async fn ticket(&self, token: &str) -> Result<Ticket, Error> {
        let found = self.entries.load("ticket", &ticket_key(token)).await?;
        found.map(|(ticket, _)| ticket).ok_or_else(no_ticket)
    }

    /// Trades a ticket and a code for a session, in one commit.
    pub(crate) async fn log_in(
        &self,
        (token, ticket): (&str, Ticket),
        code: &str,
        address: IpAddr,
    ) -> Result<Login, Error> {
        let (name, generation) = (&ticket.name, &ticket.generation);
        let (issued, opening) = (self.sessions).prepare(name, generation, ticket.signing, address);
        let expiry = (self.entries.clock.now()).after(self.config.attempt_lifetime());
        let opening = opening
            .create(
                waiver_key(&issued.key),
                envelope::encode(generation),
                Some(expiry),
            )
            .remove(ticket_key(token), None);
        for _ in 0..MAX_SWAPS {
            let found = self.accounts.load(name).await?;
            let found = found.filter(|(account, _)| account.generation == *generation);
            let is_unspent = self.entries.get(&ticket_key(token)).await?.is_some();
            let found = found.filter(|_| is_unspent).ok_or_else(no_ticket)?;
            let mut next = found.0.clone();
            next.extras.last_login = Some(seconds(self.entries.clock.now()));
            if let Some(Renewal { from, to }) = &ticket.renewal {
                if next.record != *from {
                    return Err(Error::overtaken());
                }
                next.record = to.clone();
            }
            if self.try_code(&found, code, (next, opening.clone())).await? {
                return Ok(Login {
                    user: User::new(&found.0, &self.config),
                    confirmation: ticket.confirmation,
                    key_box: ticket.key_box,
                    issued,
                    upgrade: found.0.upgrade(&self.config),
                });
            }
        }
        Err(KEEPS_CHANGING)
    }

    /// Checks the code of a password change.
    pub(crate) async fn complete(
        &self,
        Halfway(proven, _): Halfway,
        code: &str,
    ) -> Result<Proven, Error> {
        let name = proven.user.name();
        for _ in 0..MAX_SWAPS {
            let found = self.accounts.load(name).await?;
            let found = found.filter(|(account, _)| proven.is_of(account));
            let found = found.ok_or_else(Error::replaced_meanwhile)?;
            if self
                .try_code(&found, code, (found.0.clone(), Batch::new()))
                .await?
            {
                return Ok(proven);
            }
        }
        Err(KEEPS_CHANGING)
    }

    /// Lets a change go on without a code, if a code has just opened `session`. That works once.
    pub(crate) async fn waive(
        &self,
        halfway: Halfway,
        session: &Session,
    ) -> Result<Result<Proven, Halfway>, Error> {
        let waiver = self.entries.take(&waiver_key(session.key())).await?;
        let waiver = waiver.map(|entry| envelope::decode::<String>("waiver", &entry));
        Ok(match waiver.transpose()? {
            Some(generation) if generation == halfway.0.generation => Ok(halfway.0),
            _ => Err(halfway),
        })
    }

    /// Commits `next` and `batch` if the code is right. It gives `false` if the account has changed since it was read.
    ///
    /// No verdict leaves before it is stored, so guesses in parallel cannot get past the limit.
    pub(super) async fn try_code(
        &self,
        found: &(Stored, Version),
        code: &str,
        (mut next, batch): (Stored, Batch),
    ) -> Result<bool, Error> {
        let now = self.entries.clock.now();
        let strikes = next.strikes.take().unwrap_or_default();
        strikes.check(now)?;
        let swap = |next: Stored, batch: Batch| batch.swap(next.key(), found.1, next.encode());
        let totp = (next.extras.totp.as_mut()).ok_or_else(Error::replaced_meanwhile)?;
        let Err(refusal) = spend(totp, code, &self.entries) else {
            return self.entries.commit(&swap(next, batch)).await;
        };
        let mut next = found.0.clone();
        // A spent code is no guess: it is what the app still shows after a login.
        next.strikes = Some(match refusal.reason() {
            Some(Reason::SpentCode) => strikes,
            _ => strikes.one_more(now, self.config.throttle.window_seconds.get()),
        });
        match self.entries.commit(&swap(next, Batch::new())).await? {
            true => Err(refusal),
            false => Ok(false),
        }
    }
}
