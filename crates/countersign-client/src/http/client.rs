use std::{fmt, sync::Arc};

use auth_hash::{Password, Progress, SecretString, SystemRng};
use http::{HeaderName, HeaderValue};

use super::{Session, server::Server};
use crate::{
    Error, ErrorKind, Protocol, Prover,
    flow::{Flow, Job, Plan, Request},
};

/// A Countersign server, as its users see it. Clones share their connections. The
/// [crate's front page](crate) has an example.
///
/// Any call can fail with [`ErrorKind::Network`], with [`ErrorKind::Refused`], or because the server's
/// message is malformed or outside the limits. A call whose future is dropped may still take effect.
#[derive(Clone)]
#[must_use]
pub struct Client {
    server: Server,
    /// The limits and the progress callback. Each job sets the protocol.
    prover: Prover,
    protocol: Option<Protocol>,
    new_protocol: Option<Protocol>,
    accepted: Option<Vec<Protocol>>,
    allows_old_hash: bool,
    user_key_id: Option<String>,
    drops_key: bool,
    code: Option<Arc<AskCode>>,
}

type AskCode = dyn Fn(&Error) -> Option<String> + Send + Sync;

impl Client {
    /// `url` is the server's, with any prefix. An `https` one is checked against the system's certificates.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::InvalidInput`] if it is not an `http` or `https` URL, or holds credentials.
    pub fn new(url: &str) -> Result<Self, Error> {
        Server::new(url, None).map(Self::of)
    }

    /// Like [`new`](Self::new), but it trusts only the certificates in `pem`.
    ///
    /// # Errors
    ///
    /// As [`new`](Self::new). Also if the URL is `https` and `pem` holds no certificate.
    pub fn with_certificates(url: &str, pem: &[u8]) -> Result<Self, Error> {
        Server::new(url, Some(pem)).map(Self::of)
    }

    fn of(server: Server) -> Self {
        Self {
            server,
            prover: Prover::new(Protocol::Chap),
            protocol: None,
            new_protocol: None,
            accepted: None,
            allows_old_hash: false,
            user_key_id: None,
            drops_key: false,
            code: None,
        }
    }

    /// Uses this protocol, instead of asking the server. No call then moves the account by itself.
    pub fn with_protocol(self, protocol: Protocol) -> Self {
        Self {
            protocol: Some(protocol),
            ..self
        }
    }

    /// Refuses a server that names any other protocol, with [`ErrorKind::Unsafe`]. By default all are
    /// accepted over TLS or to loopback, and elsewhere only opaque.
    pub fn accepting(self, protocols: &[Protocol]) -> Self {
        Self {
            accepted: Some(protocols.into()),
            ..self
        }
    }

    /// Logs in to an imported account without TLS too. Whoever has any old hash of the password can then pose as the server.
    pub fn allowing_old_hash(self) -> Self {
        Self {
            allows_old_hash: true,
            ..self
        }
    }

    /// Moves the account to this protocol at a [password change](Self::change_password).
    pub fn with_new_protocol(self, protocol: Protocol) -> Self {
        Self {
            new_protocol: Some(protocol),
            ..self
        }
    }

    /// Fails a login or a password change with [`ErrorKind::WrongKey`], unless the [user's key](Session::user_key) has this id.
    pub fn with_user_key_id(self, id: &str) -> Self {
        Self {
            user_key_id: Some(id.into()),
            ..self
        }
    }

    /// Gives up the [user's key](Session::user_key) at a password change, and so all that it has encrypted.
    pub fn dropping_key(self) -> Self {
        Self {
            drops_key: true,
            ..self
        }
    }

    /// Accepts costs below the floors. A false server can then make guessing the password cheap.
    pub fn without_floors(self) -> Self {
        Self {
            prover: self.prover.without_floors(),
            ..self
        }
    }

    /// Reports to `callback` during each long derivation. bcrypt and Argon2 cannot report.
    pub fn with_progress(self, callback: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self {
            prover: self.prover.with_progress(callback),
            ..self
        }
    }

    /// Asks `callback` for a code if the account has a second factor. Without it, a login or a password change
    /// then fails with the [code](Error::code) `code_required`.
    ///
    /// It gets that refusal, after any proof of the server has been checked, and then `wrong_code` for each code that
    /// does not pass. `None`, or the same code again, ends the call with the refusal. It may block.
    pub fn with_code(
        self,
        callback: impl Fn(&Error) -> Option<String> + Send + Sync + 'static,
    ) -> Self {
        Self {
            code: Some(Arc::new(callback)),
            ..self
        }
    }

    /// Adds a header to every request, such as one that a proxy asks for.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::InvalidInput`] if the name or the value cannot go in a header.
    pub fn with_header(mut self, name: &str, value: &str) -> Result<Self, Error> {
        let (Ok(name), Ok(value)) = (HeaderName::try_from(name), HeaderValue::try_from(value))
        else {
            return Err(ErrorKind::InvalidInput.because("the header's name or value is not valid"));
        };
        self.server.headers.insert(name, value);
        Ok(self)
    }

