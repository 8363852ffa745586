//! The client half of every protocol behind one type, for programs that pick one at run time.

use std::{fmt, ops::ControlFlow, sync::Arc};

use auth_hash::{Password, Progress};
use serde_json::json;

use crate::{
    Error, Fields, Proof, Protocol, Reason,
    adapter::{self, PASSWORD_TARGET},
};

/// Computes a protocol's answers. It does no I/O, and blocks while it hashes.
#[derive(Clone)]
pub struct Client {
    protocol: Protocol,
    pub(crate) floors: bool,
    progress: Option<Arc<dyn Fn(Progress) + Send + Sync>>,
}

impl Client {
    /// A client with its protocol crate's default limits.
    pub fn new(protocol: Protocol) -> Self {
        Self {
            protocol,
            floors: true,
            progress: None,
        }
    }

    /// Accepts costs below the floors. A false server can then make guessing the password cheap.
    #[must_use]
    pub fn without_floors(self) -> Self {
        Self {
            floors: false,
            ..self
        }
    }

    /// Reports to `callback` during long derivations. bcrypt cannot report.
    #[must_use]
    pub fn with_progress(self, callback: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self {
            progress: Some(Arc::new(callback)),
            ..self
        }
    }

    /// The protocol.
    pub fn protocol(&self) -> Protocol {
        self.protocol
    }

    /// Answers the offer of a registration or a password change.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if the offer does not parse or is outside the client's limits, or the
    /// protocol cannot use the password.
    pub fn register(&self, offer: &Fields, password: &Password) -> Result<Fields, Error> {
        adapter::client(self.protocol).register(self, offer, password)
    }

    /// The fields that begin a login as `username`. Only bcrypt-session has any.
    ///
    /// # Errors
    ///
    /// None with the present protocols.
    pub fn hello(&self, username: &str) -> Result<Fields, Error> {
        adapter::client(self.protocol).hello(username)
    }

    /// Answers a challenge. For bcrypt-session the proof is a signed `POST` to `target`, the path of
    /// the login; the other protocols ignore `target`.
    ///
    /// # Errors
    ///
    /// As [`register`](Self::register).
    pub fn login(
        &self,
        hello: &Fields,
        challenge: &Fields,
        password: &Password,
        target: &str,
    ) -> Result<Answer, Error> {
        adapter::client(self.protocol).login(
            self,
            &adapter::Question {
                hello,
                challenge,
                target,
            },
            password,
        )
    }

    /// Answers a challenge as the `current` object of a password change.
    ///
    /// # Errors
    ///
    /// As [`register`](Self::register).
    pub fn prove_current(
        &self,
        hello: &Fields,
        attempt: &str,
        challenge: &Fields,
        password: &Password,
    ) -> Result<Fields, Error> {
        let fields = match self
            .login(hello, challenge, password, PASSWORD_TARGET)?
            .proof
        {
            Proof::Fields(fields) => fields.with(&json!({ "attempt": attempt }))?,
            Proof::Signed(request) => Fields::new(
                &json!({ "session": request.session()?, "auth": request.proof()?.auth() }),
            )?,
        };
        fields.with(&json!({ "protocol": self.protocol }))
    }

    pub(crate) fn observer(&self) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static {
        let callback = self.progress.clone();
        move |progress| {
            if let Some(callback) = &callback {
                callback(progress);
            }
            ControlFlow::Continue(())
        }
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client")
            .field("protocol", &self.protocol)
            .field("floors", &self.floors)
            .finish_non_exhaustive()
    }
}

/// A client's answer to a challenge.
#[derive(Debug)]
#[must_use = "send its proof to the server"]
pub struct Answer {
    pub(crate) proof: Proof,
    pub(crate) session: Option<bcrypt_session::ClientSession>,
}

impl Answer {
    /// What to send.
    pub fn proof(&self) -> &Proof {
        &self.proof
    }

    /// Checks `auth`, the `X-Auth` of the reply to a signed proof, which shows that the server
    /// knows the record. No other protocol can show that, so they always pass.
    ///
    /// # Errors
    ///
    /// [`Error::Unauthorized`] if the signature is missing or wrong.
    pub fn check_reply(&self, status: u16, body: &[u8], auth: Option<&str>) -> Result<(), Error> {
        let (Proof::Signed(request), Some(session)) = (&self.proof, &self.session) else {
            return Ok(());
        };
        let checked = bcrypt_session::Client::default().check_reply(
            session,
            &request.proof()?,
            status,
            body,
            auth.unwrap_or(""),
        );
        checked.map_err(|_| {
            Error::unauthorized(
                Reason::WrongProof,
                "the reply is not signed by a server that knows the account",
            )
        })
    }

    /// The bcrypt session that signs later requests.
    pub fn into_session(self) -> Option<bcrypt_session::ClientSession> {
        self.session
    }
}
