//! Registration, and the password change that reuses it.

use std::sync::Arc;

use serde::Deserialize;

use crate::{
    Account, Applicant, Change, Config, Credential, Error, Fields, Protocol, Reason, Role, Started,
    accounts::Accounts,
    adapter::Scope,
    attempts::{Attempts, Purpose},
    decoys::Decoys,
    event::Hooks,
    logins::{Logins, Proven},
    new_name,
    pool::Pool,
    protocols::Protocols,
    throttle::{Kind, Throttle},
};

#[derive(Debug)]
pub(crate) struct Enrollments {
    pub(crate) config: Arc<Config>,
    pub(crate) protocols: Arc<Protocols>,
    pub(crate) accounts: Accounts,
    pub(crate) attempts: Attempts,
    pub(crate) decoys: Arc<Decoys>,
    pub(crate) logins: Arc<Logins>,
    pub(crate) throttle: Arc<Throttle>,
    pub(crate) pool: Arc<Pool>,
    pub(crate) hooks: Arc<Hooks>,
}

impl Enrollments {
    pub(crate) async fn start(
        &self,
        purpose: Purpose,
        applicant: &Applicant,
        request: &Fields,
    ) -> Result<Started, Error> {
        let kind = if purpose == Purpose::Register {
            self.check_open(applicant)?;
            Kind::Registration
        } else {
            Kind::PasswordChange
        };
        let adapter = self.protocols.served(applicant.protocol)?.clone();
        let receipt = self.throttle.admit(applicant, kind).await?;
        let opened = async {
            let Applicant {
                protocol,
                name,
                address,
                ..
            } = applicant;
            let generation = if purpose == Purpose::Register {
                let taken = self.accounts.load(name).await?;
                taken.map_or(Ok(None), |_| Err(Error::NameTaken))?
            } else {
                Some(self.decoys.generation_of(*protocol, name).await?)
            };
            let (work, request) = (adapter.start_work(), request.clone());
            let offer = move || adapter.register_start(&request);
            Ok::<_, Error>((self.pool.run(work, *address, offer).await?, generation))
        };
        let (opening, generation) = match opened.await {
            Ok(opened) => opened,
            Err(error) => {
                // A taken name counts as a failure, which limits how fast names can be probed.
                self.throttle.settle(receipt, !error.is_unavailable()).await;
                return Err(error);
            }
        };
        self.attempts
            .open(purpose, applicant, generation, opening, receipt)
            .await
    }

    pub(crate) async fn register(
        &self,
        applicant: &Applicant,
        attempt: &str,
        enrollment: &Fields,
    ) -> Result<(), Error> {
        self.check_open(applicant)?;
        let shape = self
            .protocols
            .any(applicant.protocol)
            .check_enrollment(enrollment);
        let attempt = self
            .attempts
            .spend(Purpose::Register, applicant, attempt, shape)
            .await?;
        let added = async {
            let credential = self.accept(applicant, attempt.state, enrollment).await?;
            self.accounts
                .add(Account::new(
                    applicant.name.clone(),
                    Role::default(),
                    credential,
                ))
                .await
        };
        let added = added.await;
        self.throttle
            .settle(attempt.receipt, is_failure(&added))
            .await;
        added
    }

