use std::fmt;

/// Why a proof, an attempt or a session was refused. [`Error::reason`](crate::Error::reason) gives it.
///
/// It is for your own log and metrics. Never pass on one up to [`Disabled`](Self::Disabled) to the client: it says
/// whether a name exists. The later ones reach only someone who has the password, a session or a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reason {
    /// The password is wrong, or the proof answers another challenge.
    WrongProof,
    /// The proof is right, but another request used it first.
    Replayed,
    /// The message is not well formed, or would weaken the account.
    BadMessage,
    /// No account has the name.
    UnknownName,
    /// The account uses another protocol, or the protocol is not served.
    WrongProtocol,
    /// The attempt is unknown, spent or expired, or was started for something else.
    NoAttempt,
    /// The session is unknown, ended or expired.
    NoSession,
    /// The account was removed, disabled, logged out or given a new password meanwhile.
    AccountChanged,
    /// The account is disabled. The password was right, except that under opaque it is not checked.
    Disabled,
    /// The password is right, but the account has a second factor, and a connection has no step for its code.
    CodeRequired,
    /// The second factor's code is wrong.
    WrongCode,
    /// The code is right, but it or a later one has been used.
    SpentCode,
    /// The account [needs a second factor](crate::User::needs_totp), and has none.
    TotpRequired,
    /// The token's account needs a second factor, and the token was not made to [pass without one](crate::TokenOptions::with_no_code).
    TokenWithoutMark,
    /// The token is only [for other sites](crate::TokenOptions::with_sites).
    WrongSite,
    /// The session is too old to set up a second factor.
    OldSession,
    /// The account has a second factor already.
    FactorExists,
    /// The session is a script's token, and this needs a login.
    NotALogin,
    /// The invitation is unknown, used, replaced, expired or cancelled.
    BadInvitation,
    /// The password change would lose the [user's key](crate::Config::user_keys).
    KeyRequired,
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::WrongProof => "wrong proof",
            Self::Replayed => "replayed",
            Self::BadMessage => "bad message",
            Self::UnknownName => "unknown name",
            Self::WrongProtocol => "wrong protocol",
            Self::NoAttempt => "no attempt",
            Self::NoSession => "no session",
            Self::AccountChanged => "account changed",
            Self::Disabled => "disabled",
            Self::CodeRequired => "code required",
            Self::WrongCode => "wrong code",
            Self::SpentCode => "spent code",
            Self::TotpRequired => "totp required",
            Self::TokenWithoutMark => "token without mark",
            Self::WrongSite => "wrong site",
            Self::OldSession => "old session",
            Self::FactorExists => "factor exists",
            Self::NotALogin => "not a login",
            Self::BadInvitation => "bad invitation",
            Self::KeyRequired => "key required",
        })
    }
}

/// What [`Error::Unauthorized`](crate::Error::Unauthorized) holds: a [`Reason`], and a sentence for your log.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{reason}: {detail}")]
pub struct Cause {
    pub(crate) reason: Reason,
    pub(crate) detail: String,
}

/// A protocol crate's error, as the reason for refusing a proof.
pub(crate) trait Classify: fmt::Display {
    fn reason(&self) -> Reason;
}

macro_rules! classify {
    ($($protocol:ident { $($variant:ident => $reason:ident),* })*) => {$(
        impl Classify for $protocol::Error {
            fn reason(&self) -> Reason {
                match self {
                    Self::WrongProof => Reason::WrongProof,
                    $(Self::$variant => Reason::$reason,)*
                    _ => Reason::BadMessage,
                }
            }
        }
    )*};
}

classify! {
    chap_core {}
    opaque_core {}
    phpwd {}
    scram_core {}
    secure_js_login {}
    bcrypt_session { Replayed => Replayed }
    wamp_cra { Expired => NoAttempt }
}
