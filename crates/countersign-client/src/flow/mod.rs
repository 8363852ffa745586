//! Registration, login and the password change, with no I/O.
//!
//! Every rule about protocols and upgrades is here. A driver only sends the requests, runs the jobs, asks for
//! codes and keeps the session. `Client` is the driver for Tokio, and the npm package has one in TypeScript. To write
//! another, start a [`Flow`] from a [`Plan`], and carry out its orders until it is [done](Flow::Done).

mod account;
mod code;
mod discovery;
mod enrollment;
mod exchange;
mod key;
mod machine;
mod message;
mod session;
mod text;
mod upgrade;
mod wrapped;

use std::sync::{OnceLock, atomic::AtomicUsize};

use auth_hash::{Password, SecretString};
use bcrypt_session::ClientSession;
use serde::Serialize;

pub use self::{
    key::UserKey,
    machine::{Flow, Waiting},
    message::{Job, Reply, Request},
    text::TextFlow,
};
use crate::Protocol;
pub use crate::error::Interruption;
use machine::Port;

/// Who calls, with which choices, and what the driver knows of its way to the server.
#[derive(Clone, Debug)]
pub struct Plan {
    /// The name as the user typed it.
    pub username: String,
    /// The caller's choice. Without one, the server is asked.
    pub protocol: Option<Protocol>,
    /// The caller's list of those that the server may name. Without one it is all on a private path, and else only opaque.
    pub accepted: Option<Vec<Protocol>>,
    /// Whether the server may ask for an old hash of the password on a path that is not private.
    pub allows_old_hash: bool,
    /// The [id](UserKey::id) of the key that a login or a change must find.
    pub user_key_id: Option<String>,
    /// Whether a change gives up the user's key.
    pub drops_key: bool,
    /// The path of the server's URL, without a last slash.
    pub prefix: String,
    /// Whether nobody else can read the traffic: it has verified TLS, or stays on this machine.
    pub is_private: bool,
    /// Whether the driver takes `%2E` in a path for a dot, as browsers do.
    pub resolves_dots: bool,
}

/// An account that has a new password.
#[derive(Debug, Serialize)]
pub struct Account {
    /// The name as the server keeps it.
    pub username: String,
    /// That of the new password.
    pub protocol: Protocol,
    /// The [id](UserKey::id) of its key, if that is known.
    pub user_key_id: Option<String>,
}

/// A session that the server's latest reply showed to be alive.
#[derive(Debug, Serialize)]
pub struct Login {
    /// The name as the server keeps it.
    pub username: String,
    /// The account's, after any upgrade.
    pub protocol: Protocol,
    /// The bearer token, or the `X-Session` of a signed session.
    pub session: SecretString,
    /// In seconds since the Unix epoch.
    pub expires_at: u64,
    /// With it, each request is signed. Without it, `session` is a bearer token.
    pub signing: Option<ClientSession>,
    /// It is given for an opaque account, if the server has `user_keys`.
    pub user_key: Option<UserKey>,
}

/// The running half of a [`Flow`].
struct Caller {
    plan: Plan,
    port: Port,
    /// In how many other ways the tool of the last `prehash` may have spelt the password.
    other_spellings: AtomicUsize,
    /// The reply to `/info`, once there is one.
    info: OnceLock<Reply>,
}

impl Plan {
    fn caller(self, port: Port) -> Caller {
        Caller {
            plan: self,
            port,
            other_spellings: AtomicUsize::new(0),
            info: OnceLock::new(),
        }
    }

    /// Creates an account.
    pub fn register(self, password: Password) -> Flow<Account> {
        Flow::start(|port| self.caller(port).register(password, None))
    }

    /// Sets the password of a new or an existing account, with an invitation's token.
    pub fn register_invited(self, password: Password, invite: SecretString) -> Flow<Account> {
        Flow::start(|port| self.caller(port).register(password, Some(invite)))
    }

    /// Logs in, and upgrades the account if the server asks for that.
    pub fn login(self, password: Password) -> Flow<Login> {
        Flow::start(|port| self.caller(port).login(password))
    }

    /// Changes the password. `to` is the caller's choice of the new protocol.
    pub fn change(self, current: Password, new: Password, to: Option<Protocol>) -> Flow<Account> {
        Flow::start(async move |port| {
            Ok(self.caller(port).change([current, new], to, false).await?.0)
        })
    }
}