    /// Reaches an `https` server through the proxy in `HTTPS_PROXY`, unless `NO_PROXY` lists it. Plain HTTP and
    /// loopback never go through a proxy.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::InvalidInput`] if the proxy is needed, and is not an `http` URL.
    pub fn with_proxy_from_env(mut self) -> Result<Self, Error> {
        self.server.use_proxy_from_env()?;
        Ok(self)
    }

    /// Creates an account, and gives its protocol. It does not log in.
    ///
    /// # Errors
    ///
    /// The [codes](Error::code) `name_taken` and `registration_closed`. [`ErrorKind::InvalidInput`] if the password is
    /// shorter than the server asks. [`ErrorKind::Unknown`] if the account may have been created.
    pub async fn register(&self, username: &str, password: &Password) -> Result<Protocol, Error> {
        let flow = self.plan(username).register(password.clone());
        Ok(self.drive(flow).await?.protocol)
    }

    /// Sets the password of a new or an existing account with the token of an invitation, and gives the account's
    /// protocol. It does not log in.
    ///
    /// # Errors
    ///
    /// The [code](Error::code) `bad_invitation`. Otherwise as [`register`](Self::register).
    pub async fn register_invited(
        &self,
        username: &str,
        password: &Password,
        token: &str,
    ) -> Result<Protocol, Error> {
        let flow = self
            .plan(username)
            .register_invited(password.clone(), token.into());
        Ok(self.drive(flow).await?.protocol)
    }

    /// Logs in. If the server asks for it, this also moves the account to scram or opaque, with the same password.
    /// That happens only over TLS or to loopback. If the move fails, the login stands, unless the server
    /// can no longer say whether it does.
    ///
    /// # Errors
    ///
    /// The [codes](Error::code) `unauthorized` for a wrong name or password, `throttled` and `timeout`, and
    /// those of a [second factor](Self::with_code).
    /// [`ErrorKind::BadSignature`] if the server should have proved itself, and did not.
    pub async fn login(&self, username: &str, password: &Password) -> Result<Session, Error> {
        let flow = self.plan(username).login(password.clone());
        Ok(Session::new(self.server.clone(), self.drive(flow).await?))
    }

    /// Replaces the password, and gives the account's protocol from now on. It needs no session, and
    /// ends all that the user has. The [user's key](Session::user_key) stays.
    ///
    /// Where the server prefers scram or opaque, a weaker account moves to it as at a [login](Self::login).
    /// A wamp-cra account does not, since its WAMP clients would stop working.
    ///
    /// # Errors
    ///
    /// As [`login`](Self::login). [`ErrorKind::Unknown`] if the password may have changed. The [code](Error::code)
    /// `key_required` if leaving opaque would lose the user's key.
    pub async fn change_password(
        &self,
        username: &str,
        current: &Password,
        new: &Password,
    ) -> Result<Protocol, Error> {
        let flow = (self.plan(username)).change(current.clone(), new.clone(), self.new_protocol);
        Ok(self.drive(flow).await?.protocol)
    }

    /// Asks `/readyz` whether the server can read its store.
    ///
    /// # Errors
    ///
    /// The [code](Error::code) `unavailable` if it cannot.
    pub async fn check_ready(&self) -> Result<(), Error> {
        let reply = self.server.call(Request::new("GET", "/readyz")).await?;
        reply.accepted().map(drop)
    }

    fn plan(&self, username: &str) -> Plan {
        Plan {
            username: username.into(),
            protocol: self.protocol,
            accepted: self.accepted.clone(),
            allows_old_hash: self.allows_old_hash,
            user_key_id: self.user_key_id.clone(),
            drops_key: self.drops_key,
            prefix: self.server.prefix().into(),
            is_private: self.server.is_private(),
            resolves_dots: false,
        }
    }

    async fn drive<T>(&self, mut flow: Flow<T>) -> Result<T, Error> {
        loop {
            flow = match flow {
                Flow::Send(request, waiting) => waiting.resume(self.server.call(request).await),
                Flow::Compute(job, waiting) => waiting.resume(self.compute(job).await),
                Flow::Ask(refusal, waiting) => waiting.resume(self.ask_code(refusal).await),
                Flow::Done(result) => return result,
            };
        }
    }

    async fn ask_code(&self, refusal: Error) -> Result<SecretString, Error> {
        let Some(callback) = self.code.clone() else {
            return Err(refusal);
        };
        let code = tokio::task::spawn_blocking(move || callback(&refusal)).await;
        let code =
            code.map_err(|_| ErrorKind::InvalidInput.because("the callback for a code panicked"))?;
        Ok(code.unwrap_or_default().into())
    }

    async fn compute(&self, job: Job) -> Result<SecretString, Error> {
        let prover = self.prover.clone();
        if !job.is_slow() {
            return job.run(prover, &mut SystemRng);
        }
        let done = tokio::task::spawn_blocking(move || job.run(prover, &mut SystemRng)).await;
        done.map_err(|_| {
            ErrorKind::InvalidInput
                .because("the hashing was stopped, or its progress callback panicked")
        })?
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client")
            .field("server", &self.server.authority())
            .field("protocol", &self.protocol)
            .finish_non_exhaustive()
    }
}
