//! As much of a message after WELCOME as a router that does not route has to read.

use std::fmt;

use serde::{
    Deserialize, Deserializer,
    de::{Error, IgnoredAny, SeqAccess, Visitor},
};
use serde_json::Number;

const MAX_ID: u64 = 1 << 53;

pub(super) const CALL: u8 = 48;
const ABORT: u8 = 3;
pub(super) const GOODBYE: u8 = 6;
const PUBLISH: u8 = 16;
const SUBSCRIBE: u8 = 32;
const UNSUBSCRIBE: u8 = 34;
const CANCEL: u8 = 49;
const REGISTER: u8 = 64;
const UNREGISTER: u8 = 66;

#[derive(Debug)]
pub(super) enum Request {
    Abort,
    Goodbye,
    Call {
        id: u64,
        procedure: String,
    },
    /// Any other that awaits an answer.
    Other {
        kind: u8,
        id: u64,
    },
    /// One that must not be answered.
    Silent,
}

impl<'de> Deserialize<'de> for Request {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(List)
    }
}

struct List;

impl<'de> Visitor<'de> for List {
    type Value = Request;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a WAMP message")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Request, A::Error> {
        #[derive(Deserialize)]
        struct Options {
            acknowledge: Option<bool>,
        }
        let list = &mut list;
        let request = match next(list)? {
            ABORT => Request::Abort,
            GOODBYE => Request::Goodbye,
            CANCEL => Request::Silent,
            CALL => {
                let (id, IgnoredAny) = (next_id(list)?, next(list)?);
                Request::Call {
                    id,
                    procedure: next(list)?,
                }
            }
            PUBLISH => {
                let (id, Options { acknowledge }) = (next_id(list)?, next(list)?);
                if acknowledge == Some(true) {
                    Request::Other { kind: PUBLISH, id }
                } else {
                    Request::Silent
                }
            }
            kind @ (SUBSCRIBE | UNSUBSCRIBE | REGISTER | UNREGISTER) => Request::Other {
                kind,
                id: next_id(list)?,
            },
            _ => return Err(A::Error::custom("not a client's request")),
        };
        while list.next_element::<IgnoredAny>()?.is_some() {}
        Ok(request)
    }
}

fn next<'de, A: SeqAccess<'de>, T: Deserialize<'de>>(list: &mut A) -> Result<T, A::Error> {
    list.next_element()?
        .ok_or_else(|| A::Error::custom("too short"))
}

/// JavaScript's binary serializers write a large id as a float.
fn next_id<'de, A: SeqAccess<'de>>(list: &mut A) -> Result<u64, A::Error> {
    let number: Number = next(list)?;
    let id = number.as_u64().or_else(|| {
        number
            .as_f64()
            .filter(|id| id.fract() == 0.0 && *id >= 0.0)
            .map(|id| id as u64)
    });
    id.filter(|id| *id <= MAX_ID)
        .ok_or_else(|| A::Error::custom("not an id"))
}
