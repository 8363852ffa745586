//! The front. It logs each step and tells the hooks; the parts behind it do the work.

mod admin;
mod factor;
mod parts;
mod people;

use std::sync::Arc;

use auth_store::{Store, Timestamp};
use bcrypt_session::Verified;

use self::parts::{Parts, keep_house};
use crate::{
    Applicant, Config, Connection, Error, Event, Fields, Finished, HeldAttempt, Login, Name, Proof,
    Protocol, Session, SignedRequest, Started, User,
    attempts::Purpose,
    entries::Entries,
    secret::{self, ServerSecret},
    signer, stored,
};

/// The protocols, joined to a store. Cloning is cheap. The [crate's front page](crate) has a whole login.
///
/// Any method that uses the store can fail with [`Error::Store`] or [`Error::Overloaded`], so the
/// methods list only their other errors.
#[derive(Clone, Debug)]
pub struct Service(Arc<Parts>);

impl Service {
    /// Starts serving from `store`, and until the last clone is dropped, deletes its expired entries and
    /// takes its [census](Self::refresh_census) in the background. It needs a Tokio runtime with timers.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if `config` serves no protocol, has an empty signer secret, or has protocol
    /// parameters that this service cannot use.
    pub async fn open(store: Arc<dyn Store>, config: Config) -> Result<Self, Error> {
        config.check()?;
        if let Err(error) = config.check_upgrades() {
            tracing::warn!("{error}");
        }
        let clock = config.clock.clone();
        let entries = Entries { store, clock };
        let secret = ServerSecret::load_or_create(&entries).await?;
        let parts = Arc::new(Parts::new(entries, config.into(), secret.into()));
        tokio::spawn(keep_house(
            Arc::downgrade(&parts),
            parts.config.sweep_seconds.get(),
        ));
        Ok(Self(parts))
    }

    /// Whether a service has ever been opened on `store`. If not, it has no accounts, and
    /// [`open`](Self::open) would write its first entry.
    ///
    /// # Errors
    ///
    /// Only those of the store.
    pub async fn exists_in(store: &dyn Store) -> Result<bool, Error> {
        Ok(store.get(&secret::key(), Timestamp::now()).await?.is_some())
    }

    /// Reads one entry, to see whether the store answers.
    ///
    /// # Errors
    ///
    /// Only those of the store.
    pub async fn check_store(&self) -> Result<(), Error> {
        let entry = self.0.entries.get(&secret::key()).await?;
        entry
            .map(drop)
            .ok_or_else(|| stored::damaged("decoy secret"))
    }

    /// The configuration.
    pub fn config(&self) -> &Config {
        &self.0.config
    }

    /// The time on the service's [clock](Config::with_clock), by which sessions expire.
    #[doc(hidden)]
    pub fn now(&self) -> Timestamp {
        self.config().clock.now()
    }

    /// Calls `hook` for each login, failed login, registration and logout on this service and its
    /// clones. Other nodes call their own hooks.
    ///
    /// ```
    /// use auth_service::{Event, Service};
    ///
    /// fn audit(service: &Service) {
    ///     service.on_event(async |event| match event {
    ///         Event::Login { user, address, .. } => println!("{:?} from {address}", user.name()),
    ///         Event::FailedLogin { name, error, .. } => println!("{name:?}: {:?}", error.reason()),
    ///         _ => {}
    ///     });
    /// }
    /// ```
    ///
    /// The client is answered after the hook has finished, so a row that it writes at registration
    /// is there for the first request. A hook cannot refuse anything, and a crash can skip it. For a
    /// failed login, take equally long whether the name exists or not, or hand the work to a task.
    pub fn on_event<F>(&self, hook: impl Fn(Event) -> F + Send + Sync + 'static)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        self.0
            .hooks
            .add(Arc::new(move |event| Box::pin(hook(event))));
    }