    /// Gives the server's own proof under the old credential.
    pub(crate) async fn change(
        &self,
        applicant: &Applicant,
        id: &str,
        fields: &Fields,
    ) -> Result<Fields, Error> {
        let adapter = self.protocols.served(applicant.protocol)?;
        let shape = adapter.check_enrollment(fields);
        // First, so that a right proof is spent even if the rest of the request is wrong.
        let current = self.confirm_current(applicant, fields).await;
        let shape = match &current {
            Err(error @ Error::Malformed(_)) => Err(error.clone()),
            _ => shape,
        };
        let attempt = self
            .attempts
            .spend(Purpose::Password, applicant, id, shape)
            .await?;
        let is_proven = current.is_ok();
        let replaced = async {
            let current = current?;
            if attempt.generation.as_ref() != Some(&current.generation) {
                return Err(Error::replaced_meanwhile());
            }
            let offer = adapter.public_offer(&attempt.state)?;
            if let Scope::Change(signed) = &current.scope
                && !signed.is(&Change::new(applicant.protocol, id, &offer, fields)?)
            {
                return Err(Error::unauthorized(
                    Reason::WrongProof,
                    "the proof signs another change",
                ));
            }
            let credential = self.accept(applicant, attempt.state, fields).await?;
            let is_upgrade = self.is_upgrade(&current, applicant.protocol, fields)?;
            let keep_until = is_upgrade.then(|| self.attempts.expiry());
            self.accounts
                .replace_proven(&applicant.name, &current, credential, keep_until)
                .await?;
            Ok(current.confirmation)
        };
        let replaced = replaced.await;
        // A right password that came too late, such as after another client's upgrade, was no guess.
        let reason = replaced.as_ref().err().and_then(Error::reason);
        let is_late = is_proven && reason == Some(Reason::AccountChanged);
        self.throttle
            .settle(attempt.receipt, is_failure(&replaced) && !is_late)
            .await;
        replaced
    }

    fn check_open(&self, applicant: &Applicant) -> Result<(), Error> {
        self.protocols.served(applicant.protocol)?;
        if !self.config.open_registration() {
            return Err(Error::RegistrationClosed);
        }
        new_name::check(&applicant.name)
    }

    /// Whether the client calls this change an upgrade, and we have asked for that move.
    fn is_upgrade(&self, from: &Proven, to: Protocol, fields: &Fields) -> Result<bool, Error> {
        #[derive(Deserialize)]
        struct Flag {
            upgrade: Protocol,
        }
        let is_called_so = fields.parse().is_ok_and(|Flag { upgrade }| upgrade == to);
        let asked = self.protocols.upgrade_of(from.protocol, from.is_wrapped);
        // Another client has replaced the wrapped record first. As a plain change, this would end its session.
        if is_called_so && asked.is_none() && [from.protocol, to] == [Protocol::Opaque; 2] {
            return Err(Error::replaced_meanwhile());
        }
        Ok(is_called_so && asked == Some(to))
    }

    async fn accept(
        &self,
        applicant: &Applicant,
        offer: Fields,
        enrollment: &Fields,
    ) -> Result<Credential, Error> {
        let (adapter, enrollment) = (
            self.protocols.any(applicant.protocol).clone(),
            enrollment.clone(),
        );
        let record = self
            .pool
            .run(adapter.register_work(), applicant.address, move || {
                adapter.register_finish(&offer, &enrollment)
            })
            .await?;
        Ok(Credential::checked(applicant.protocol, record))
    }

    /// Runs the login in `current` to its durable end.
    async fn confirm_current(
        &self,
        applicant: &Applicant,
        fields: &Fields,
    ) -> Result<Proven, Error> {
        #[derive(Deserialize)]
        struct Outer {
            current: Fields,
        }
        #[derive(Deserialize)]
        struct Inner {
            protocol: Protocol,
        }
        let within = |error| match error {
            Error::Malformed(cause) => Error::Malformed(format!("in `current`: {cause}")),
            Error::NotServed(_) => Error::unauthorized(Reason::WrongProtocol, error),
            error => error,
        };
        let Outer { current } = fields.parse()?;
        let confirmed = async {
            let Inner { protocol } = current.parse()?;
            let (attempt, proof) = self.protocols.served(protocol)?.read_current(current)?;
            let applicant = Applicant {
                protocol,
                ..applicant.clone()
            };
            let login = self
                .logins
                .finish_for_change(&applicant, &attempt, proof)
                .await;
            if let Err(error) = &login {
                self.hooks.tell_login(&applicant, Err(error)).await;
            }
            login
        };
        confirmed.await.map_err(within)
    }
}

fn is_failure<T>(result: &Result<T, Error>) -> bool {
    result.as_ref().is_err_and(Error::is_guess)
}
