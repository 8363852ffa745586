//! Registration, and the password change that reuses it.

use serde::Deserialize;

use crate::{
    Account, Applicant, Credential, Error, Event, Fields, Name, Protocol, Reason, Role, Service,
    Started, User, account::Stored, attempt::Purpose, throttle::Kind,
};

impl Service {
    /// Begins a registration. Send the offer to the client.
    ///
    /// # Errors
    ///
    /// - [`Error::RegistrationClosed`] unless registration is open.
    /// - [`Error::NameTaken`] if an account has the name.
    /// - [`Error::Malformed`] if the name begins or ends with white space.
    /// - [`Error::Throttled`] if the address has failed or registered too often.
    /// - [`Error::NotServed`] if the configuration leaves the protocol out.
    pub async fn register_start(&self, applicant: &Applicant) -> Result<Started, Error> {
        applicant.log_start(
            "registration",
            self.offer(Purpose::Register, applicant).await,
        )
    }

    /// Ends a registration with a durable account in the default role.
    ///
    /// # Errors
    ///
    /// - [`Error::Unauthorized`] if the attempt is unknown, spent or expired.
    /// - [`Error::Malformed`] if the enrollment does not answer the offer.
    /// - [`Error::NameTaken`] if someone else registered the name first.
    pub async fn register_finish(
        &self,
        applicant: &Applicant,
        attempt: &str,
        enrollment: &Fields,
    ) -> Result<(), Error> {
        let registered = async {
            self.check_open(applicant)?;
            let shape = self
                .adapter(applicant.protocol)
                .check_enrollment(enrollment);
            let attempt = self
                .spend_attempt(Purpose::Register, applicant, attempt, shape)
                .await?;
            let added = async {
                let credential = self.accept(applicant, attempt.state, enrollment).await?;
                self.add_account(Account::new(
                    applicant.name.clone(),
                    Role::default(),
                    credential,
                ))
                .await
            };
            let added = added.await;
            self.0
                .throttle
                .settle(attempt.receipt, is_failure(&added))
                .await;
            added
        };
        applicant.log("registration", registered.await)?;
        let event = || Event::Registration {
            user: User::new(applicant.name.clone(), applicant.protocol, Role::default()),
            address: applicant.address,
        };
        self.0.hooks.tell(event).await;
        Ok(())
    }

    /// Begins a password change. `applicant` names the protocol of the new password. The answer is
    /// the same whether the name exists or not.
    ///
    /// # Errors
    ///
    /// - [`Error::Throttled`] if the address has failed too often.
    /// - [`Error::NotServed`] if the configuration leaves the protocol out.
    pub async fn password_start(&self, applicant: &Applicant) -> Result<Started, Error> {
        applicant.log_start(
            "password change",
            self.offer(Purpose::Password, applicant).await,
        )
    }

    /// Ends a password change, which ends the user's sessions and keeps the role.
    ///
    /// Besides the enrollment, `fields` has `current`, the proof of a fresh login: see
    /// [`Client::prove_current`](crate::Client::prove_current).
    ///
    /// # Errors
    ///
    /// - [`Error::Unauthorized`] if `current` does not pass, or the attempt is unknown, spent or expired.
    /// - [`Error::Malformed`] if a field is missing, or the enrollment does not answer the offer.
    pub async fn password_finish(
        &self,
        applicant: &Applicant,
        attempt: &str,
        fields: &Fields,
    ) -> Result<(), Error> {
        let replaced = async {
            let shape = self.served(applicant.protocol)?.check_enrollment(fields);
            // First, so that a right proof is spent even if the rest of the request is wrong.
            let current = self.confirm_current(applicant, fields).await;
            let shape = match &current {
                Err(error @ Error::Malformed(_)) => Err(error.clone()),
                _ => shape,
            };
            let attempt = self
                .spend_attempt(Purpose::Password, applicant, attempt, shape)
                .await?;
            let replaced = async {
                let generation = current?;
                if attempt.generation.as_ref() != Some(&generation) {
                    return Err(Error::replaced_meanwhile());
                }
                let credential = self.accept(applicant, attempt.state, fields).await?;
                self.replace_credential(&applicant.name, Some(&generation), credential)
                    .await
            };
            let replaced = replaced.await;
            self.0
                .throttle
                .settle(attempt.receipt, is_failure(&replaced))
                .await;
            replaced
        };
        applicant.log("password change", replaced.await)
    }

    fn check_open(&self, applicant: &Applicant) -> Result<(), Error> {
        self.served(applicant.protocol)?;
        let name = applicant.name.as_str();
        if !self.config().open_registration() {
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

    async fn offer(&self, purpose: Purpose, applicant: &Applicant) -> Result<Started, Error> {
        let kind = if purpose == Purpose::Register {
            self.check_open(applicant)?;
            Kind::Registration
        } else {
            Kind::PasswordChange
        };
        let opening = self.served(applicant.protocol)?.register_start()?;
        let receipt = self.0.throttle.admit(applicant, kind).await?;
        let generation = match self.load_account(&applicant.name).await {
            Ok(found) => found.map(|(account, _)| account.generation),
            Err(error) => {
                self.0.throttle.settle(receipt, false).await;
                return Err(error);
            }
        };
        if purpose == Purpose::Register && generation.is_some() {
            // It counts as a failure, which limits how fast names can be probed.
            self.0.throttle.settle(receipt, true).await;
            return Err(Error::NameTaken);
        }
        self.open_attempt(purpose, applicant, generation, opening, receipt)
            .await
    }

    async fn accept(
        &self,
        applicant: &Applicant,
        offer: Fields,
        enrollment: &Fields,
    ) -> Result<Credential, Error> {
        let (adapter, enrollment) = (self.adapter(applicant.protocol).clone(), enrollment.clone());
        let record = self
            .0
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

    /// Runs the login in `current` to its durable end, and gives the generation that it proved.
    async fn confirm_current(
        &self,
        applicant: &Applicant,
        fields: &Fields,
    ) -> Result<String, Error> {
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
            let (attempt, proof) = self.served(protocol)?.read_current(current)?;
            let applicant = Applicant {
                protocol,
                ..applicant.clone()
            };
            let login = match self.check_login(&applicant, &attempt, proof).await {
                Ok(checked) => self.commit_login(checked).await,
                Err(error) => Err(error),
            };
            if let Err(error) = &login {
                self.0.hooks.tell_login(&applicant, Err(error)).await;
            }
            Ok(login?.generation)
        };
        confirmed.await.map_err(within)
    }

    /// With `generation`, only while the account still has it.
    pub(crate) async fn replace_credential(
        &self,
        name: &Name,
        generation: Option<&str>,
        credential: Credential,
    ) -> Result<(), Error> {
        self.change_account(name, |found| {
            if generation.is_some()
                && generation != found.as_ref().map(|account| &*account.generation)
            {
                return Err(Error::replaced_meanwhile());
            }
            let role = found.ok_or(Error::NoSuchAccount)?.role;
            Ok(Stored::new(role, credential.clone()))
        })
        .await
    }
}

fn is_failure(result: &Result<(), Error>) -> bool {
    result.as_ref().is_err_and(|error| !error.is_unavailable())
}
