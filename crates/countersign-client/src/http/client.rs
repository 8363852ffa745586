use std::fmt;

use auth_hash::{Password, Progress};
use http::{HeaderName, HeaderValue};

use super::{Session, discovery, flow::Flow, server::Server};
use crate::{Error, ErrorKind, Protocol, Prover};

/// A Countersign server, as its users see it. Clones share their connections. The
/// [crate's front page](crate) has an example.
///
/// Any call can fail with [`ErrorKind::Network`], with [`ErrorKind::Refused`], or because the server's
/// message is malformed or outside the limits.
#[derive(Clone)]
#[must_use]
pub struct Client {
    server: Server,
    /// The limits and the progress callback. Each call sets the protocol.
    prover: Prover,
    protocol: Option<Protocol>,
    new_protocol: Option<Protocol>,
    accepted: Vec<Protocol>,
}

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
            accepted: Protocol::ALL.into(),
        }
    }

    /// Uses this protocol, instead of asking the server. No call then moves the account to scram by itself.
    pub fn with_protocol(self, protocol: Protocol) -> Self {
        Self {
            protocol: Some(protocol),
            ..self
        }
    }

    /// Refuses a server that names any other protocol, with [`ErrorKind::Unsafe`]. By default all are
    /// accepted, so a false server can name the weakest.
    pub fn accepting(self, protocols: &[Protocol]) -> Self {
        Self {
            accepted: protocols.into(),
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

    /// Accepts costs below the floors. A false server can then make guessing the password cheap.
    pub fn without_floors(self) -> Self {
        Self {
            prover: self.prover.without_floors(),
            ..self
        }
    }

    /// Reports to `callback` during each long derivation. bcrypt cannot report.
    pub fn with_progress(self, callback: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self {
            prover: self.prover.with_progress(callback),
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

    /// Creates an account, and gives its protocol. It does not log in.
    ///
    /// # Errors
    ///
    /// The [codes](Error::code) `name_taken` and `registration_closed`.
    pub async fn register(&self, username: &str, password: &Password) -> Result<Protocol, Error> {
        let protocol = match self.protocol {
            Some(protocol) => protocol,
            None => self.accept(&discovery::of_new_passwords(&self.server).await?)?,
        };
        self.flow(protocol, username).register(password).await?;
        Ok(protocol)
    }

    /// Logs in. If the server asks for it, this also moves the account to scram, with the same password.
    /// That happens only over TLS or to loopback, and a failure of it does not fail the login.
    ///
    /// # Errors
    ///
    /// The [codes](Error::code) `unauthorized` for a wrong name or password, and `throttled`.
    /// [`ErrorKind::BadSignature`] if the server should have proved itself, and did not.
    pub async fn login(&self, username: &str, password: &Password) -> Result<Session, Error> {
        let old = self.flow(self.protocol_of(username).await?, username);
        let session = old.login(password).await?;
        // bcrypt has checked only 72 bytes, so a typing mistake after them would become the password.
        let is_checked =
            session.protocol() != Protocol::BcryptSession || password.expose().len() < 72;
        if !(session.is_asked_to_upgrade() && is_checked && self.may_move_to_scram()) {
            return Ok(session);
        }
        let new = self.flow(Protocol::Scram, username);
        // The change ends the session. It may have been made even if its answer was lost.
        if old.change(password, &new, password).await.is_err() && !session.has_ended().await {
            return Ok(session);
        }
        new.login(password).await
    }

    /// Replaces the password, and gives the account's protocol from now on. It needs no session, and
    /// ends all that the user has.
    ///
    /// Where the server prefers scram, the account moves to it as at a [login](Self::login). A wamp-cra
    /// account does not, since its WAMP clients would stop working.
    ///
    /// # Errors
    ///
    /// As [`login`](Self::login).
    pub async fn change_password(
        &self,
        username: &str,
        current: &Password,
        new: &Password,
    ) -> Result<Protocol, Error> {
        let from = self.protocol_of(username).await?;
        let may_move =
            !matches!(from, Protocol::WampCra | Protocol::Scram) && self.may_move_to_scram();
        let to = match self.new_protocol {
            Some(protocol) => protocol,
            None if may_move
                && discovery::of_new_passwords(&self.server).await? == Protocol::Scram.name() =>
            {
                Protocol::Scram
            }
            None => from,
        };
        self.flow(from, username)
            .change(current, &self.flow(to, username), new)
            .await?;
        Ok(to)
    }

    async fn protocol_of(&self, username: &str) -> Result<Protocol, Error> {
        match self.protocol {
            Some(protocol) => Ok(protocol),
            None => self.accept(&discovery::of_account(&self.server, username).await?),
        }
    }

    fn accept(&self, name: &str) -> Result<Protocol, Error> {
        let found = self
            .accepted
            .iter()
            .find(|protocol| protocol.name() == name);
        found.copied().ok_or_else(|| {
            ErrorKind::Unsafe.because(format_args!(
                "the server names the protocol {name:?}, which is not accepted"
            ))
        })
    }

    /// A caller who named a protocol would be locked out. A listener who sees a new scram record and a
    /// login with it can log in for good.
    fn may_move_to_scram(&self) -> bool {
        self.protocol.is_none()
            && self.accepted.contains(&Protocol::Scram)
            && self.server.is_private()
    }

    fn flow<'a>(&'a self, protocol: Protocol, username: &'a str) -> Flow<'a> {
        let mut prover = self.prover.clone();
        prover.protocol = protocol;
        Flow {
            server: &self.server,
            prover,
            username,
        }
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
