//! What a login opens: a bearer token, or a bcrypt session that signs each request. A script's token is found
//! in the same way.

use std::{
    hash::{BuildHasher, RandomState},
    net::IpAddr,
    sync::Arc,
};

use auth_store::{Batch, Entry, Key, Timestamp};
use bcrypt_session::Verified;
use serde::{Deserialize, Serialize};
use tokio::sync::Mutex;

use crate::{
    Config, Error, Fields, Login, Name, Reason, SignedRequest, Token, User, account,
    accounts::Accounts,
    adapter::Signing,
    entries::Entries,
    finished::Issued,
    recent::{Kept, Recent},
    secret::ServerSecret,
    stored, token,
};

pub(crate) const SPACE: &str = "session";
/// A lost swap means that another request passed, and a window holds 64.
const MAX_SWAPS: usize = 128;

/// The session that a request belongs to. [`Service::logout`](crate::Service::logout) takes it.
#[derive(Clone, Debug)]
pub struct Session {
    user: User,
    key: Key,
    kind: Kind,
    pub(crate) expires_at: Timestamp,
}

#[derive(Clone, Debug)]
enum Kind {
    Bearer,
    Signed,
    /// A bearer session that was opened by the signed one with this key.
    Twin(Key),
    /// No login has opened it.
    Token,
}

impl Session {
    /// Who is logged in.
    pub fn user(&self) -> &User {
        &self.user
    }

