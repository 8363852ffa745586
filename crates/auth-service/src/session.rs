//! What a login opens: a bearer token, or a bcrypt session that signs each request.

use std::{
    hash::{BuildHasher, RandomState},
    mem,
};

use auth_hash::{SecretBytes, SecretString, SystemRng, nonce};
use auth_store::{Batch, Entry, Key, Outcome, Timestamp};
use bcrypt_session::Verified;
use serde::{Deserialize, Serialize};
use tokio::sync::Mutex;

use crate::{
    Error, Event, Name, Reason, Service, SignedRequest, User, adapter::Signing, login::Checked,
    service::unix_time, stored,
};

const TOKEN_BYTES: usize = 32;
/// A lost swap means that another request passed, and a window holds 64.
const MAX_SWAPS: usize = 128;

/// A login that passed.
#[derive(Debug)]
pub struct Login {
    pub(crate) user: User,
    pub(crate) session: SecretString,
    pub(crate) expires_at: Timestamp,
    pub(crate) verified: Option<Verified>,
}

impl Login {
    /// Who logged in.
    pub fn user(&self) -> &User {
        &self.user
    }

    /// The bearer token. After a bcrypt-session login it is `X-Session`, which opens nothing without
    /// a signature.
    pub fn session(&self) -> &str {
        self.session.expose()
    }

    /// When the session ends.
    pub fn expires_at(&self) -> Timestamp {
        self.expires_at
    }

    /// What signs the reply to a signed login.
    pub fn verified(&self) -> Option<&Verified> {
        self.verified.as_ref()
    }
}

/// The session that a request belongs to. [`Service::logout`] takes it.
#[derive(Clone, Debug)]
pub struct Session {
    user: User,
    key: Key,
}

impl Session {
    /// Who is logged in.
    pub fn user(&self) -> &User {
        &self.user
    }
}

#[derive(Serialize, Deserialize)]
struct Stored {
    name: Name,
    generation: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    signing: Option<bcrypt_session::Session>,
}

fn bearer_key(token: &str) -> Key {
    stored::token_key("session", "bearer", token)
}

fn signed_key(session: &str) -> Key {
    stored::token_key("session", "signed", session)
}

/// Queues this node's requests of one session, which would otherwise keep losing swaps to each other.
#[derive(Debug)]
pub(crate) struct SessionLocks {
    hasher: RandomState,
    stripes: Vec<Mutex<()>>,
}

impl Default for SessionLocks {
    fn default() -> Self {
        Self {
            hasher: RandomState::new(),
            stripes: (0..1024).map(|_| Mutex::new(())).collect(),
        }
    }
}

impl SessionLocks {
    fn of(&self, key: &Key) -> &Mutex<()> {
        &self.stripes[self.hasher.hash_one(key) as usize % self.stripes.len()]
    }
}

impl Service {
    /// Adds a new session to the login's batch, so that both share one flush.
    pub(crate) fn add_session(&self, checked: &mut Checked) -> Login {
        let (key, session, signing, verified) = match checked.signing.take() {
            Some(Signing { session, verified }) => (
                signed_key(session.id()),
                session.id().into(),
                Some(session),
                Some(verified),
            ),
            None => {
                let token = SecretBytes::from(nonce::bytes(&mut SystemRng, TOKEN_BYTES)).to_hex();
                (bearer_key(token.expose()), token, None, None)
            }
        };
        let value = Stored {
            name: checked.name.clone(),
            generation: checked.account.generation.clone(),
            signing,
        };
        let expires_at = Timestamp::now().after(self.config().session_seconds.get());
        checked.batch =
            mem::take(&mut checked.batch).create(key, stored::encode(&value), Some(expires_at));
        Login {
            user: checked.account.user(&checked.name),
            session,
            expires_at,
            verified,
        }
    }

    /// Finds the session of a bearer token.
    ///
    /// # Errors
    ///
    /// [`Error::Unauthorized`] if the session is unknown or has ended.
    pub async fn authenticate(&self, token: &str) -> Result<Session, Error> {
        Ok(self.load_session(bearer_key(token)).await?.0)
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
        let proof = request.proof()?;
        let key = signed_key(proof.session());
        let _turn = self.0.session_locks.of(&key).lock().await;
        for _ in 0..MAX_SWAPS {
            let (session, mut value, entry) = self.load_session(key.clone()).await?;
            let signing = value
                .signing
                .as_mut()
                .ok_or_else(|| stored::damaged("session"))?;
            let verified = bcrypt_session::Server::default()
                .verify(signing, &request.request(), &proof)
                .map_err(Error::refused)?;
            let batch = Batch::new().swap(key.clone(), entry.version(), stored::encode(&value));
            if self.store().commit(&batch, Timestamp::now()).await? == Outcome::Applied {
                return Ok((session, verified));
            }
        }
        Err(Error::Overloaded("the session keeps changing"))
    }

    /// Ends a session, durably and on every node.
    ///
    /// # Errors
    ///
    /// Only those of the store. A session that has ended already is no error.
    pub async fn logout(&self, session: &Session) -> Result<(), Error> {
        // A conflict means that it has ended already.
        let outcome = self
            .store()
            .commit(
                &Batch::new().remove(session.key.clone(), None),
                Timestamp::now(),
            )
            .await?;
        tracing::info!(user = ?session.user.name(), "logout");
        if outcome == Outcome::Applied {
            let event = || Event::Logout {
                user: session.user.clone(),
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
    /// - [`Error::Unauthorized`] if the challenge names another user or role, or is not fresh.
    /// - [`Error::Malformed`] if it does not parse, or no signer is configured.
    pub fn sign_challenge(&self, user: &User, challenge: &str) -> Result<wamp_cra::Proof, Error> {
        let config = self
            .config()
            .signer
            .as_ref()
            .ok_or_else(|| Error::malformed("no signer is configured"))?;
        let mut signer = wamp_cra::Signer::new(wamp_cra::Key::new(config.secret.clone()));
        if let Some(max_age) = config.max_age_seconds {
            signer = signer.with_max_age(max_age.get());
        }
        let identity = wamp_cra::Identity::new(user.name().as_str(), user.role().as_str());
        signer
            .sign(challenge, &identity, unix_time())
            .map_err(|error| match error {
                wamp_cra::Error::Malformed(_) => Error::malformed(error),
                _ => Error::refused(error),
            })
    }

    async fn load_session(&self, key: Key) -> Result<(Session, Stored, Entry), Error> {
        let entry = self.store().get(&key, Timestamp::now()).await?;
        let entry = entry.ok_or_else(|| {
            Error::unauthorized(
                Reason::NoSession,
                "the session is unknown, ended or expired",
            )
        })?;
        let value: Stored = stored::decode("session", &entry)?;
        let user = self.live_user(&value.name, &value.generation).await?;
        Ok((Session { user, key }, value, entry))
    }

    pub(crate) async fn live_user(&self, name: &Name, generation: &str) -> Result<User, Error> {
        match self.load_account(name).await? {
            Some((account, _)) if account.generation == generation => Ok(account.user(name)),
            _ => Err(Error::unauthorized(
                Reason::AccountChanged,
                "the account was removed, or its credential replaced",
            )),
        }
    }
}
