//! WAMP dictionaries in any serializer.

use alloc::string::String;
use core::{fmt, iter, marker::PhantomData};

use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{self, DeserializeSeed, IntoDeserializer, MapAccess, SeqAccess, Visitor},
    forward_to_deserialize_any, ser,
};
use serde_json::Value;

use super::{
    Dict,
    value::{AnyValue, Skipped},
};

/// A struct that is always a dictionary. Left alone, `serde` reads one from a list too, and some
/// formats write one as a list.
pub(super) struct Named<T>(pub(super) T);

impl<T: Serialize> Serialize for Named<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serde_json::to_value(&self.0)
            .map_err(ser::Error::custom)?
            .serialize(serializer)
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Named<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Fields<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de>> Visitor<'de> for Fields<T> {
            type Value = T;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("the details as a dictionary")
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<T, A::Error> {
                T::deserialize(Known {
                    map,
                    names: &[],
                    key: "",
                })
            }

            /// PHP writes an empty dictionary as an empty list.
            fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<T, A::Error> {
                match list.next_element::<Skipped>()? {
                    Some(_) => Err(de::Error::invalid_type(de::Unexpected::Seq, &self)),
                    None => {
                        T::deserialize(de::value::MapDeserializer::new(iter::empty::<((), ())>()))
                    }
                }
            }
        }

        deserializer.deserialize_any(Fields(PhantomData)).map(Self)
    }
}

/// The entries of a dictionary that a struct has fields for. The others are [`Skipped`].
struct Known<A> {
    map: A,
    names: &'static [&'static str],
    /// The key whose value is next.
    key: &'static str,
}

impl<'de, A: MapAccess<'de>> Deserializer<'de> for Known<A> {
    type Error = A::Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, A::Error> {
        visitor.visit_map(self)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        names: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, A::Error> {
        visitor.visit_map(Self { names, ..self })
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
        unit_struct newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}

impl<'de, A: MapAccess<'de>> MapAccess<'de> for Known<A> {
    type Error = A::Error;

    fn next_key_seed<K: DeserializeSeed<'de>>(
        &mut self,
        seed: K,
    ) -> Result<Option<K::Value>, A::Error> {
        while let Some(key) = self.map.next_key::<String>()? {
            if let Some(name) = self.names.iter().find(|name| **name == key) {
                self.key = name;
                return seed.deserialize(key.into_deserializer()).map(Some);
            }
            self.map.next_value::<Skipped>()?;
        }
        Ok(None)
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, A::Error> {
        let key = self.key;
        let expected = match key {
            "authextra" | "roles" => "a dictionary, not nested more than 32 deep",
            "authmethods" => "a list of texts",
            "iterations" | "keylen" => "an integer from 0 to 2^32 - 1",
            _ => "a text",
        };
        (self.map.next_value_seed(seed))
            .map_err(|_| de::Error::custom(format_args!("`{key}` must be {expected}")))
    }
}

/// A dictionary that is handed on unread. It may hold binary values, and an application's secrets.
#[derive(Clone, PartialEq, Serialize)]
#[serde(transparent)]
pub(super) struct Opaque(pub(super) Dict);

impl fmt::Debug for Opaque {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.0.keys()).finish()
    }
}

impl<'de> Deserialize<'de> for Opaque {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match AnyValue::default().deserialize(deserializer)? {
            Value::Object(dict) => Ok(Self(dict)),
            Value::Array(list) if list.is_empty() => Ok(Self(Dict::new())),
            _ => Err(de::Error::custom("expected the details as a dictionary")),
        }
    }
}
