//! The one login flow of every protocol.

use std::{mem, sync::Arc};

use auth_store::{Batch, Durability};
use futures_util::future::join;

use super::{
    attempts::{Attempt, Attempts, Purpose},
    factors::{Factors, Halfway, Renewal},
    proven::Proven,
};
use crate::{
    Applicant, Config, Error, Fields, Finished, Login, Proof, Reason, Started, User,
    accounts::{
        directory::{Directory, Source, Subject},
        store::{Accounts, KEEPS_CHANGING, MAX_SWAPS},
    },
    limits::{
        pool::Pool,
        throttle::{Kind, Receipt, Throttle},
    },
    protocols::{
        Protocols,
        adapter::{Opening, Passed, Scope, Start},
    },
    records::account::Stored,
    sessions::store::Sessions,
    values::clock::seconds,
};

/// An account's last login is stored to this many seconds, so that most of a busy user's logins need not write it.
const LAST_LOGIN_GRAIN: u64 = 60;

/// A proof that was right. It is not a login until [`Logins::commit`] has made it durable.
pub(crate) struct Checked {
    account: Stored,
    source: Source,
    /// That of the attempt.
    generation: String,
    passed: Passed,
    receipt: Receipt,
    /// Whether the account's last login is to become now.
    is_noted: bool,
}

impl Checked {
    /// Why the account lets nobody in, although the proof is right.
    fn refusal(&self) -> Option<Error> {
        if self.account.disabled {
            Some(Error::unauthorized(
                Reason::Disabled,
                "the account is disabled",
            ))
        } else {
            (self.account.generation != self.generation).then(Error::replaced_meanwhile)
        }
    }
}

/// What [`Logins::commit`] makes of a right proof.
pub(crate) enum Committed<T> {
    /// With what it has opened.
    Passed(Proven, T),
    /// It has opened nothing.
    NeedsCode(Halfway),
}

