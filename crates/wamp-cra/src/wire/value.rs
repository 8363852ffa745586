//! Any value that a peer may send, as JSON and with a bound on its nesting.

use alloc::{format, string::ToString, vec::Vec};
use core::fmt;

use auth_hash::encoding::Encoding;
use serde::{
    Deserialize, Deserializer,
    de::{
        self, DeserializeSeed, EnumAccess, IgnoredAny, MapAccess, SeqAccess, VariantAccess, Visitor,
    },
};
use serde_json::Value;

use super::Dict;

const MAX_DEPTH: u8 = 32;

/// A value that is not needed. `IgnoredAny` would follow its nesting as deep as the format allows,
/// which can be more than the stack does.
pub(super) struct Skipped;

impl<'de> Deserialize<'de> for Skipped {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        AnyValue::default().deserialize(deserializer).map(|_| Self)
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct AnyValue {
    depth: u8,
}

impl AnyValue {
    fn nested<E: de::Error>(self) -> Result<Self, E> {
        if self.depth < MAX_DEPTH {
            Ok(Self {
                depth: self.depth + 1,
            })
        } else {
            Err(E::custom("a value is nested more than 32 deep"))
        }
    }
}

impl<'de> DeserializeSeed<'de> for AnyValue {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        deserializer.deserialize_any(self)
    }
}

macro_rules! visit_scalars {
    ($($method:ident: $type:ty),*) => {$(
        fn $method<E>(self, value: $type) -> Result<Value, E> {
            Ok(value.into())
        }
    )*};
}

impl<'de> Visitor<'de> for AnyValue {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a WAMP value")
    }

    visit_scalars!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64, visit_str: &str);

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_none<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_i128<E>(self, _: i128) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_u128<E>(self, _: u128) -> Result<Value, E> {
        Ok(Value::Null)
    }

    /// A MessagePack extension.
    fn visit_newtype_struct<D: Deserializer<'de>>(self, inner: D) -> Result<Value, D::Error> {
        self.nested()?.deserialize(inner).map(|_| Value::Null)
    }

    /// A CBOR tag, which comes as a variant of its number and its value.
    fn visit_enum<A: EnumAccess<'de>>(self, tagged: A) -> Result<Value, A::Error> {
        let (IgnoredAny, content) = tagged.variant()?;
        content.tuple_variant(2, self).map(|_| Value::Null)
    }

    fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Value, E> {
        Ok(format!("\0{}", Encoding::Base64.encode(bytes)).into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Value, A::Error> {
        let nested = self.nested()?;
        let mut values = Vec::new();
        while let Some(value) = list.next_element_seed(nested)? {
            values.push(value);
        }
        Ok(values.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Value, A::Error> {
        let nested = self.nested()?;
        let mut dict = Dict::new();
        while let Some(key) = map.next_key_seed(nested)? {
            let key = match key {
                Value::String(key) => key,
                // As PHP's integer keys would be written in JSON.
                Value::Number(key) => key.to_string(),
                _ => {
                    map.next_value_seed(nested)?;
                    continue;
                }
            };
            dict.insert(key, map.next_value_seed(nested)?);
        }
        Ok(dict.into())
    }
}
