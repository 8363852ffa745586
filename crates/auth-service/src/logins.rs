//! The one login flow of every protocol.

use std::{mem, sync::Arc};

use auth_store::{Batch, Version};
use futures_util::future::join;

use crate::{
    Applicant, Error, Fields, Login, Name, Proof, Reason, Started, User,
    account::{self, Stored},
    accounts::{Accounts, KEEPS_CHANGING, MAX_SWAPS},
    adapter::{Opening, Passed, Scope, Start},
    attempts::{Attempt, Attempts, Purpose},
    decoys::{Decoys, Subject},
    pool::Pool,
    protocols::Protocols,
    sessions::Sessions,
    throttle::{Kind, Receipt, Throttle},
};

/// A proof that was right. It is not a login until [`Logins::commit`] has made it durable.
pub(crate) struct Checked {
    name: Name,
    account: Stored,
    version: Version,
    passed: Passed,
    receipt: Receipt,
}

/// A proof that is durably spent.
#[derive(Debug)]
pub(crate) struct Proven {
    pub(crate) user: User,
    pub(crate) generation: String,
    pub(crate) confirmation: Fields,
    pub(crate) scope: Scope,
}

#[derive(Debug)]
pub(crate) struct Logins {
    pub(crate) protocols: Arc<Protocols>,
    pub(crate) accounts: Accounts,
    pub(crate) attempts: Attempts,
    pub(crate) decoys: Arc<Decoys>,
    pub(crate) sessions: Arc<Sessions>,
    pub(crate) throttle: Arc<Throttle>,
    pub(crate) pool: Arc<Pool>,
}

impl Logins {
    pub(crate) async fn start(
        &self,
        applicant: &Applicant,
        hello: &Fields,
    ) -> Result<Started, Error> {
        let (opening, generation, receipt) = self.challenge(applicant, hello, Kind::Login).await?;
        self.attempts
            .open(
                Purpose::Login,
                applicant,
                Some(generation),
                opening,
                receipt,
            )
            .await
    }

    pub(crate) async fn finish(
        &self,
        applicant: &Applicant,
        attempt: &str,
        proof: Proof,
    ) -> Result<Login, Error> {
        let attempt = self.spend_attempt(applicant, attempt, &proof).await?;
        let mut checked = self
            .check(applicant, attempt, proof, Purpose::Login)
            .await?;
        let signing = checked.passed.signing.take();
        let (ticket, batch) =
            self.sessions
                .prepare(&checked.name, &checked.account.generation, signing);
        let Proven {
            user, confirmation, ..
        } = self.commit(checked, batch).await?;
        Ok(Login {
            user,
            confirmation,
            ticket,
        })
    }

    /// Runs the login within a password change to its durable end.
    pub(crate) async fn finish_for_change(
        &self,
        applicant: &Applicant,
        attempt: &str,
        proof: Proof,
    ) -> Result<Proven, Error> {
        let attempt = self.spend_attempt(applicant, attempt, &proof).await?;
        let checked = self
            .check(applicant, attempt, proof, Purpose::Password)
            .await?;
        self.commit(checked, Batch::new()).await
    }

    /// Gives the opening, the account's generation, and the throttle's receipt.
    pub(crate) async fn challenge(
        &self,
        applicant: &Applicant,
        hello: &Fields,
        kind: Kind,
    ) -> Result<(Opening, String, Receipt), Error> {
        let adapter = self.protocols.served(applicant.protocol)?;
        // First, since it may wait, and a record can change meanwhile.
        let receipt = self.throttle.admit(applicant, kind).await?;
        let subject = self
            .decoys
            .subject(applicant.protocol, &applicant.name)
            .await;
        let opened = subject.and_then(|Subject { account, .. }| {
            let start = Start {
                applicant,
                role: &account.role,
                hello,
                over_http: kind == Kind::Login,
            };
            Ok((
                adapter.login_start(&account.record, &start)?,
                account.generation,
            ))
        });
        match opened {
            Ok((opening, generation)) => Ok((opening, generation, receipt)),
            Err(error) => {
                self.throttle.settle(receipt, false).await;
                Err(error)
            }
        }
    }

