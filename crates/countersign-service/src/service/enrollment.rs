//! Registration and the password change.

use super::Service;
use crate::{
    Applicant, Error, Event, Fields, Finished, Session, Started,
    flows::{attempts::Purpose, enrollments::is_called_upgrade},
};

impl Service {
    /// Begins a registration. `request` is the client's [first message](crate::Client::begin_registration),
    /// in the protocols that have one. Send the offer to the client.
    ///
    /// If it has an [invitation](Self::invite) as `invite`, registration need not be open, nor the name free.
    ///
    /// # Errors
    ///
    /// - [`Error::Unauthorized`] if the invitation does not pass.
    /// - [`Error::RegistrationClosed`] unless registration is open.
    /// - [`Error::NameTaken`] unless the name is [free](Self::taken).
    /// - [`Error::Malformed`] if the name begins or ends with white space, or `request` is not valid.
    /// - [`Error::Throttled`] if the address has failed or registered too often.
    /// - [`Error::NotServed`] if the configuration leaves the protocol out.
    pub async fn register_start(
        &self,
        applicant: &Applicant,
        request: &Fields,
    ) -> Result<Started, Error> {
        let started = self
            .0
            .enrollments
            .start(Purpose::Register, applicant, request);
        applicant.log_start("registration", started.await)
    }

    /// Ends a registration with a durable account in the default role. With `invite` in `enrollment`, it spends that
    /// [invitation](Self::invite) instead, and forgives the name's failed logins from this address.
    ///
    /// # Errors
    ///
    /// - [`Error::Unauthorized`] if the attempt is unknown, spent or expired, or the invitation does not pass.
    /// - [`Error::Malformed`] if the enrollment does not answer the offer.
    /// - [`Error::NameTaken`] if someone else registered the name first.
    pub async fn register_finish(
        &self,
        applicant: &Applicant,
        attempt: &str,
        enrollment: &Fields,
    ) -> Result<(), Error> {
        let registered = self
            .0
            .enrollments
            .register(applicant, attempt, enrollment)
            .await;
        if let Some(user) = applicant.log("registration", registered)? {
            let event = || Event::Registration {
                user: user.clone(),
                address: applicant.address,
            };
            self.0.accounts.hooks.tell(event).await;
        }
        Ok(())
    }

    /// Begins a password change. `applicant` names the protocol of the new password, and `request` is as
    /// in a [registration](Self::register_start). The answer is the same whether the name exists or not.
    ///
    /// # Errors
    ///
    /// - [`Error::Throttled`] if the address has failed too often.
    /// - [`Error::NotServed`] if the configuration leaves the protocol out.
    /// - [`Error::Malformed`] if `request` is not valid.
    pub async fn password_start(
        &self,
        applicant: &Applicant,
        request: &Fields,
    ) -> Result<Started, Error> {
        let started = self
            .0
            .enrollments
            .start(Purpose::Password, applicant, request);
        applicant.log_start("password change", started.await)
    }

    /// Ends a password change, which ends the user's sessions and keeps all else. Send the client what
    /// it returns: the server's own proof, if the old protocol has one.
    ///
    /// Besides the enrollment, `fields` has `current`, the proof of a fresh login: see
    /// [`Client::prove_change`](crate::Client::prove_change). For an account with a second factor it also has `code`.
    /// The `session` that a code has just opened can replace that, once: in an [upgrade](crate::Login::upgrade), or if
    /// `use_session` is `end` or `keep`. With `keep`, that one session stays open. If the account
    /// [may have a key](crate::Credential::may_have_key), `fields` needs `key_box`, or `drop_key: true`.
    ///
    /// # Errors
    ///
    /// - [`Error::Unauthorized`] if `current` or `code` does not pass, or the attempt is unknown, spent or expired.
    ///   Also if the account [must first set up a second factor](crate::User::needs_totp), unless this is an upgrade,
    ///   and if the change would lose its key.
    /// - [`Error::Malformed`] if a field is missing, or the enrollment does not answer the offer.
    /// - [`Error::Throttled`] after ten wrong codes for the account.
    pub async fn password_finish(
        &self,
        applicant: &Applicant,
        attempt: &str,
        fields: &Fields,
        session: Option<&Session>,
    ) -> Result<Finished<Fields>, Error> {
        let changed = self
            .0
            .enrollments
            .change(applicant, attempt, fields, session);
        let is_claimed = is_called_upgrade(fields, applicant.protocol);
        // A change that has passed is logged as what it was, whatever its client called it.
        let (changed, is_upgrade) = match changed.await {
            Ok(Finished::Done((proof, is_upgrade))) => (Ok(Finished::Done(proof)), is_upgrade),
            Ok(Finished::CodeRequired(request)) => {
                (Ok(Finished::CodeRequired(request)), is_claimed)
            }
            Err(error) => (Err(error), is_claimed),
        };
        let step = if is_upgrade {
            "upgrade"
        } else {
            "password change"
        };
        Finished::log(applicant, step, changed)
    }
}
