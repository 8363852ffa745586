use std::{
    fmt,
    time::{Duration, SystemTime},
};

use auth_hash::SecretString;
use bcrypt_session::ClientSession;
use http::{Method, Request, Response, header};
use serde::Deserialize;
use tokio::sync::Mutex;

use super::server::{self, MAX_MESSAGE, Server, sensitive};
use crate::{
    Error, ErrorKind, Protocol,
    flow::{Login, Reply, UserKey},
};

/// The longest reply that a server signs.
const MAX_REPLY: usize = 16 << 20;

/// A login that has passed.
pub struct Session {
    server: Server,
    login: Login,
    /// Locked until the reply is in: the server refuses a counter that many later ones have overtaken.
    signing: Option<Mutex<ClientSession>>,
}

/// Who is logged in, according to the server.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
pub struct User {
    username: String,
    role: String,
    #[serde(default)]
    groups: Vec<String>,
}

impl User {
    /// The name.
    pub fn name(&self) -> &str {
        &self.username
    }

    /// The role.
    pub fn role(&self) -> &str {
        &self.role
    }

    /// The groups.
    pub fn groups(&self) -> &[String] {
        &self.groups
    }
}

impl Session {
    pub(super) fn new(server: Server, mut login: Login) -> Self {
        let signing = login.signing.take().map(Mutex::new);
        Self {
            server,
            login,
            signing,
        }
    }

    /// The name as the server keeps it.
    pub fn username(&self) -> &str {
        &self.login.username
    }

    /// The protocol of the login, or the new one if that has moved the account.
    pub fn protocol(&self) -> Protocol {
        self.login.protocol
    }

    /// The bearer token. After a bcrypt-session login it is `X-Session`, which opens nothing without
    /// a signature.
    pub fn token(&self) -> &str {
        self.login.session.expose()
    }

    /// The key for the user's data, if the server has `user_keys` and the account is under opaque.
    pub fn user_key(&self) -> Option<&UserKey> {
        self.login.user_key.as_ref()
    }

    /// When the session ends.
    pub fn expires_at(&self) -> SystemTime {
        // A false server may name a time that overflows.
        SystemTime::UNIX_EPOCH + Duration::from_secs(self.login.expires_at.min(1 << 36))
    }

    /// Asks the server who is logged in.
    ///
    /// # Errors
    ///
    /// As [`send`](Self::send). Also the [code](Error::code) `unauthorized` once the session has ended, and
    /// `totp_required` while the account must first set up a second factor.
    pub async fn me(&self) -> Result<User, Error> {
        self.call(Method::GET, "/me").await?.read()
    }

    /// Ends the session. One that has ended already is no error.
    ///
    /// # Errors
    ///
    /// As [`send`](Self::send).
    pub async fn logout(&self) -> Result<(), Error> {
        match self.call(Method::POST, "/logout").await {
            Err(error) if error.status() != Some(401) => Err(error),
            _ => Ok(()),
        }
    }

    /// Sends a request as the user. Its URI is a whole path on the server's host, such as
    /// `/notes?draft`, and the reply may have any status and up to 16 MiB.
    ///
    /// A bcrypt session signs the request with all its headers, sends one at a time, and gives only a
    /// reply that the server has signed.
    ///
    /// # Errors
    ///
    /// - [`ErrorKind::InvalidInput`] if the URI is not a path.
    /// - [`ErrorKind::Network`] if the server cannot be reached.
    /// - In a bcrypt session, [`ErrorKind::Refused`] for an error that is not signed, and
    ///   [`ErrorKind::BadSignature`] for any other such reply.
    pub async fn send(
        &self,
        request: Request<impl Into<Vec<u8>>>,
    ) -> Result<Response<Vec<u8>>, Error> {
        self.exchange(request.map(Into::into), MAX_REPLY).await
    }

    async fn call(&self, method: Method, route: &str) -> Result<Reply, Error> {
        let target = format!("{}{route}", self.server.prefix());
        let request = Request::builder().method(method).uri(target);
        let request = request.body(Vec::new()).map_err(invalid)?;
        server::reply(&self.exchange(request, MAX_MESSAGE).await?).accepted()
    }

    async fn exchange(
        &self,
        mut request: Request<Vec<u8>>,
        limit: usize,
    ) -> Result<Response<Vec<u8>>, Error> {
        let target = request.uri().to_string();
        if !target.starts_with('/') {
            return Err(invalid(
                "a session is used only with its own server, so the URI must be a path",
            ));
        }
        let Some(signing) = &self.signing else {
            let bearer = SecretString::concat(&["Bearer ", self.token()]);
            request
                .headers_mut()
                .insert(header::AUTHORIZATION, sensitive(bearer.expose())?);
            return self.server.send(request, limit).await;
        };
        let (client, mut signing) = (bcrypt_session::Client::default(), signing.lock().await);
        let signed = bcrypt_session::Request::new(request.method().as_str(), &target)
            .with_body(request.body());
        let signed = (request.headers().iter()).fold(signed, |signed, (name, value)| {
            signed.with_header(name.as_str(), value)
        });
        let proof = client.sign(&mut signing, &signed).map_err(invalid)?;
        for (name, value) in proof.headers() {
            request.headers_mut().insert(
                name.parse::<header::HeaderName>().map_err(invalid)?,
                sensitive(value)?,
            );
        }
        let response = self.server.send(request, limit).await?;
        server::reply(&response).check_signature(&signing, &proof)?;
        Ok(response)
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Session")
            .field("username", &self.username())
            .field("protocol", &self.protocol())
            .finish_non_exhaustive()
    }
}

fn invalid(cause: impl fmt::Display) -> Error {
    ErrorKind::InvalidInput.because(cause)
}
