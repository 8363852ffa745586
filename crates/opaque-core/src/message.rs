//! What the two sides send, and the key that both get.

use auth_hash::{Algorithm, SecretString};
use opaque_ke::{
    CredentialRequest, CredentialResponse, RegistrationRequest, RegistrationResponse,
    RegistrationUpload,
};
use serde::{Deserialize, Serialize};

use crate::{Error, Ksf, bytes::Bytes, suite::Suite};

macro_rules! message {
    ($(#[$doc:meta])* $name:ident $(, $ksf:ident)?) => {
        $(#[$doc])*
        ///
        /// Its `serde` form has the [text](Self::to_text) in `message`.
        #[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
        pub struct $name {
            pub(crate) message: Bytes,
            $(pub(crate) $ksf: Ksf,)?
        }

        impl $name {
            /// From the RFC's bytes. The step that takes the message checks them.
            pub fn new(message: &[u8] $(, $ksf: Ksf)?) -> Self {
                Self { message: Bytes::new(message) $(, $ksf)? }
            }

            /// From what [`to_text`](Self::to_text) gives.
            ///
            /// # Errors
            ///
            /// [`Error::Malformed`] for any other text.
            pub fn from_text(message: &str $(, $ksf: Ksf)?) -> Result<Self, Error> {
                Ok(Self { message: Bytes::parse(message).map_err(Error::Malformed)? $(, $ksf)? })
            }

            /// The RFC's bytes.
            pub fn as_bytes(&self) -> &[u8] {
                self.message.expose()
            }

            /// The bytes in base64url without padding.
            pub fn to_text(&self) -> SecretString {
                self.message.to_text()
            }

            $(
                /// How the client is to stretch the password.
                pub fn $ksf(&self) -> Ksf {
                    self.$ksf
                }
            )?
        }
    };
}

message! {
    /// The client's first message of a registration: the RFC's `RegistrationRequest`.
    Request
}
message! {
    /// The server's answer to a [`Request`]: the RFC's `RegistrationResponse`, with the `ksf`.
    Offer, ksf
}
message! {
    /// The client's answer to an [`Offer`]: the RFC's `RegistrationRecord`.
    Enrollment
}
message! {
    /// The client's first message of a login: the RFC's `KE1`.
    Hello
}
message! {
    /// The server's answer to a [`Hello`]: the RFC's `KE2`, with the `ksf`. It has the server's own proof.
    Challenge, ksf
}
message! {
    /// The client's answer to a [`Challenge`]: the RFC's `KE3`. An empty one says that the client gives up.
    Proof
}

macro_rules! read {
    ($($name:ident: $theirs:ident, $len:literal, $what:literal;)*) => {$(
        impl $name {
            pub(crate) fn read(&self) -> Result<$theirs<Suite>, Error> {
                let wrong_len = Error::Malformed(concat!($what, " is not ", $len, " bytes long"));
                $theirs::deserialize(self.message.exactly($len, wrong_len)?).map_err(|_| {
                    Error::Malformed(concat!($what, " has the identity element, or a point that is not canonical"))
                })
            }
        }
    )*};
}

read! {
    Request: RegistrationRequest, 32, "the registration request";
    Offer: RegistrationResponse, 64, "the registration response";
    Enrollment: RegistrationUpload, 192, "the registration record";
    Hello: CredentialRequest, 96, "KE1";
    Challenge: CredentialResponse, 320, "KE2";
}

/// The 64 bytes that both sides share after a login, and that differ for each.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct SessionKey(pub(crate) Bytes);

impl SessionKey {
    /// The bytes.
    pub fn expose(&self) -> &[u8] {
        self.0.expose()
    }

    /// Signs `message` for the other side, in base64url without padding. It is the HMAC-SHA256 under a key
    /// that is the HMAC-SHA256 of `purpose` under the session key. Compare it with `==`, which takes
    /// constant time.
    pub fn sign(&self, purpose: &str, message: &[u8]) -> SecretString {
        let key = Algorithm::SHA256.hmac(self.expose(), &[purpose.as_bytes()]);
        Bytes::new(Algorithm::SHA256.hmac(key.expose(), &[message]).expose()).to_text()
    }
}