    pub(crate) fn key(&self) -> &Key {
        &self.key
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Stored {
    pub(crate) name: Name,
    /// It is empty in a token's entry.
    pub(crate) generation: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    signing: Option<bcrypt_session::Session>,
    /// The name of the signed session's entry, in a twin.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) twin_of: Option<String>,
    /// The time of the login, in milliseconds. An earlier release leaves this and the address out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) since: Option<i64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) address: Option<IpAddr>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_token: bool,
}

/// Adds the entries that lead from `tokens` to their account. They do not expire, since a restore drops all that do.
pub(crate) fn add_tokens<'a>(
    name: &Name,
    tokens: impl IntoIterator<Item = &'a Token>,
    batch: Batch,
) -> Batch {
    tokens.into_iter().fold(batch, |batch, token| {
        let value = Stored {
            name: name.clone(),
            generation: String::new(),
            signing: None,
            twin_of: None,
            since: None,
            address: None,
            is_token: true,
        };
        batch.create(token.key(), stored::encode_as(4, &value), None)
    })
}

pub(crate) fn bearer_key(token: &str) -> Key {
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
    config: Arc<Config>,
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
        config: Arc<Config>,
    ) -> Self {
        let locks = (0..1024).map(|_| Mutex::new(())).collect();
        Self {
            entries,
            accounts,
            secret,
            config,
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
        address: IpAddr,
    ) -> (Issued, Batch) {
        let now = self.entries.clock.now();
        let (key, session, signing, verified) = match signing {
            Some(Signing { session, verified }) => (
                signed_key(session.id()),
                session.id().into(),
                Some(session),
                Some(verified),
            ),
            None => {
                let token = token::random();
                (bearer_key(token.expose()), token, None, None)
            }
        };
        let value = Stored {
            name: name.clone(),
            generation: generation.into(),
            signing,
            twin_of: None,
            since: Some(now.as_millis()),
            address: Some(address),
            is_token: false,
        };
        let expires_at = now.after(self.config.session_seconds.get());
        let batch = Batch::new().create(key.clone(), stored::encode(&value), Some(expires_at));
        (
            Issued {
                key,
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
        let (session, value, _) = self.load(key.clone()).await?;
        // A store that is too busy to give a revision leaves what is kept in place.
        if revision.is_some() || kept.is_none() {
            self.recent.put(Kept {
                session: session.clone(),
                keys: [key, account::key(&value.name)],
                revision,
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
                expires_at,
                ..
            },
            value,
            _,
        ) = self.load(signed.key.clone()).await?
        else {
            return Err(Error::unauthorized(
                Reason::BadMessage,
                "the session is not a signed one",
            ));
        };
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
        let issued = Issued {
            key,
            session: token,
            expires_at,
            verified: None,
        };
        Ok(Login {
            user,
            confirmation: Fields::default(),
            issued,
            upgrade: None,
        })
    }

    /// Reads a session again, and gives its user and the time of its login. A token has had no login.
    pub(crate) async fn login_of(
        &self,
        session: &Session,
    ) -> Result<(User, Option<Timestamp>), Error> {
        self.keys_of(session)?;
        let (session, value, _) = self.load(session.key.clone()).await?;
        Ok((session.user, value.since.map(Timestamp::from_millis)))
    }

    /// Adds the writes that keep a session alive under its account's next `generation`.
    pub(crate) async fn carry(
        &self,
        session: &Session,
        generation: &str,
        mut batch: Batch,
    ) -> Result<Batch, Error> {
        for key in self.keys_of(session)? {
            if let Some((mut value, version)) = self.entries.load::<Stored>("session", &key).await?
            {
                value.generation = generation.into();
                batch = batch.swap(key, version, stored::encode(&value));
            }
        }
        Ok(batch)
    }

    /// Ends a session, and the one that goes with it. It says whether either was still there.
    pub(crate) async fn end(&self, session: &Session) -> Result<bool, Error> {
        let mut was_open = false;
        for key in self.keys_of(session)? {
            was_open |= self.remove(key).await?;
        }
        Ok(was_open)
    }

    /// The entries that a login may have. The signed one comes first, since it can open its twin again.
    fn keys_of(&self, session: &Session) -> Result<Vec<Key>, Error> {
        let signed = match &session.kind {
            Kind::Bearer => return Ok(vec![session.key.clone()]),
            Kind::Signed => &session.key,
            Kind::Twin(signed) => signed,
            Kind::Token => {
                return Err(Error::unauthorized(
                    Reason::NotALogin,
                    "a token cannot do this",
                ));
            }
        };
        let twin = bearer_key(self.secret.twin_token(signed).expose());
        Ok(vec![signed.clone(), twin])
    }

    async fn remove(&self, key: Key) -> Result<bool, Error> {
        let batch = Batch::new().remove(key, None);
        self.entries.commit(&batch).await
    }

    /// Gives the token's user and its end. It needs no second factor, so nothing is withheld from it.
    async fn holder_of_token(&self, name: &Name, key: &Key) -> Result<(User, Timestamp), Error> {
        let refusal = |reason, detail| Error::unauthorized(reason, detail);
        let account = (self.accounts.load(name).await?).filter(|(account, _)| !account.disabled);
        let (account, _) = account.ok_or_else(|| {
            refusal(
                Reason::AccountChanged,
                "the token's account is disabled or removed",
            )
        })?;
        let token = (account.extras.tokens.iter()).find(|token| token.has_key(key));
        let end = token
            .map(Token::expires_at)
            .filter(|end| self.entries.clock.now() < *end);
        let end =
            end.ok_or_else(|| refusal(Reason::NoSession, "the token is revoked or expired"))?;
        Ok((User::withholding(name, &account, &[]), end))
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
        let (user, expires_at) = if value.is_token {
            self.holder_of_token(&value.name, &key).await?
        } else {
            let account = self.accounts.live(&value.name, &value.generation).await?;
            let end = entry
                .expires_at()
                .ok_or_else(|| stored::damaged("session"))?;
            (User::new(&value.name, &account, &self.config), end)
        };
        let kind = match (&value.signing, &value.twin_of) {
            _ if value.is_token => Kind::Token,
            (Some(_), _) => Kind::Signed,
            (_, Some(name)) => Kind::Twin(Key::new(SPACE, name)),
            _ => Kind::Bearer,
        };
        Ok((
            Session {
                user,
                key,
                kind,
                expires_at,
            },
            value,
            entry,
        ))
    }
}
