//! Messages as WAMP lists.

use alloc::string::String;
use core::fmt;

use auth_hash::SecretString;
use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{self, Error as _, SeqAccess, Visitor},
};

use super::{
    Abort, Dict, Hello, Message, Welcome,
    dict::{Named, Opaque},
    value::Skipped,
};
use crate::{METHOD, Proof};

const HELLO: u64 = 1;
const WELCOME: u64 = 2;
const ABORT: u64 = 3;
const CHALLENGE: u64 = 4;
const AUTHENTICATE: u64 = 5;

impl Serialize for Message {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Hello(hello) => {
                (HELLO, &hello.realm, Named(&hello.details)).serialize(serializer)
            }
            Self::Welcome(welcome) => {
                (WELCOME, welcome.session, Named(&welcome.details)).serialize(serializer)
            }
            Self::Abort(abort) => {
                let details: Dict = abort
                    .message()
                    .map(|text| ("message".into(), text.into()))
                    .into_iter()
                    .collect();
                (ABORT, details, &abort.reason).serialize(serializer)
            }
            Self::Challenge(challenge) => {
                (CHALLENGE, METHOD, Named(challenge)).serialize(serializer)
            }
            Self::Authenticate(proof) => {
                (AUTHENTICATE, proof.signature(), Dict::new()).serialize(serializer)
            }
        }
    }
}

impl<'de> Deserialize<'de> for Message {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(List)
    }
}

struct List;

impl<'de> Visitor<'de> for List {
    type Value = Message;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a WAMP message")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Message, A::Error> {
        let list = &mut list;
        let message = match field(list, "the message type must be a number")? {
            HELLO => Message::Hello(Hello {
                realm: field(list, "HELLO's realm must be a text or null")?,
                details: next::<_, Named<_>>(list)?.0,
            }),
            WELCOME => Message::Welcome(Welcome {
                session: field(list, "WELCOME's session must be a whole number")?,
                details: next::<_, Named<_>>(list)?.0,
            }),
            ABORT => {
                let Opaque(details) = next(list)?;
                let message = details
                    .get("message")
                    .and_then(|text| text.as_str())
                    .map(String::from);
                let abort = Abort {
                    reason: field(list, "ABORT's reason must be a text")?,
                    message,
                };
                // ABORT alone may carry arguments.
                while list.next_element::<Skipped>()?.is_some() {}
                return Ok(Message::Abort(abort));
            }
            CHALLENGE => {
                if field::<_, String>(list, "CHALLENGE's method must be a text")? != METHOD {
                    return Err(A::Error::custom(
                        "the CHALLENGE is for another method than wampcra",
                    ));
                }
                Message::Challenge(next::<_, Named<_>>(list)?.0)
            }
            AUTHENTICATE => {
                let signature: SecretString =
                    field(list, "AUTHENTICATE's signature must be a text")?;
                next::<_, Opaque>(list)?;
                Message::Authenticate(Proof::new(signature))
            }
            _ => {
                return Err(A::Error::custom(
                    "the message type is not part of the handshake",
                ));
            }
        };
        match list.next_element::<Skipped>()? {
            Some(_) => Err(A::Error::custom("the message has more than three elements")),
            None => Ok(message),
        }
    }
}

fn next<'de, A: SeqAccess<'de>, T: Deserialize<'de>>(list: &mut A) -> Result<T, A::Error> {
    list.next_element()?.ok_or_else(too_short)
}

/// Like [`next`], with `fault` in place of an error that would not name the field.
fn field<'de, A: SeqAccess<'de>, T: Deserialize<'de>>(
    list: &mut A,
    fault: &str,
) -> Result<T, A::Error> {
    list.next_element()
        .map_err(|_| A::Error::custom(fault))?
        .ok_or_else(too_short)
}

fn too_short<E: de::Error>() -> E {
    E::custom("the message has fewer than three elements")
}
