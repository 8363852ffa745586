//! What a login opens: a bearer token, or a bcrypt session that signs each request.

use std::{
    hash::{BuildHasher, RandomState},
    sync::Arc,
    time::Duration,
};

use auth_hash::{SecretBytes, SecretString, SystemRng, nonce};
use auth_store::{Batch, Entry, Key, Timestamp};
use bcrypt_session::Verified;
use serde::{Deserialize, Serialize};
use tokio::sync::Mutex;

use crate::{
    Error, Fields, Name, Protocol, Reason, SignedRequest, User, account,
    accounts::Accounts,
    adapter::Signing,
    entries::Entries,
    recent::{Kept, Recent},
    secret::ServerSecret,
    stored,
};

const SPACE: &str = "session";
const TOKEN_BYTES: usize = 32;
/// A lost swap means that another request passed, and a window holds 64.
const MAX_SWAPS: usize = 128;

/// A login that passed.
#[derive(Debug)]
pub struct Login {
    pub(crate) user: User,
    pub(crate) confirmation: Fields,
    pub(crate) ticket: Ticket,
    pub(crate) upgrade: Option<Protocol>,
}

/// What the client gets of a new session.
#[derive(Debug)]
pub(crate) struct Ticket {
    session: SecretString,
    expires_at: Timestamp,
    verified: Option<Verified>,
}

impl Login {
    /// Who logged in.
    pub fn user(&self) -> &User {
        &self.user
    }

    /// The bearer token. After a bcrypt-session login it is `X-Session`, which opens nothing without
    /// a signature.
    pub fn session(&self) -> &str {
        self.ticket.session.expose()
    }

    /// When the session ends.
    pub fn expires_at(&self) -> Timestamp {
        self.ticket.expires_at
    }

    /// The protocol under which the reply should ask the client to enroll the same password anew. It is the
    /// [configured one](crate::Config::upgrade_of), or opaque for a [wrapped](crate::Credential::wrap) account.
    pub fn upgrade(&self) -> Option<Protocol> {
        self.upgrade
    }

    /// What signs the reply to a signed login.
    pub fn verified(&self) -> Option<&Verified> {
        self.ticket.verified.as_ref()
    }

    /// The server's own proof, to send with the reply. It is empty if the protocol has none, or
    /// [signs the reply](Self::verified) instead.
    pub fn confirmation(&self) -> &Fields {
        &self.confirmation
    }
}

/// The session that a request belongs to. [`Service::logout`](crate::Service::logout) takes it.
#[derive(Clone, Debug)]
pub struct Session {
    user: User,
    key: Key,
    kind: Kind,
}

#[derive(Clone, Debug)]
enum Kind {
    Bearer,
    Signed,
    /// A bearer session that was opened by the signed one with this key.
    Twin(Key),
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
    /// The name of the signed session's entry, in a twin.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    twin_of: Option<String>,
}

fn bearer_key(token: &str) -> Key {
    stored::token_key(SPACE, "bearer", token)
}

fn signed_key(session: &str) -> Key {
    stored::token_key(SPACE, "signed", session)
}

#[derive(Debug)]
pub(crate) struct Sessions {
    entries: Entries,
    accounts: Accounts,
    secret: Arc<ServerSecret>,
    lifetime: Duration,
    recent: Recent,
    /// They queue this node's requests of one session, which would otherwise keep losing swaps to each other.
    locks: Vec<Mutex<()>>,
    hasher: RandomState,
}

impl Sessions {
    pub(crate) fn new(
        entries: Entries,
        accounts: Accounts,
        secret: Arc<ServerSecret>,
        lifetime: Duration,
    ) -> Self {
        let locks = (0..1024).map(|_| Mutex::new(())).collect();
        Self {
            entries,
            accounts,
            secret,
            lifetime,
            recent: Recent::default(),
            locks,
            hasher: RandomState::new(),
        }
    }

    /// A new session, and the batch that stores it. The caller commits that, so that the login's
    /// other writes share its flush.
    pub(crate) fn prepare(
        &self,
        name: &Name,
        generation: &str,
        signing: Option<Signing>,
    ) -> (Ticket, Batch) {
        let (key, session, signing, verified) = match signing {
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
            name: name.clone(),
            generation: generation.into(),
            signing,
            twin_of: None,
        };
        let expires_at = self.entries.clock.now().after(self.lifetime);
        let batch = Batch::new().create(key, stored::encode(&value), Some(expires_at));
        (
            Ticket {
                session,
                expires_at,
                verified,
            },
            batch,
        )
    }

