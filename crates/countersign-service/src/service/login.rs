//! Logins, in two requests or on one connection.

use super::Service;
use crate::{
    Applicant, Connection, Error, Fields, Finished, HeldAttempt, Login, Name, Proof, Protocol,
    Started, User,
};

impl Service {
    /// The protocol under which `name` logs in. A name with no account that is served gets one that is
    /// drawn in proportion to the real accounts, and always the same.
    ///
    /// # Errors
    ///
    /// Only those of the store.
    pub async fn protocol_of(&self, name: &Name) -> Result<Protocol, Error> {
        self.0.directory.protocol_of(name).await
    }

    /// Begins a login. `hello` is the client's first message, in the protocols that have one.
    ///
    /// An unknown name gets a challenge like any other, made from a decoy record that no proof passes.
    /// If only open attempts put the start over a limit, it waits for them, for up to 5 seconds.
    ///
    /// # Errors
    ///
    /// - [`Error::Throttled`] if the address has failed too often, or that wait was in vain.
    /// - [`Error::NotServed`] if the configuration leaves the protocol out.
    /// - [`Error::Malformed`] if `hello` is not valid.
    pub async fn login_start(
        &self,
        applicant: &Applicant,
        hello: &Fields,
    ) -> Result<Started, Error> {
        applicant.log_start("login", self.0.logins.start(applicant, hello).await)
    }

    /// Checks the proof, and opens a session. It returns only once the proof is spent on disk, so a
    /// replay fails even after a power cut. If the account has a second factor, it gives a ticket for
    /// [`login_code`](Self::login_code) instead.
    ///
    /// Do not cancel it: a chap or phpwd proof that is dropped half way stays valid. If your caller may
    /// go away, run it in a task of its own.
    ///
    /// # Errors
    ///
    /// - [`Error::Unauthorized`] for a wrong password, an unknown name, or an attempt that is unknown,
    ///   spent or expired.
    /// - [`Error::Malformed`] if a field of the proof is missing or mistyped.
    pub async fn login_finish(
        &self,
        applicant: &Applicant,
        attempt: &str,
        proof: Proof,
    ) -> Result<Finished<Login>, Error> {
        let finished = self.0.logins.finish(applicant, attempt, proof).await;
        let finished = match &finished {
            Ok(Finished::Done(login)) => {
                Finished::log(&applicant.spelt(login.user().name()), "login", finished)
            }
            _ => Finished::log(applicant, "login", finished),
        };
        let outcome = match &finished {
            Ok(Finished::CodeRequired(_)) => return finished,
            Ok(Finished::Done(login)) => Ok(login.user()),
            Err(error) => Err(error),
        };
        self.0.directory.tell_login(applicant, outcome).await;
        finished
    }

    /// Begins a login on a connection that stays open, such as a WebSocket. The attempt stays with you
    /// instead of in the store.
    ///
    /// # Errors
    ///
    /// As [`login_start`](Self::login_start).
    pub async fn connection_start(
        &self,
        applicant: Applicant,
        hello: &Fields,
    ) -> Result<HeldAttempt, Error> {
        HeldAttempt::start(&self.0.logins, applicant, hello).await
    }

    /// Ends a login on its connection. It opens no session.
    ///
    /// # Errors
    ///
    /// As [`login_finish`](Self::login_finish). Also [`Error::Unauthorized`] if the account has a second
    /// factor, or [needs one](User::needs_totp).
    pub async fn connection_finish(
        &self,
        held: HeldAttempt,
        proof: Proof,
    ) -> Result<Connection, Error> {
        let mut applicant = held.applicant().clone();
        let connection = held.finish(&self.0.logins, proof).await;
        if let Ok(connection) = &connection {
            applicant = applicant.spelt(connection.user().name());
        }
        let connection = applicant.log("login", connection);
        self.0
            .directory
            .tell_login(&applicant, connection.as_ref().map(Connection::user))
            .await;
        connection
    }

    /// The connection's user as the account is now, with any new role. Call it before you act on a message.
    ///
    /// # Errors
    ///
    /// [`Error::Unauthorized`] once the account is removed, disabled or logged out, or its credential
    /// replaced. Also while it [needs a second factor](User::needs_totp).
    pub async fn connection_user(&self, connection: &Connection) -> Result<User, Error> {
        let Connection(login) = connection;
        let name = login.user.name();
        let account = self.0.accounts.live(name, &login.generation).await?;
        let user = User::new(&account, self.config());
        user.admit().map(|()| user)
    }
}