    async fn spend_attempt(
        &self,
        applicant: &Applicant,
        id: &str,
        proof: &Proof,
    ) -> Result<Attempt, Error> {
        let shape = self
            .protocols
            .served(applicant.protocol)?
            .check_proof(proof);
        self.attempts
            .spend(Purpose::Login, applicant, id, shape)
            .await
    }

    /// `purpose` is what the proof is to be used for.
    pub(crate) async fn check(
        &self,
        applicant: &Applicant,
        attempt: Attempt,
        proof: Proof,
        purpose: Purpose,
    ) -> Result<Checked, Error> {
        let Attempt {
            generation,
            state,
            receipt,
            ..
        } = attempt;
        let checked = self.check_proof(applicant, generation, state, proof).await;
        match checked.and_then(|checked| check_scope(&checked.2.scope, purpose).map(|()| checked)) {
            Ok((account, version, passed)) => Ok(Checked {
                name: applicant.name.clone(),
                account,
                version,
                passed,
                receipt,
            }),
            Err(error) => {
                // A proof that was never looked at is no guess.
                self.throttle.settle(receipt, !error.is_unavailable()).await;
                Err(error)
            }
        }
    }

    async fn check_proof(
        &self,
        applicant: &Applicant,
        generation: Option<String>,
        state: Fields,
        proof: Proof,
    ) -> Result<(Stored, Version, Passed), Error> {
        let Subject { account, version } = self
            .decoys
            .subject(applicant.protocol, &applicant.name)
            .await?;
        let (adapter, record) = (
            self.protocols.any(applicant.protocol).clone(),
            account.record.clone(),
        );
        let verdict = self
            .pool
            .run(adapter.login_work(), applicant.address, move || {
                Ok(adapter.login_finish(&record, &state, proof))
            })
            .await?;
        // A decoy went through the same check, and is refused whatever that says.
        let version = version.map_err(|(reason, detail)| Error::unauthorized(reason, detail))?;
        if generation.as_ref() != Some(&account.generation) {
            return Err(Error::replaced_meanwhile());
        }
        Ok((account, version, verdict?))
    }

    /// `batch` has other writes that share the login's flush. That flush also covers the spending of
    /// the attempt before it.
    pub(crate) async fn commit(&self, mut checked: Checked, batch: Batch) -> Result<Proven, Error> {
        let refund = self.throttle.settle(mem::take(&mut checked.receipt), false);
        if checked.passed.next_record.is_none() {
            return join(refund, self.spend_proof(checked, batch)).await.1;
        }
        // The refund lets a waiting start in, which must find the next record.
        let proven = self.spend_proof(checked, batch).await;
        refund.await;
        proven
    }

    async fn spend_proof(&self, checked: Checked, batch: Batch) -> Result<Proven, Error> {
        let Checked {
            name,
            mut account,
            mut version,
            passed,
            ..
        } = checked;
        for _ in 0..MAX_SWAPS {
            let mut batch = batch.clone();
            if let Some(record) = passed.next_record.clone() {
                let next = Stored {
                    record,
                    ..account.clone()
                };
                batch = batch.swap(account::key(&name), version, next.encode());
            }
            if batch.writes().is_empty() || self.accounts.commit(&batch).await? {
                return Ok(Proven {
                    user: account.user(&name),
                    generation: account.generation,
                    confirmation: passed.confirmation,
                    scope: passed.scope,
                });
            }
            // A new role also changes the version. The proof is then still unspent, and must not stay so.
            (account, version) = match self.accounts.load(&name).await? {
                Some((now, version)) if now.generation == account.generation => {
                    if now.record != account.record || passed.next_record.is_none() {
                        return Err(Error::unauthorized(
                            Reason::Replayed,
                            "another login spent the proof first",
                        ));
                    }
                    (now, version)
                }
                _ => return Err(Error::replaced_meanwhile()),
            };
        }
        Err(KEEPS_CHANGING)
    }
}

fn check_scope(scope: &Scope, purpose: Purpose) -> Result<(), Error> {
    let fault = match (scope, purpose) {
        (Scope::Change(_), Purpose::Login) => "the proof is for a password change",
        (Scope::Login, Purpose::Password) => {
            "the proof is for a login, and does not sign the change"
        }
        _ => return Ok(()),
    };
    Err(Error::unauthorized(Reason::BadMessage, fault))
}
