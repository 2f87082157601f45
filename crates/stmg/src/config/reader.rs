//! Reads typed options from a document: refuses unknown keys, and knows the key of every fault.

use serde::de::{DeserializeSeed, Error, IntoDeserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserializer, forward_to_deserialize_any};
use serde_json::{Map, Value};

use super::document::Document;
use super::fault::{Fault, member};
use super::values::mismatch;

/// A value of a document, and its key.
pub(super) struct Reader<'a> {
    document: &'a Document,
    key: String,
    value: &'a Value,
}

impl<'a> Reader<'a> {
    pub fn new(document: &'a Document) -> Self {
        Self { document, key: String::new(), value: &document.root }
    }

    /// Reads the value, and blames this key for its faults.
    pub fn read<'de, S: DeserializeSeed<'de>>(&self, seed: S) -> Result<S::Value, Fault> {
        seed.deserialize(self).map_err(|fault| fault.at(&self.key))
    }

    fn expect<T>(&self, expected: &str, cast: impl FnOnce(&'a Value) -> Option<T>) -> Result<T, Fault> {
        cast(self.value).ok_or_else(|| mismatch(self.value, expected))
    }

    /// The members of an object. One that is `null` counts as left out.
    fn members(&self, members: &'a Map<String, Value>) -> impl Iterator<Item = (&'a str, Self)> {
        members.iter().filter(|(_, value)| !value.is_null()).map(|(name, value)| {
            (name.as_str(), Self { document: self.document, key: member(&self.key, name), value })
        })
    }
}

impl<'de> Deserializer<'de> for &Reader<'_> {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.value {
            Value::Null => visitor.visit_unit(),
            Value::Bool(truth) => visitor.visit_bool(*truth),
            Value::Number(number) => match number.as_i64() {
                Some(whole) => visitor.visit_i64(whole),
                None => visitor.visit_f64(number.as_f64().unwrap_or(f64::NAN)),
            },
            Value::String(text) => visitor.visit_str(text),
            Value::Array(items) => {
                let item = |(index, value)| Reader { key: format!("{}[{index}]", self.key), value, ..*self };
                visitor.visit_seq(Items(items.iter().enumerate().map(item)))
            }
            Value::Object(members) => visitor.visit_map(Members(self.members(members), None)),
        }
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_f64(self.expect("a number", Value::as_f64)?)
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_bool(self.expect("true or false", Value::as_bool)?)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_some(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        self.expect("a list in [ ]", Value::as_array)?;
        self.deserialize_any(visitor)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        self.expect("an object in { }", Value::as_object)?;
        self.deserialize_any(visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        let members =
            self.expect(&format!("an object with keys among {}", fields.join(", ")), Value::as_object)?;
        let mut unknown =
            self.members(members).filter(|(name, reader)| !fields.contains(name) && reader.key != "$schema");
        if let Some((name, reader)) = unknown.next() {
            return Err(Fault::unknown_field(name, fields).at(&reader.key));
        }
        self.deserialize_any(visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        options: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        let word = self.expect(&format!("one of {}", options.join(", ")), Value::as_str)?;
        visitor.visit_enum(word.trim().to_lowercase().into_deserializer())
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, name: &str, visitor: V) -> Result<V::Value, Fault> {
        if name != "Location" {
            return visitor.visit_newtype_struct(self);
        }
        let path = self.expect("a path in quotes", |value| value.as_str().filter(|path| !path.is_empty()))?;
        if path.contains(char::is_control) {
            return Err(Fault::custom(
                "the path has a backslash before a letter, which JSON reads as a control character: write / between folders",
            ));
        }
        let path = match path {
            "-" => path.into(),
            _ => self.document.resolve(&self.key, path).map_err(Fault::custom)?,
        };
        visitor.visit_newtype_struct(path.as_os_str().as_encoded_bytes().into_deserializer())
    }

    forward_to_deserialize_any! {
        i8 i16 i32 i64 u8 u16 u32 u64 f32 char str string bytes byte_buf unit unit_struct tuple
        tuple_struct identifier ignored_any
    }
}

struct Items<I>(I);

impl<'a, 'de, I: Iterator<Item = Reader<'a>>> SeqAccess<'de> for Items<I> {
    type Error = Fault;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Fault> {
        self.0.next().map(|item| item.read(seed)).transpose()
    }
}

/// The members still to come, and the one whose name has been read.
struct Members<'a, I>(I, Option<Reader<'a>>);

impl<'a, 'de, I: Iterator<Item = (&'a str, Reader<'a>)>> MapAccess<'de> for Members<'a, I> {
    type Error = Fault;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Fault> {
        let Some((name, value)) = self.0.next() else { return Ok(None) };
        self.1 = Some(value);
        seed.deserialize(name.into_deserializer()).map(Some)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Fault> {
        self.1.take().expect("serde reads a name before its value").read(seed)
    }
}