    /// The protocol under which `name` logs in. A name with no account that is served gets one that is
    /// drawn in proportion to the real accounts, and always the same.
    ///
    /// # Errors
    ///
    /// Only those of the store.
    pub async fn protocol_of(&self, name: &Name) -> Result<Protocol, Error> {
        self.0
            .decoys
            .protocol_of(name, self.config().preferred_protocol())
            .await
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
    pub async fn login_finish_or_ask(
        &self,
        applicant: &Applicant,
        attempt: &str,
        proof: Proof,
    ) -> Result<Finished<Login>, Error> {
        let finished = self.0.logins.finish(applicant, attempt, proof).await;
        let finished = applicant.log_finish("login", finished);
        let outcome = match &finished {
            Ok(Finished::CodeRequired(_)) => return finished,
            Ok(Finished::Done(login)) => Ok(login.user()),
            Err(error) => Err(error),
        };
        self.0.hooks.tell_login(applicant, outcome).await;
        finished
    }

    /// [`login_finish_or_ask`](Self::login_finish_or_ask), for a transport that has no step for a code.
    ///
    /// # Errors
    ///
    /// The same, and [`Error::Unauthorized`] if the account has a second factor.
    pub async fn login_finish(
        &self,
        applicant: &Applicant,
        attempt: &str,
        proof: Proof,
    ) -> Result<Login, Error> {
        self.login_finish_or_ask(applicant, attempt, proof)
            .await?
            .done()
    }

    /// Begins a registration. `request` is the client's [first message](crate::Client::begin_registration),
    /// in the protocols that have one. Send the offer to the client.
    ///
    /// If it has an [invitation](Self::invite) as `invite`, registration need not be open, nor the name free.
    ///
    /// # Errors
    ///
    /// - [`Error::Unauthorized`] if the invitation does not pass.
    /// - [`Error::RegistrationClosed`] unless registration is open.
    /// - [`Error::NameTaken`] if an account has the name.
    /// - [`Error::Malformed`] if the name begins or ends with white space, or `request` is not valid.
    /// - [`Error::Throttled`] if the address has failed or registered too often.
    /// - [`Error::NotServed`] if the configuration leaves the protocol out.
    pub async fn register_start_with(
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

    /// [`register_start_with`](Self::register_start_with) for the protocols in [`Protocol::ALL`], which have no request.
    ///
    /// # Errors
    ///
    /// As [`register_start_with`](Self::register_start_with).
    pub async fn register_start(&self, applicant: &Applicant) -> Result<Started, Error> {
        self.register_start_with(applicant, &Fields::default())
            .await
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
            self.0.hooks.tell(event).await;
        }
        Ok(())
    }

    /// Begins a password change. `applicant` names the protocol of the new password, and `request` is as
    /// in a [registration](Self::register_start_with). The answer is the same whether the name exists or not.
    ///
    /// # Errors
    ///
    /// - [`Error::Throttled`] if the address has failed too often.
    /// - [`Error::NotServed`] if the configuration leaves the protocol out.
    /// - [`Error::Malformed`] if `request` is not valid.
    pub async fn password_start_with(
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

    /// [`password_start_with`](Self::password_start_with) for the protocols in [`Protocol::ALL`], which have no request.
    ///
    /// # Errors
    ///
    /// As [`password_start_with`](Self::password_start_with).
    pub async fn password_start(&self, applicant: &Applicant) -> Result<Started, Error> {
        self.password_start_with(applicant, &Fields::default())
            .await
    }

    /// Ends a password change, which ends the user's sessions and keeps all else. Send the client what
    /// it returns: the server's own proof, if the old protocol has one.
    ///
    /// Besides the enrollment, `fields` has `current`, the proof of a fresh login: see
    /// [`Client::prove_change`](crate::Client::prove_change). For an account with a second factor it also has `code`.
    /// In an [upgrade](Login::upgrade), the `session` that a code has just opened replaces that, once.
    ///
    /// # Errors
    ///
    /// - [`Error::Unauthorized`] if `current` or `code` does not pass, or the attempt is unknown, spent or expired.
    /// - [`Error::Malformed`] if a field is missing, or the enrollment does not answer the offer.
    /// - [`Error::Throttled`] after ten wrong codes for the account.
    pub async fn password_finish_or_ask(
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
        applicant.log_finish("password change", changed.await)
    }

    /// [`password_finish_or_ask`](Self::password_finish_or_ask) with no session.
    ///
    /// # Errors
    ///
    /// The same, and [`Error::Unauthorized`] if `code` is needed and missing.
    pub async fn password_finish_confirmed(
        &self,
        applicant: &Applicant,
        attempt: &str,
        fields: &Fields,
    ) -> Result<Fields, Error> {
        self.password_finish_or_ask(applicant, attempt, fields, None)
            .await?
            .done()
    }

    /// [`password_finish_confirmed`](Self::password_finish_confirmed), without the server's proof.
    ///
    /// # Errors
    ///
    /// The same.
    pub async fn password_finish(
        &self,
        applicant: &Applicant,
        attempt: &str,
        fields: &Fields,
    ) -> Result<(), Error> {
        self.password_finish_confirmed(applicant, attempt, fields)
            .await
            .map(drop)
    }

    /// Finds the session of a bearer token: a login's, or a [script's](Self::create_token).
    ///
    /// # Errors
    ///
    /// [`Error::Unauthorized`] if the session is unknown or has ended.
    pub async fn authenticate(&self, token: &str) -> Result<Session, Error> {
        self.0.sessions.authenticate(token).await
    }

    /// Checks a signed request and durably spends its counter. Sign the reply with what it returns.
    ///
    /// # Errors
    ///
    /// [`Error::Unauthorized`] if the session is unknown or has ended, the signature is wrong, or the
    /// counter is spent.
    pub async fn authenticate_signed(
        &self,
        request: &SignedRequest,
    ) -> Result<(Session, Verified), Error> {
        self.0.sessions.authenticate_signed(request).await
    }

    /// Opens a bearer session for the user of a signed one, for where requests cannot be signed. The
    /// two expire together, and a logout of either ends both. A second call gives the same token.
    ///
    /// # Errors
    ///
    /// [`Error::Unauthorized`] if `signed` has ended, or is not a signed session.
    pub async fn bearer_session(&self, signed: &Session) -> Result<Login, Error> {
        self.0.sessions.open_twin(signed).await
    }

    /// Ends a session, durably and on every node.
    ///
    /// # Errors
    ///
    /// [`Error::Unauthorized`] for a script's token, which only [`revoke_token`](Self::revoke_token) ends. A session that has ended already is no error.
    pub async fn logout(&self, session: &Session) -> Result<(), Error> {
        let was_open = self.0.sessions.end(session).await?;
        tracing::info!(user = ?session.user().name(), "logout");
        if was_open {
            let event = || Event::Logout {
                user: session.user().clone(),
            };
            self.0.hooks.tell(event).await;
        }
        Ok(())
    }

    /// Signs a WAMP router's challenge for a logged-in user, with the secret that the configuration
    /// shares with that router. The user can then join the router without having the secret.
    ///
    /// # Errors
    ///
    /// - [`Error::Unauthorized`] if the challenge names another user or role or is not fresh, or the role is withheld.
    /// - [`Error::Malformed`] if it does not parse, or no signer is configured.
    pub fn sign_challenge(&self, user: &User, challenge: &str) -> Result<wamp_cra::Proof, Error> {
        signer::sign(self.config(), user, challenge)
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
    /// As [`login_finish`](Self::login_finish). Also [`Error::Unauthorized`] if the role is [withheld](User::withheld).
    pub async fn connection_finish(
        &self,
        held: HeldAttempt,
        proof: Proof,
    ) -> Result<Connection, Error> {
        let applicant = held.applicant().clone();
        let connection = applicant.log("login", held.finish(&self.0.logins, proof).await);
        self.0
            .hooks
            .tell_login(&applicant, connection.as_ref().map(Connection::user))
            .await;
        connection
    }

    /// Checks that a connection may go on. Call it before you act on a message.
    ///
    /// # Errors
    ///
    /// [`Error::Unauthorized`] once the account is removed, disabled or logged out, or its credential
    /// replaced.
    pub async fn check_connection(&self, connection: &Connection) -> Result<(), Error> {
        self.connection_user(connection).await.map(drop)
    }

    /// The connection's user as the account is now, with any new role.
    ///
    /// # Errors
    ///
    /// As [`check_connection`](Self::check_connection).
    pub async fn connection_user(&self, connection: &Connection) -> Result<User, Error> {
        let Connection(login) = connection;
        let name = login.user.name();
        let account = self.0.accounts.live(name, &login.generation).await?;
        Ok(User::new(name, &account, self.config()))
    }
}
