//! Registration, and the password change that reuses it.

use std::sync::Arc;

use auth_hash::SecretString;
use serde::Deserialize;

use super::{
    attempts::{Attempts, Purpose},
    factors::Halfway,
    keys::Handover,
    logins::{Committed, Logins},
    proven::{Proven, Replacement},
};
use crate::{
    Account, Applicant, Change, Config, Credential, Error, Fields, Finished, Protocol, Reason,
    Role, Session, Started, User,
    accounts::{directory::Directory, invitations::Invitations, store::Accounts},
    limits::{
        pool::Pool,
        throttle::{Kind, Throttle},
    },
    protocols::{Protocols, adapter::Scope},
    records::history::by_self,
    values::new_name,
};

/// How a change meets the second factor.
#[derive(Deserialize)]
struct SecondFactor {
    code: Option<SecretString>,
    /// The session that a code has just opened stands in for one.
    use_session: Option<Afterwards>,
}

/// What becomes of that session.
#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Afterwards {
    End,
    Keep,
}

impl SecondFactor {
    /// Only a session that stands in for the code is known to be new, and the user's.
    fn keeps_session(&self) -> bool {
        self.code.is_none() && self.use_session == Some(Afterwards::Keep)
    }
}

#[derive(Debug)]
pub(crate) struct Enrollments {
    pub(crate) config: Arc<Config>,
    pub(crate) protocols: Arc<Protocols>,
    pub(crate) accounts: Accounts,
    pub(crate) attempts: Attempts,
    pub(crate) directory: Directory,
    pub(crate) invitations: Arc<Invitations>,
    pub(crate) logins: Arc<Logins>,
    pub(crate) throttle: Arc<Throttle>,
    pub(crate) pool: Arc<Pool>,
}