    pub(crate) async fn authenticate(&self, token: &str) -> Result<Session, Error> {
        let key = bearer_key(token);
        let kept = self.recent.get(&key, self.entries.clock.now());
        // Before the reads, so that a commit during them leaves their result under an old revision.
        let revision = (kept.as_ref()).and_then(|kept| self.entries.store.revision_of(&kept.keys));
        if let Some(kept) = &kept
            && revision.is_some()
            && kept.revision == revision
        {
            return Ok(kept.session.clone());
        }
        let (session, value, entry) = self.load(key.clone()).await?;
        // A store that is too busy to give a revision leaves what is kept in place.
        if let Some(expires_at) = entry.expires_at()
            && (revision.is_some() || kept.is_none())
        {
            self.recent.put(Kept {
                session: session.clone(),
                keys: [key, account::key(&value.name)],
                revision,
                expires_at,
            });
        }
        Ok(session)
    }

    pub(crate) async fn authenticate_signed(
        &self,
        request: &SignedRequest,
    ) -> Result<(Session, Verified), Error> {
        let proof = request.proof()?;
        let key = signed_key(proof.session());
        let _turn = self.locks[self.hasher.hash_one(&key) as usize % self.locks.len()]
            .lock()
            .await;
        for _ in 0..MAX_SWAPS {
            let (session, mut value, entry) = self.load(key.clone()).await?;
            let signing = value
                .signing
                .as_mut()
                .ok_or_else(|| stored::damaged("session"))?;
            let verified = bcrypt_session::Server::default()
                .verify(signing, &request.request(), &proof)
                .map_err(Error::refused)?;
            let batch = Batch::new().swap(key.clone(), entry.version(), stored::encode(&value));
            if self.entries.commit(&batch).await? {
                return Ok((session, verified));
            }
        }
        Err(Error::Overloaded("the session keeps changing"))
    }

    /// Opens the bearer session that goes with a signed one, unless it is open already.
    pub(crate) async fn open_twin(&self, signed: &Session) -> Result<Login, Error> {
        let (
            Session {
                user,
                kind: Kind::Signed,
                ..
            },
            value,
            entry,
        ) = self.load(signed.key.clone()).await?
        else {
            return Err(Error::unauthorized(
                Reason::BadMessage,
                "the session is not a signed one",
            ));
        };
        let expires_at = entry
            .expires_at()
            .ok_or_else(|| stored::damaged("session"))?;
        let token = self.secret.twin_token(&signed.key);
        let key = bearer_key(token.expose());
        let twin = Stored {
            signing: None,
            twin_of: Some(signed.key.name().into()),
            ..value
        };
        let batch = Batch::new().create(key.clone(), stored::encode(&twin), Some(expires_at));
        self.entries.commit(&batch).await?;
        // A logout meanwhile may have found no twin to end.
        if let Err(error) = self.load(signed.key.clone()).await {
            self.remove(key).await?;
            return Err(error);
        }
        let ticket = Ticket {
            session: token,
            expires_at,
            verified: None,
        };
        Ok(Login {
            user,
            confirmation: Fields::default(),
            ticket,
            upgrade: None,
        })
    }

    /// Ends a session, and the one that goes with it. It says whether either was still there.
    pub(crate) async fn end(&self, session: &Session) -> Result<bool, Error> {
        // The signed one goes first, since it can open its twin again.
        let signed = match &session.kind {
            Kind::Bearer => return self.remove(session.key.clone()).await,
            Kind::Signed => &session.key,
            Kind::Twin(signed) => signed,
        };
        let twin = bearer_key(self.secret.twin_token(signed).expose());
        Ok(self.remove(signed.clone()).await? | self.remove(twin).await?)
    }

    async fn remove(&self, key: Key) -> Result<bool, Error> {
        let batch = Batch::new().remove(key, None);
        self.entries.commit(&batch).await
    }

    async fn load(&self, key: Key) -> Result<(Session, Stored, Entry), Error> {
        let entry = self.entries.get(&key).await?;
        let entry = entry.ok_or_else(|| {
            Error::unauthorized(
                Reason::NoSession,
                "the session is unknown, ended or expired",
            )
        })?;
        let value: Stored = stored::decode("session", &entry)?;
        let user = self
            .accounts
            .live_user(&value.name, &value.generation)
            .await?;
        let kind = match (&value.signing, &value.twin_of) {
            (Some(_), _) => Kind::Signed,
            (_, Some(name)) => Kind::Twin(Key::new(SPACE, name)),
            _ => Kind::Bearer,
        };
        Ok((Session { user, key, kind }, value, entry))
    }
}
