//! What the server remembers between a start and its finish.

use std::{net::IpAddr, sync::Arc, time::Duration};

use auth_hash::{SystemRng, nonce};
use auth_store::{Batch, Durability, Key, Timestamp};
use serde::{Deserialize, Serialize};

use crate::{
    Applicant, Error, Fields, Name, Protocol, Reason, Started,
    limits::throttle::{Receipt, Throttle},
    protocols::adapter::Opening,
    records::{entries::Entries, envelope},
};

const SPACE: &str = "attempt";
const ID_LEN: usize = 32;
const PAGE: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Purpose {
    Login,
    Register,
    Password,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Attempt {
    purpose: Purpose,
    protocol: Protocol,
    name: Name,
    /// Who started it, if the challenge has told them whether the password is right.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    guesser: Option<IpAddr>,
    /// That of the account when the attempt began. A registration has no account yet.
    pub(crate) generation: Option<String>,
    /// The protocol's own.
    pub(crate) state: Fields,
    /// As in [`Opening`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) record: Option<Fields>,
    pub(crate) receipt: Receipt,
}

impl Attempt {
    pub(crate) fn new(
        purpose: Purpose,
        applicant: &Applicant,
        generation: Option<String>,
        opening: &Opening,
        receipt: Receipt,
    ) -> Self {
        Self {
            purpose,
            protocol: applicant.protocol,
            name: applicant.name.clone(),
            guesser: opening.is_verdict.then_some(applicant.address),
            generation,
            state: opening.state.clone(),
            record: opening.record.clone(),
            receipt,
        }
    }
}

fn key(id: &str) -> Key {
    envelope::token_key(SPACE, SPACE, id)
}

#[derive(Clone, Debug)]
pub(crate) struct Attempts {
    pub(crate) entries: Entries,
    pub(crate) throttle: Arc<Throttle>,
    pub(crate) lifetime: Duration,
}

impl Attempts {
    /// When an attempt that starts now expires.
    pub(crate) fn expiry(&self) -> Timestamp {
        self.entries.clock.now().after(self.lifetime)
    }

    /// Stores an attempt without a disk flush: losing it costs the client only another start.
    pub(crate) async fn open(
        &self,
        purpose: Purpose,
        applicant: &Applicant,
        generation: Option<String>,
        opening: Opening,
        receipt: Receipt,
    ) -> Result<Started, Error> {
        let attempt = Attempt::new(purpose, applicant, generation, &opening, receipt);
        let id = opening
            .id
            .unwrap_or_else(|| nonce::hex(&mut SystemRng, ID_LEN));
        let batch = Batch::new()
            .create(key(&id), envelope::encode(&attempt), Some(self.expiry()))
            .with_durability(Durability::Buffered);
        let error = match self.entries.commit(&batch).await {
            Ok(true) => {
                return Ok(Started {
                    attempt: id,
                    fields: opening.fields,
                });
            }
            Ok(false) => Error::Overloaded("an attempt's random id was in use"),
            Err(error) => error,
        };
        self.throttle.settle(attempt.receipt, false).await;
        Err(error)
    }

    /// Takes the guesses out of the store that have expired unfinished by `now`, and gives who made each. Of
    /// several nodes, one gets it.
    pub(crate) async fn take_abandoned(&self, now: Timestamp) -> Result<Vec<Applicant>, Error> {
        // As of then, nothing has expired.
        let (store, long_ago) = (&self.entries.store, Timestamp::from_millis(0));
        let (mut guessers, mut last) = (Vec::new(), None::<String>);
        loop {
            let mut page = store.list(SPACE, last.as_deref(), PAGE, long_ago).await?;
            for (id, entry) in &page {
                if entry.expires_at().is_some_and(|end| end <= now)
                    && let Ok(Attempt {
                        protocol,
                        name,
                        guesser: Some(address),
                        ..
                    }) = envelope::decode(SPACE, entry)
                    && store.take(&Key::new(SPACE, id), long_ago).await?.is_some()
                {
                    guessers.push(Applicant::new(protocol, name.as_str(), address)?);
                }
            }
            let Some((id, _)) = page.pop() else {
                return Ok(guessers);
            };
            last = Some(id);
        }
    }

    /// Takes an attempt out of the store, so that it serves one finish whatever the outcome.
    ///
    /// `shape` says whether the fields of the finish parse. Its error comes first, so that the answer
    /// to a malformed finish does not show whether the attempt exists.
    pub(crate) async fn spend(
        &self,
        purpose: Purpose,
        applicant: &Applicant,
        id: &str,
        shape: Result<(), Error>,
    ) -> Result<Attempt, Error> {
        let Some(entry) = self.entries.take(&key(id)).await? else {
            shape?;
            return Err(Error::unauthorized(
                Reason::NoAttempt,
                "the attempt is unknown, spent or expired",
            ));
        };
        let attempt: Attempt = envelope::decode("attempt", &entry)?;
        let fits = (attempt.purpose, attempt.protocol, &attempt.name)
            == (purpose, applicant.protocol, &applicant.name);
        let error = match shape {
            Ok(()) if fits => return Ok(attempt),
            Ok(()) => Error::unauthorized(
                Reason::NoAttempt,
                "the attempt is for another name, protocol or purpose",
            ),
            Err(error) => error,
        };
        self.throttle.settle(attempt.receipt, true).await;
        Err(error)
    }
}
