//! Registration, and the password change that reuses it.

use std::sync::Arc;

use serde::Deserialize;

use crate::{
    Account, Applicant, Change, Credential, Error, Fields, Protocol, Reason, Role, Started,
    accounts::Accounts,
    adapter::Scope,
    attempts::{Attempts, Purpose},
    decoys::Decoys,
    event::Hooks,
    logins::{Logins, Proven},
    pool::Pool,
    protocols::Protocols,
    throttle::{Kind, Throttle},
};

#[derive(Debug)]
pub(crate) struct Enrollments {
    pub(crate) is_open: bool,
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
    ) -> Result<Started, Error> {
        let kind = if purpose == Purpose::Register {
            self.check_open(applicant)?;
            Kind::Registration
        } else {
            Kind::PasswordChange
        };
        let opening = self
            .protocols
            .served(applicant.protocol)?
            .register_start()?;
        let receipt = self.throttle.admit(applicant, kind).await?;
        let found = if purpose == Purpose::Register {
            let taken = self.accounts.load(&applicant.name).await;
            taken.and_then(|taken| taken.map_or(Ok(None), |_| Err(Error::NameTaken)))
        } else {
            self.decoys
                .generation_of(applicant.protocol, &applicant.name)
                .await
                .map(Some)
        };
        let generation = match found {
            Ok(generation) => generation,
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
        let shape = self
            .protocols
            .served(applicant.protocol)?
            .check_enrollment(fields);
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
        let replaced = async {
            let current = current?;
            if attempt.generation.as_ref() != Some(&current.generation) {
                return Err(Error::replaced_meanwhile());
            }
            if let Scope::Change(signed) = &current.scope
                && signed
                    != Change::new(applicant.protocol, id, &attempt.state, fields)?
                        .0
                        .as_str()
            {
                return Err(Error::unauthorized(
                    Reason::WrongProof,
                    "the proof signs another change",
                ));
            }
            let credential = self.accept(applicant, attempt.state, fields).await?;
            self.accounts
                .replace_credential(&applicant.name, Some(&current.generation), credential)
                .await?;
            Ok(current.confirmation)
        };
        let replaced = replaced.await;
        self.throttle
            .settle(attempt.receipt, is_failure(&replaced))
            .await;
        replaced
    }

    fn check_open(&self, applicant: &Applicant) -> Result<(), Error> {
        self.protocols.served(applicant.protocol)?;
        let name = applicant.name.as_str();
        if !self.is_open {
            Err(Error::RegistrationClosed)
        } else if name.trim() != name {
            // It would pass for another user wherever text is trimmed, as in HTTP headers.
            Err(Error::malformed(
                "a new name must not begin or end with white space",
            ))
        } else {
            Ok(())
        }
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
        Ok(Credential {
            protocol: applicant.protocol,
            record,
        })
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
    result.as_ref().is_err_and(|error| !error.is_unavailable())
}
