//! As much of a message after WELCOME as a router that does not route has to read.

use std::fmt;

use serde::{
    Deserialize, Deserializer,
    de::{Error, IgnoredAny, MapAccess, SeqAccess, Visitor},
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
        let list = &mut list;
        let request = match next(list, "the message type must be a number up to 255")? {
            ABORT => Request::Abort,
            GOODBYE => {
                next::<_, Options>(list, "GOODBYE's details must be a dictionary")?;
                next::<_, String>(list, "GOODBYE's reason must be a text")?;
                Request::Goodbye
            }
            CANCEL => Request::Silent,
            CALL => {
                let (id, IgnoredAny) = (next_id(list)?, next(list, "CALL has no options")?);
                Request::Call {
                    id,
                    procedure: next(list, "CALL's procedure must be a text")?,
                }
            }
            PUBLISH => {
                let fault =
                    "PUBLISH's options must be a dictionary, with `acknowledge` true or false";
                match (next_id(list)?, next(list, fault)?) {
                    (id, Options { acknowledge: true }) => Request::Other { kind: PUBLISH, id },
                    _ => Request::Silent,
                }
            }
            kind @ (SUBSCRIBE | UNSUBSCRIBE | REGISTER | UNREGISTER) => Request::Other {
                kind,
                id: next_id(list)?,
            },
            _ => {
                return Err(A::Error::custom(
                    "the message type is not that of a client's request",
                ));
            }
        };
        while list.next_element::<IgnoredAny>()?.is_some() {}
        Ok(request)
    }
}

/// A dictionary, or the empty list that PHP writes for an empty one.
#[derive(Default)]
struct Options {
    acknowledge: bool,
}

impl<'de> Deserialize<'de> for Options {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self::default())
    }
}

impl<'de> Visitor<'de> for Options {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a dictionary")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(key) = map.next_key::<String>()? {
            if key == "acknowledge" {
                self.acknowledge = map.next_value::<Option<bool>>()? == Some(true);
            } else {
                map.next_value::<IgnoredAny>()?;
            }
        }
        Ok(self)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self, A::Error> {
        match list.next_element::<IgnoredAny>()? {
            Some(_) => Err(A::Error::custom("the list is not empty")),
            None => Ok(self),
        }
    }
}

/// The next element, or `fault` if it is missing or of another type.
fn next<'de, A: SeqAccess<'de>, T: Deserialize<'de>>(
    list: &mut A,
    fault: &str,
) -> Result<T, A::Error> {
    list.next_element()
        .ok()
        .flatten()
        .ok_or_else(|| A::Error::custom(fault))
}

/// JavaScript's binary serializers write a large id as a float.
fn next_id<'de, A: SeqAccess<'de>>(list: &mut A) -> Result<u64, A::Error> {
    const FAULT: &str = "the request's id must be a whole number up to 2^53";
    let number: Number = next(list, FAULT)?;
    let id = number.as_u64().or_else(|| {
        number
            .as_f64()
            .filter(|id| id.fract() == 0.0 && *id >= 0.0)
            .map(|id| id as u64)
    });
    id.filter(|id| *id <= MAX_ID)
        .ok_or_else(|| A::Error::custom(FAULT))
}
