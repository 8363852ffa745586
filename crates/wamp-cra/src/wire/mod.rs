//! The five WAMP messages of a handshake. They work with any self-describing `serde` format, such
//! as JSON, MessagePack and CBOR. Unknown details are ignored.

mod codec;
mod dict;
mod value;

use alloc::{string::String, vec, vec::Vec};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::{Challenge, Claims, Error, METHOD, Proof};

/// A WAMP dictionary. Binary values read as in WAMP's JSON: NUL, then base64. Values that JSON
/// cannot hold, such as the dates of MessagePack and CBOR, read as null.
pub type Dict = Map<String, Value>;

/// The reasons that a router gives in ABORT.
pub mod reason {
    /// A wrong signature, an unknown or missing name, a late answer, or too many tries.
    pub const AUTHENTICATION_DENIED: &str = "wamp.error.authentication_denied";
    /// A technical fault.
    pub const AUTHENTICATION_FAILED: &str = "wamp.error.authentication_failed";
    /// None of the offered methods is available.
    pub const NO_MATCHING_AUTH_METHOD: &str = "wamp.error.no_matching_auth_method";
    /// The router does not have the realm.
    pub const NO_SUCH_REALM: &str = "wamp.error.no_such_realm";
    /// A message was malformed or out of turn.
    pub const PROTOCOL_VIOLATION: &str = "wamp.error.protocol_violation";
}

/// A message of the handshake.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Message {
    /// `[1, realm, details]`
    Hello(Hello),
    /// `[2, session, details]`
    Welcome(Welcome),
    /// `[3, details, reason]`
    Abort(Abort),
    /// `[4, "wampcra", details]`
    Challenge(Challenge),
    /// `[5, signature, {}]`
    Authenticate(Proof),
}

impl Message {
    pub(crate) fn unexpected(self, due: &'static str) -> Error {
        match self {
            Self::Abort(abort) => Error::Aborted(abort),
            _ => Error::Malformed(due),
        }
    }
}

/// A client asks to join a realm.
#[derive(Clone, Debug, PartialEq)]
pub struct Hello {
    realm: Option<String>,
    details: Details,
}

/// The details that HELLO and WELCOME use. Peers write an unused one as null, or leave it out.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Details {
    #[serde(skip_serializing_if = "Option::is_none")]
    authid: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    authrole: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    authmethods: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    authmethod: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    authprovider: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    authextra: Option<dict::Opaque>,
    #[serde(skip_serializing_if = "Option::is_none")]
    roles: Option<dict::Opaque>,
}

impl Details {
    fn with_roles(names: &[&str]) -> Self {
        let roles = names
            .iter()
            .map(|&name| (name.into(), Value::Object(Dict::new())));
        Self {
            roles: Some(dict::Opaque(roles.collect())),
            ..Self::default()
        }
    }
}

macro_rules! shared_details {
    () => {
        /// Replaces the announced roles and their features.
        #[must_use]
        pub fn with_roles(mut self, roles: Dict) -> Self {
            self.details.roles = Some(dict::Opaque(roles));
            self
        }

        /// Adds application data.
        #[must_use]
        pub fn with_authextra(mut self, authextra: Dict) -> Self {
            self.details.authextra = Some(dict::Opaque(authextra));
            self
        }

        /// The user's name.
        pub fn authid(&self) -> Option<&str> {
            self.details.authid.as_deref()
        }

        /// The user's role.
        pub fn authrole(&self) -> Option<&str> {
            self.details.authrole.as_deref()
        }

        /// The announced roles and their features.
        pub fn roles(&self) -> Option<&Dict> {
            self.details.roles.as_ref().map(|roles| &roles.0)
        }

        /// Application data.
        pub fn authextra(&self) -> Option<&Dict> {
            self.details
                .authextra
                .as_ref()
                .map(|authextra| &authextra.0)
        }
    };
}

impl Hello {
    /// Offers `wampcra` for `authid`, and announces the four client roles.
    pub fn new(realm: impl Into<String>, authid: impl Into<String>) -> Self {
        let roles = Details::with_roles(&["callee", "caller", "publisher", "subscriber"]);
        let details = Details {
            authid: Some(authid.into()),
            authmethods: Some(vec![METHOD.into()]),
            ..roles
        };
        Self {
            realm: Some(realm.into()),
            details,
        }
    }

    /// Replaces the offered methods, which are only `wampcra` by default.
    #[must_use]
    pub fn with_authmethods(
        mut self,
        methods: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        self.details.authmethods = Some(methods.into_iter().map(Into::into).collect());
        self
    }

    /// The realm to join. It is empty if the client [names none](Self::names_realm).
    pub fn realm(&self) -> &str {
        self.realm.as_deref().unwrap_or_default()
    }

    /// False if the realm is null, which leaves the choice to the router.
    pub fn names_realm(&self) -> bool {
        self.realm.is_some()
    }

    /// The methods that the client offers.
    pub fn authmethods(&self) -> &[String] {
        self.details.authmethods.as_deref().unwrap_or_default()
    }

    shared_details!();
}

/// A router opens a session.
#[derive(Clone, Debug, PartialEq)]
pub struct Welcome {
    session: u64,
    details: Details,
}

impl Welcome {
    /// From the fields as they were received. It announces the broker and dealer roles.
    pub fn new(
        session: u64,
        authid: impl Into<String>,
        authrole: impl Into<String>,
        authprovider: impl Into<String>,
    ) -> Self {
        let details = Details {
            authid: Some(authid.into()),
            authrole: Some(authrole.into()),
            authmethod: Some(METHOD.into()),
            authprovider: Some(authprovider.into()),
            ..Details::with_roles(&["broker", "dealer"])
        };
        Self { session, details }
    }

    /// The WELCOME for a challenge that was answered correctly.
    pub fn from_claims(claims: &Claims) -> Self {
        Self::new(
            claims.session(),
            claims.authid(),
            claims.authrole(),
            claims.authprovider(),
        )
    }

    /// The session id.
    pub fn session(&self) -> u64 {
        self.session
    }

    /// Who vouched for the user.
    pub fn authprovider(&self) -> Option<&str> {
        self.details.authprovider.as_deref()
    }

    shared_details!();
}

/// Either side ends the handshake.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Abort {
    reason: String,
    message: Option<String>,
}

impl Abort {
    /// `reason` is a URI, such as those in [`reason`]; `message` is for people.
    pub fn new(reason: &str, message: &str) -> Self {
        Self {
            reason: reason.into(),
            message: Some(message.into()),
        }
    }

    /// The one answer to every refused identity, whatever the cause.
    pub fn denied() -> Self {
        Self::new(reason::AUTHENTICATION_DENIED, "authentication denied")
    }

    /// The answer to a technical fault.
    pub fn failed() -> Self {
        Self::new(
            reason::AUTHENTICATION_FAILED,
            "authentication is unavailable",
        )
    }

    /// The URI of the reason. Routers differ in which they use.
    pub fn reason(&self) -> &str {
        &self.reason
    }

    /// The text for people.
    pub fn message(&self) -> Option<&str> {
        self.message.as_deref()
    }
}
