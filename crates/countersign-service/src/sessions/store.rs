//! Opens, finds and ends sessions. A script's token is found in the same way.

use std::{
    collections::HashMap,
    hash::{BuildHasher, RandomState},
    net::IpAddr,
    sync::Arc,
};

use auth_hash::SecretString;
use auth_store::{Batch, Entry, Key, Timestamp};
use tokio::sync::{Mutex, MutexGuard};

use super::{
    bearer::Bearer,
    login::Issued,
    recent::{Kept, Recent},
    session::Kind,
};
use crate::{
    Config, Error, Name, Reason, Session, User,
    accounts::store::Accounts,
    protocols::adapter::Signing,
    records::{
        entries::Entries,
        envelope,
        secret::ServerSecret,
        session::{SPACE, Stored, add_to_index, bearer_key, signed_key},
        token,
    },
};

#[derive(Debug)]
pub(crate) struct Sessions {
    pub(super) entries: Entries,
    pub(super) accounts: Accounts,
    pub(super) secret: Arc<ServerSecret>,
    pub(super) config: Arc<Config>,
    /// The tokens whose use was noted lately, each with the end of its pause.
    pub(super) noted: std::sync::Mutex<HashMap<Key, Timestamp>>,
    recent: Recent,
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
            noted: Default::default(),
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
        let (now, tag) = (self.entries.clock.now(), self.secret.tag(name));
        let (key, session, signing, verified) = match signing {
            Some(Signing { session, verified }) => (
                signed_key(session.id()),
                session.id().into(),
                Some(session),
                Some(verified),
            ),
            None => {
                let token = SecretString::concat(&[&tag, token::random().expose()]);
                (bearer_key(token.expose()), token, None, None)
            }
        };
        let value = Stored {
            signing,
            since: Some(now.as_millis()),
            address: Some(address),
            ..Stored::new(name, generation)
        };
        let expires_at = now.after(self.config.session_seconds.get());
        let mut batch =
            Batch::new().create(key.clone(), envelope::encode(&value), Some(expires_at));
        if value.signing.is_some() {
            batch = add_to_index(&tag, &key, expires_at, batch);
        }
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

    pub(crate) async fn authenticate(&self, bearer: Bearer<'_>) -> Result<Session, Error> {
        let session = self.find(bearer.token).await?;
        bearer.check(&session)?;
        if let Kind::Token(token) = &session.kind {
            self.note_use(&session, token, bearer.address).await;
        }
        Ok(session)
    }

    async fn find(&self, token: &str) -> Result<Session, Error> {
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
        let (session, ..) = self.load(key.clone()).await?;
        // A store that is too busy to give a revision leaves what is kept in place.
        if revision.is_some() || kept.is_none() {
            self.recent.put(Kept {
                session: session.clone(),
                keys: [key, session.account.clone()],
                revision,
            });
        }
        Ok(session)
    }

    /// Queues this node's requests of one session, which would otherwise keep losing swaps to each other.
    pub(super) async fn turn(&self, key: &Key) -> MutexGuard<'_, ()> {
        let at = self.hasher.hash_one(key) as usize % self.locks.len();
        self.locks[at].lock().await
    }

    /// Reads a session again, and gives its account's generation and the time of its login. A token has had no login.
    pub(crate) async fn login_of(
        &self,
        session: &Session,
    ) -> Result<(String, Option<Timestamp>), Error> {
        self.keys_of(session)?;
        let (_, value, _) = self.load(session.key.clone()).await?;
        Ok((value.generation, value.since.map(Timestamp::from_millis)))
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
                batch = batch.swap(key, version, envelope::encode(&value));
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
            Kind::Token(_) => {
                return Err(Error::unauthorized(
                    Reason::NotALogin,
                    "a token cannot do this",
                ));
            }
        };
        let twin = bearer_key(self.secret.twin_token(signed).expose());
        Ok(vec![signed.clone(), twin])
    }

    pub(super) async fn remove(&self, key: Key) -> Result<bool, Error> {
        let batch = Batch::new().remove(key, None);
        self.entries.commit(&batch).await
    }

    pub(super) async fn load(&self, key: Key) -> Result<(Session, Stored, Entry), Error> {
        let entry = self.entries.get(&key).await?;
        let entry = entry.ok_or_else(|| {
            Error::unauthorized(
                Reason::NoSession,
                "the session is unknown, ended or expired",
            )
        })?;
        let value: Stored = envelope::decode("session", &entry)?;
        let (user, account, expires_at, kind) = if value.is_token {
            let (account, token) = self.holder_of_token(&value.name, &key).await?;
            (
                User::of_token(&account),
                account,
                token.expires_at(),
                Kind::Token(token.into()),
            )
        } else {
            let account = self.accounts.live(&value.name, &value.generation).await?;
            let end = entry
                .expires_at()
                .ok_or_else(|| envelope::damaged("session"))?;
            let kind = match (&value.signing, &value.twin_of) {
                (Some(_), _) => Kind::Signed,
                (_, Some(name)) => Kind::Twin(Key::new(SPACE, name)),
                _ => Kind::Bearer,
            };
            (User::new(&account, &self.config), account, end, kind)
        };
        Ok((
            Session {
                user,
                key,
                account: account.key(),
                kind,
                expires_at,
                address: None,
            },
            value,
            entry,
        ))
    }
}
