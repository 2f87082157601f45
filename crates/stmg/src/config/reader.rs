//! A serde deserialiser over a [`Document`] that refuses unknown keys and attributes each error to its key.

use serde::de::{DeserializeSeed, Error, IntoDeserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserializer, forward_to_deserialize_any};
use serde_json::{Map, Value};

use super::document::Document;
use super::json::member_key;
use super::key_error::{KeyError, type_mismatch};
use super::values::TableSource;

/// A deserialiser for one value of a document, which knows the value's dotted key.
pub(super) struct Reader<'a> {
    document: &'a Document,
    key: String,
    value: &'a Value,
}

impl<'a> Reader<'a> {
    /// Starts at the root of the document.
    pub fn new(document: &'a Document) -> Self {
        Self { document, key: String::new(), value: &document.root }
    }

    /// Deserialises the value, and attributes an error to this reader's key.
    pub fn read<'de, S: DeserializeSeed<'de>>(&self, seed: S) -> Result<S::Value, KeyError> {
        seed.deserialize(self).map_err(|error| error.at(&self.key))
    }

    /// Converts the value with `cast`, or says that it must be `expected`.
    fn expect<T>(&self, expected: &str, cast: impl FnOnce(&'a Value) -> Option<T>) -> Result<T, KeyError> {
        cast(self.value).ok_or_else(|| type_mismatch(self.value, expected))
    }

    /// Yields the name and a reader for each member of an object. A member that is `null` counts as left out.
    fn members(&self, members: &'a Map<String, Value>) -> impl Iterator<Item = (&'a str, Self)> {
        members.iter().filter(|(_, value)| !value.is_null()).map(|(name, value)| {
            (name.as_str(), Self { document: self.document, key: member_key(&self.key, name), value })
        })
    }
}

impl<'de> Deserializer<'de> for &Reader<'_> {
    type Error = KeyError;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, KeyError> {
        match self.value {
            Value::Null => visitor.visit_unit(),
            Value::Bool(flag) => visitor.visit_bool(*flag),
            Value::Number(number) => match number.as_i64() {
                Some(integer) => visitor.visit_i64(integer),
                None => visitor.visit_f64(number.as_f64().unwrap_or(f64::NAN)),
            },
            Value::String(text) => visitor.visit_str(text),
            Value::Array(items) => {
                let item = |(index, value)| Reader { key: format!("{}[{index}]", self.key), value, ..*self };
                visitor.visit_seq(Items(items.iter().enumerate().map(item)))
            }
            Value::Object(members) => {
                visitor.visit_map(Members { remaining: self.members(members), pending_value: None })
            }
        }
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, KeyError> {
        visitor.visit_f64(self.expect("a number", Value::as_f64)?)
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, KeyError> {
        visitor.visit_bool(self.expect("true or false", Value::as_bool)?)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, KeyError> {
        visitor.visit_some(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, KeyError> {
        self.expect("a list in [ ]", Value::as_array)?;
        self.deserialize_any(visitor)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, KeyError> {
        self.expect("an object in { }", Value::as_object)?;
        self.deserialize_any(visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, KeyError> {
        let members =
            self.expect(&format!("an object with keys among {}", fields.join(", ")), Value::as_object)?;
        let mut unknown =
            self.members(members).filter(|(name, reader)| !fields.contains(name) && reader.key != "$schema");
        if let Some((name, reader)) = unknown.next() {
            return Err(KeyError::unknown_field(name, fields).at(&reader.key));
        }
        self.deserialize_any(visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        options: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, KeyError> {
        let word = self.expect(&format!("one of {}", options.join(", ")), Value::as_str)?;
        visitor.visit_enum(word.trim().to_lowercase().into_deserializer())
    }

    /// Makes the path in a [`Location`](super::values::Location) or a [`TableSource`] absolute, and passes other newtypes through.
    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &str,
        visitor: V,
    ) -> Result<V::Value, KeyError> {
        let expected = match name {
            "Location" => "a path in quotes",
            TableSource::NAME if self.value.is_array() => return self.deserialize_any(visitor),
            TableSource::NAME => "a list of pairs, or a path in quotes",
            _ => return visitor.visit_newtype_struct(self),
        };
        let path = self.expect(expected, |value| value.as_str().filter(|path| !path.is_empty()))?;
        if path.contains(char::is_control) {
            return Err(KeyError::custom(
                "the path has a backslash before a letter, which JSON reads as a control character: write / between folders",
            ));
        }
        let path = match path {
            "-" => path.into(),
            _ => self.document.resolve_path(&self.key, path).map_err(KeyError::custom)?,
        };
        visitor.visit_newtype_struct(path.as_os_str().as_encoded_bytes().into_deserializer())
    }

    forward_to_deserialize_any! {
        i8 i16 i32 i64 u8 u16 u32 u64 f32 char str string bytes byte_buf unit unit_struct tuple
        tuple_struct identifier ignored_any
    }
}

/// The items of a list, as serde reads them.
struct Items<I>(I);

impl<'a, 'de, I: Iterator<Item = Reader<'a>>> SeqAccess<'de> for Items<I> {
    type Error = KeyError;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, KeyError> {
        self.0.next().map(|item| item.read(seed)).transpose()
    }
}

/// The members of an object, as serde reads them.
struct Members<'a, I> {
    remaining: I,
    /// The value of the member whose name was read last.
    pending_value: Option<Reader<'a>>,
}

impl<'a, 'de, I: Iterator<Item = (&'a str, Reader<'a>)>> MapAccess<'de> for Members<'a, I> {
    type Error = KeyError;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, KeyError> {
        let Some((name, value)) = self.remaining.next() else { return Ok(None) };
        self.pending_value = Some(value);
        seed.deserialize(name.into_deserializer()).map(Some)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, KeyError> {
        self.pending_value.take().expect("serde reads a name before its value").read(seed)
    }
}
