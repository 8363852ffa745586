use auth_hash::SecretString;
use auth_store::{Key, Timestamp};
use bcrypt_session::Verified;

use crate::{Fields, Protocol, User};

/// A login that passed.
#[derive(Debug)]
pub struct Login {
    pub(crate) user: User,
    pub(crate) confirmation: Fields,
    pub(crate) key_box: Option<SecretString>,
    pub(crate) issued: Issued,
    pub(crate) upgrade: Option<Protocol>,
}

/// What the client gets of a new session.
#[derive(Debug)]
pub(crate) struct Issued {
    pub(crate) key: Key,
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
        self.issued.session.expose()
    }

    /// When the session ends.
    pub fn expires_at(&self) -> Timestamp {
        self.issued.expires_at
    }

    /// The protocol under which the reply should ask the client to enroll the same password anew. It is the
    /// [configured one](crate::Config::upgrade_of), or opaque for a [wrapped](crate::Credential::wrap) account.
    ///
    /// Where opaque is preferred, two more kinds of account move: bcrypt-session or scram from an
    /// [old hash](crate::Credential::has_old_hash), and chap or phpwd with a second factor.
    pub fn upgrade(&self) -> Option<Protocol> {
        self.upgrade
    }

    /// The [user's key](crate::Config::user_keys), as a client has sealed it for the record that this login has used. Send it
    /// with the reply, as `key_box`.
    pub fn key_box(&self) -> Option<&str> {
        self.key_box.as_ref().map(SecretString::expose)
    }

    /// What signs the reply to a signed login.
    pub fn verified(&self) -> Option<&Verified> {
        self.issued.verified.as_ref()
    }

    /// The server's own proof, to send with the reply. It is empty if the protocol has none, or
    /// [signs the reply](Self::verified) instead.
    pub fn confirmation(&self) -> &Fields {
        &self.confirmation
    }
}