impl Enrollments {
    pub(crate) async fn start(
        &self,
        purpose: Purpose,
        applicant: &Applicant,
        request: &Fields,
    ) -> Result<Started, Error> {
        let (kind, invitation) = match purpose {
            Purpose::Register => match self.admission(applicant, request)? {
                None => (Kind::Registration, None),
                token => (Kind::Invitation, token),
            },
            _ => (Kind::PasswordChange, None),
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
            let generation = if let Some(token) = &invitation {
                self.invitations
                    .check(name, token.expose())
                    .await
                    .map(|_| None)?
            } else if purpose == Purpose::Register {
                let taken = self.accounts.taken(name).await?;
                taken.map_or(Ok(None), |_| Err(Error::NameTaken))?
            } else {
                Some(self.directory.any(*protocol, name).await?.generation)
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

    /// Gives the user if the account is new.
    pub(crate) async fn register(
        &self,
        applicant: &Applicant,
        attempt: &str,
        enrollment: &Fields,
    ) -> Result<Option<User>, Error> {
        let invitation = self.admission(applicant, enrollment)?;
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
            let (name, by) = (&applicant.name, by_self(Some(applicant.address)));
            if let Some(token) = &invitation {
                return self
                    .invitations
                    .redeem(name, token.expose(), credential, &by)
                    .await;
            }
            let account = Account::new(name.clone(), Role::default(), credential);
            Ok(Some(User::new(
                &self.accounts.add(account, &by).await?,
                &self.config,
            )))
        };
        let added = added.await;
        self.throttle
            .settle(attempt.receipt, is_failure(&added))
            .await;
        if invitation.is_some() && added.is_ok() {
            self.throttle.forgive(applicant).await;
        }
        added
    }

    /// Gives the server's own proof under the old credential, and whether the change was an upgrade.
    pub(crate) async fn change(
        &self,
        applicant: &Applicant,
        id: &str,
        fields: &Fields,
        session: Option<&Session>,
    ) -> Result<Finished<(Fields, bool)>, Error> {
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
            let (current, given) = (current?, fields.parse::<SecondFactor>()?);
            let mut kept = None;
            let current = match current {
                Committed::Passed(proven, ()) => proven,
                Committed::NeedsCode(halfway) => {
                    kept = session.filter(|_| given.keeps_session());
                    match self
                        .second_factor(halfway, applicant, (fields, given), session)
                        .await?
                    {
                        Ok(proven) => proven,
                        Err(halfway) => return Ok(Finished::CodeRequired(halfway.into_request())),
                    }
                }
            };
            if attempt.generation.as_ref() != Some(&current.generation) {
                return Err(Error::replaced_meanwhile());
            }
            let offer = adapter.public_offer(&attempt.state)?;
            let change = || Change::new(applicant.protocol, id, offer.expose(), fields.expose());
            if let Scope::Change(signed) = &current.scope
                && !signed.is(&change().map_err(Error::malformed)?)
            {
                return Err(Error::unauthorized(
                    Reason::WrongProof,
                    "the proof signs another change",
                ));
            }
            let credential = self.accept(applicant, attempt.state, fields).await?;
            let is_upgrade = is_upgrade(
                (current.protocol, current.upgrade),
                applicant.protocol,
                fields,
            )?;
            if !is_upgrade {
                current.user.admit()?;
            }
            let handover: Handover = fields.parse()?;
            let credential = handover.apply(&current, credential, is_upgrade)?;
            let how = match is_upgrade {
                true => Replacement::Upgrade(self.attempts.expiry()),
                false => Replacement::Password(&self.logins.factors.sessions, kept),
            };
            let by = by_self(Some(applicant.address));
            current
                .replace_credential(&self.accounts, credential, how, &by, |old| {
                    handover.may_replace(old, &self.config)
                })
                .await?;
            Ok(Finished::Done((current.confirmation, is_upgrade)))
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

    /// Checks the code of a change, or the session that stands in for it.
    async fn second_factor(
        &self,
        halfway: Halfway,
        applicant: &Applicant,
        (fields, given): (&Fields, SecondFactor),
        session: Option<&Session>,
    ) -> Result<Result<Proven, Halfway>, Error> {
        let factors = &self.logins.factors;
        match (given.code, session) {
            (Some(code), _) => {
                let proven = factors.complete(halfway, code.expose()).await;
                if let Err(error) = &proven {
                    self.directory.tell_login(applicant, Err(error)).await;
                }
                proven.map(Ok)
            }
            (None, Some(session))
                if given.use_session.is_some()
                    || is_upgrade(halfway.kind(), applicant.protocol, fields)? =>
            {
                factors.waive(halfway, session).await
            }
            (None, _) => Ok(Err(halfway)),
        }
    }

    /// Gives the token of an invitation, unchecked. Without one, registration must be open.
    fn admission(
        &self,
        applicant: &Applicant,
        fields: &Fields,
    ) -> Result<Option<SecretString>, Error> {
        #[derive(Deserialize)]
        struct Invited {
            invite: Option<SecretString>,
        }
        self.protocols.served(applicant.protocol)?;
        match fields.parse::<Invited>()?.invite {
            None if !self.config.open_registration() => Err(Error::RegistrationClosed),
            None => new_name::check(&applicant.name).map(|()| None),
            token => Ok(token),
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
        Ok(Credential::checked(applicant.protocol, record))
    }

    /// Runs the login in `current` to its durable end.
    async fn confirm_current(
        &self,
        applicant: &Applicant,
        fields: &Fields,
    ) -> Result<Committed<()>, Error> {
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
                self.directory.tell_login(&applicant, Err(error)).await;
            }
            login
        };
        confirmed.await.map_err(within)
    }
}

pub(crate) fn is_called_upgrade(fields: &Fields, to: Protocol) -> bool {
    #[derive(Deserialize)]
    struct Flag {
        upgrade: Protocol,
    }
    fields.parse().is_ok_and(|Flag { upgrade }| upgrade == to)
}

/// Whether the client calls this change an upgrade, and we have `asked` for that move.
fn is_upgrade(
    (from, asked): (Protocol, Option<Protocol>),
    to: Protocol,
    fields: &Fields,
) -> Result<bool, Error> {
    let is_called_so = is_called_upgrade(fields, to);
    // Another client has upgraded the record first. As a plain change, this would end its session.
    if is_called_so && asked.is_none() && [from, to] == [Protocol::Opaque; 2] {
        return Err(Error::replaced_meanwhile());
    }
    Ok(is_called_so && asked == Some(to))
}

fn is_failure<T>(result: &Result<T, Error>) -> bool {
    result.as_ref().is_err_and(Error::is_guess)
}