#[derive(Debug)]
pub(crate) struct Logins {
    pub(crate) config: Arc<Config>,
    pub(crate) factors: Arc<Factors>,
    pub(crate) protocols: Arc<Protocols>,
    pub(crate) accounts: Accounts,
    pub(crate) attempts: Attempts,
    pub(crate) directory: Directory,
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
        if opening.is_void {
            let (attempt, fields) = (String::new(), opening.fields);
            return Ok(Started { attempt, fields });
        }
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
    ) -> Result<Finished<Login>, Error> {
        let attempt = self.spend_attempt(applicant, attempt, &proof).await?;
        let checked = self
            .check(applicant, attempt, proof, Purpose::Login)
            .await?;
        let open = |checked: &mut Checked| {
            let signing = checked.passed.signing.take();
            (self.sessions).prepare(
                &checked.account.name,
                &checked.generation,
                signing,
                applicant.address,
            )
        };
        Ok(match self.commit(checked, open).await? {
            Committed::Passed(proven, issued) => Finished::Done(Login {
                upgrade: proven.upgrade,
                user: proven.user,
                confirmation: proven.confirmation,
                key_box: proven.key_box,
                issued,
            }),
            Committed::NeedsCode(halfway) => {
                Finished::CodeRequired(self.factors.ask(halfway).await?)
            }
        })
    }

    /// Runs the login within a password change to its durable end.
    pub(crate) async fn finish_for_change(
        &self,
        applicant: &Applicant,
        attempt: &str,
        proof: Proof,
    ) -> Result<Committed<()>, Error> {
        let attempt = self.spend_attempt(applicant, attempt, &proof).await?;
        let checked = self
            .check(applicant, attempt, proof, Purpose::Password)
            .await?;
        self.commit(checked, opening_nothing).await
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
        let opened = async {
            let subject = self
                .directory
                .subject(applicant.protocol, &applicant.name, true);
            let Subject { account, .. } = subject.await?;
            let (work, address) = (adapter.start_work(), applicant.address);
            let (adapter, applicant, hello) = (adapter.clone(), applicant.clone(), hello.clone());
            let open = move || {
                let start = Start {
                    applicant: &applicant,
                    role: &account.role,
                    hello: &hello,
                    over_http: kind == Kind::Login,
                    is_disabled: account.disabled,
                };
                let opening = adapter.login_start(&account.record, &start)?;
                Ok((opening, account.generation))
            };
            self.pool.run(work, address, open).await
        };
        match opened.await {
            Ok((opening, generation)) if opening.is_void => {
                self.throttle.settle(receipt, false).await;
                Ok((opening, generation, Receipt::default()))
            }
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
            record,
            receipt,
            ..
        } = attempt;
        let generation = generation.unwrap_or_default();
        let checked = self
            .check_proof(applicant, &generation, state, record, proof)
            .await;
        match checked.and_then(|checked| check_scope(&checked.2.scope, purpose).map(|()| checked)) {
            Ok((account, source, passed)) => Ok(Checked {
                account,
                source,
                generation,
                passed,
                receipt,
                is_noted: purpose == Purpose::Login && !applicant.is_check,
            }),
            Err(error) => {
                // A guess that the challenge has answered counts, even if we cannot check the finish.
                let adapter = self.protocols.any(applicant.protocol);
                let is_guess = error.is_guess() || adapter.start_is_the_guess();
                self.throttle.settle(receipt, is_guess).await;
                Err(error)
            }
        }
    }

    async fn check_proof(
        &self,
        applicant: &Applicant,
        generation: &str,
        state: Fields,
        record_at_start: Option<Fields>,
        proof: Proof,
    ) -> Result<(Stored, Source, Passed), Error> {
        let Subject { account, source } = self
            .directory
            .subject(applicant.protocol, &applicant.name, false)
            .await?;
        let (adapter, record) = (
            self.protocols.any(applicant.protocol).clone(),
            account.record.clone(),
        );
        let verdict = self
            .pool
            .run(adapter.login_work(), applicant.address, move || {
                let check = |record| adapter.login_finish(record, &state, proof.clone());
                Ok(check(&record).map_err(|error| match &record_at_start {
                    Some(earlier) if *earlier != record && check(earlier).is_ok() => {
                        Error::overtaken()
                    }
                    _ => error,
                }))
            })
            .await?;
        // Clients are told of an expired attempt, so that must not depend on the name.
        if let Err(error) = &verdict
            && error.reason() == Some(Reason::NoAttempt)
        {
            return Err(error.clone());
        }
        // A decoy went through the same check, and is refused whatever that says.
        let source = source.map_err(|(reason, detail)| Error::unauthorized(reason, detail))?;
        if verdict.is_err() && generation != account.generation {
            return Err(Error::replaced_meanwhile());
        }
        let passed = verdict?;
        // The next record may be of a new password, which an account that has moved would lose.
        if passed.next_record.is_some() && source.protocol != account.protocol {
            return Err(Error::overtaken());
        }
        Ok((account, source, passed))
    }

    /// The one place where a proof becomes a login, and so the one that asks for a second factor.
    ///
    /// `open` gives what the login opens, and the writes for that. They share the login's flush, which also covers
    /// the spending of the attempt before it. Setting up a factor renews the generation, so one that comes after the
    /// account was read ends whatever is opened here.
    pub(crate) async fn commit<T>(
        &self,
        mut checked: Checked,
        open: impl FnOnce(&mut Checked) -> (T, Batch),
    ) -> Result<Committed<T>, Error> {
        if checked.account.extras.totp.is_some() {
            let Passed {
                next_record,
                same_password,
                ..
            } = &mut checked.passed;
            let renewal = same_password.take().and_then(|from| {
                let to = next_record.replace(from.clone())?;
                Some(Renewal { from, to })
            });
            checked.is_noted = false;
            let proven = self.settle(checked, Batch::new()).await?;
            return Ok(Committed::NeedsCode(Halfway::new(proven, renewal)));
        }
        let (opened, batch) = open(&mut checked);
        Ok(Committed::Passed(
            self.settle(checked, batch).await?,
            opened,
        ))
    }

    async fn settle(&self, mut checked: Checked, batch: Batch) -> Result<Proven, Error> {
        let failed = checked.refusal().is_some();
        let refund = self
            .throttle
            .settle(mem::take(&mut checked.receipt), failed);
        if checked.passed.next_record.is_none() {
            return join(refund, self.spend_proof(checked, batch)).await.1;
        }
        // The refund lets a waiting start in, which must find the next record.
        let proven = self.spend_proof(checked, batch).await;
        refund.await;
        proven
    }

    /// A record rotates even if the login is then refused. Otherwise its proof would pass later, for
    /// whoever overheard it.
    async fn spend_proof(&self, mut checked: Checked, batch: Batch) -> Result<Proven, Error> {
        for _ in 0..MAX_SWAPS {
            let refusal = checked.refusal();
            let mut batch = if refusal.is_some() {
                Batch::new()
            } else {
                batch.clone()
            };
            let (record, has_moved) = (
                &checked.passed.next_record,
                checked.source.protocol != checked.account.protocol,
            );
            let now = seconds(self.accounts.entries.clock.now());
            let is_recent = |last: u64| last.abs_diff(now) < LAST_LOGIN_GRAIN;
            // After a move, `checked.account` has the former record, which must not be written back.
            let notes = checked.is_noted
                && refusal.is_none()
                && !has_moved
                && !checked.account.extras.last_login.is_some_and(is_recent);
            if record.is_none() && batch.writes().is_empty() {
                batch = batch.with_durability(Durability::Buffered);
            }
            if record.is_some() || notes {
                let mut next = checked.account.clone();
                next.record = record.clone().unwrap_or(next.record);
                next.extras.last_login = notes.then_some(now).or(next.extras.last_login);
                batch = batch.swap(next.key(), checked.source.version, next.encode());
            }
            if batch.writes().is_empty() || self.accounts.entries.commit(&batch).await? {
                let mut user = User::new(&checked.account, &self.config);
                user.protocol = checked.source.protocol;
                let proven = Proven {
                    user,
                    upgrade: checked.account.upgrade(&self.config).filter(|_| !has_moved),
                    record: checked.passed.next_record.unwrap_or(checked.account.record),
                    signing: checked.passed.signing,
                    protocol: checked.account.protocol,
                    generation: checked.generation,
                    confirmation: checked.passed.confirmation,
                    scope: checked.passed.scope,
                    is_wrapped: checked.passed.is_wrapped,
                    key_box: checked.passed.key_box,
                };
                return refusal.map_or(Ok(proven), Err);
            }
            let rotates = checked.passed.next_record.is_some();
            if notes && !rotates {
                // Most likely another login has just noted the time.
                checked.is_noted = false;
                continue;
            }
            // A new role or a logout also changes the version, and leaves the proof unspent.
            let subject =
                self.directory
                    .subject(checked.account.protocol, &checked.account.name, false);
            let Subject {
                account: now,
                source,
            } = subject.await?;
            (checked.account, checked.source) = match source {
                Ok(source)
                    if rotates
                        && source.protocol == now.protocol
                        && now.record == checked.account.record =>
                {
                    (now, source)
                }
                Ok(_) if now.generation == checked.generation => return Err(Error::overtaken()),
                _ => return Err(Error::replaced_meanwhile()),
            };
        }
        Err(KEEPS_CHANGING)
    }
}

pub(crate) fn opening_nothing(_: &mut Checked) -> ((), Batch) {
    ((), Batch::new())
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
