//! The kinds of value that keys take, beyond plain numbers and lists.

use std::fmt;
use std::marker::PhantomData;
use std::path::PathBuf;

use schemars::JsonSchema;
use serde::de::value::SeqAccessDeserializer;
use serde::de::{Error, IntoDeserializer, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Number, Value};

use super::key_error::type_mismatch;
use super::ranges::Whole;

/// A whole number that is at least 1.
#[derive(Clone, Copy, Debug, Deserialize, Serialize, JsonSchema)]
#[serde(transparent)]
pub(crate) struct Count(#[serde(with = "Whole::<1, { Count::MAX }>")] pub usize);

impl Count {
    /// The largest count: far above what can be solved, yet exact in double precision.
    pub const MAX: usize = 1_000_000_000_000;
}

impl Default for Count {
    fn default() -> Self {
        Self(1)
    }
}

/// A number or a string: a formula, or the name of a boundary.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[serde(untagged)]
pub(crate) enum NumberOrText {
    Number(Number),
    Text(String),
}

impl NumberOrText {
    /// Whether this is the string `word`, in any letter case.
    pub fn is(&self, word: &str) -> bool {
        matches!(self, Self::Text(text) if text.trim().eq_ignore_ascii_case(word))
    }
}

impl From<i32> for NumberOrText {
    fn from(number: i32) -> Self {
        Self::Number(number.into())
    }
}

impl fmt::Display for NumberOrText {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(formatter),
            Self::Text(text) => text.fmt(formatter),
        }
    }
}

impl<'de> Deserialize<'de> for NumberOrText {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::Number(number) => Ok(Self::Number(number)),
            Value::String(text) => Ok(Self::Text(text)),
            other => Err(type_mismatch(&other, "a number or a string")),
        }
    }
}

/// An absolute path, or `-` for stdout. The reader recognises this type by its name, and resolves the path.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[schemars(description = "A path, relative to this file.")]
pub(crate) struct Location(pub PathBuf);

impl Serialize for Location {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0.display())
    }
}

/// The rows of a table, or the file that has them.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[serde(untagged)]
pub(crate) enum TableSource {
    /// A CSV file with two columns.
    File(Location),
    /// Pairs of an argument and a value, with increasing arguments.
    Rows(Vec<Vec<f64>>),
}

impl TableSource {
    /// The name by which the reader recognises this type, and resolves its path if it is not a list.
    pub(super) const NAME: &str = "TableSource";
}

impl<'de> Deserialize<'de> for TableSource {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_newtype_struct(Self::NAME, TableSourceVisitor)
    }
}

struct TableSourceVisitor;

impl<'de> Visitor<'de> for TableSourceVisitor {
    type Value = TableSource;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a list of pairs, or the path of a file")
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, path: D) -> Result<TableSource, D::Error> {
        PathBuf::deserialize(path).map(|path| TableSource::File(Location(path)))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, rows: A) -> Result<TableSource, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(rows)).map(TableSource::Rows)
    }
}

/// A single value, or a list.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[serde(untagged)]
#[schemars(rename = "{One}Or{Item}List")]
pub(crate) enum OneOrList<One, Item = One> {
    One(One),
    List(Vec<Item>),
}

impl<T> OneOrList<T> {
    /// Returns the list, or the single value as a list of one.
    pub fn as_slice(&self) -> &[T] {
        match self {
            Self::One(one) => std::slice::from_ref(one),
            Self::List(items) => items,
        }
    }
}

impl<One: Default, Item> Default for OneOrList<One, Item> {
    fn default() -> Self {
        Self::One(One::default())
    }
}

// The derived implementation for an untagged enum would replace the inner error by "matches no variant".
impl<'de, One: Deserialize<'de>, Item: Deserialize<'de>> Deserialize<'de> for OneOrList<One, Item> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(OneOrListVisitor(PhantomData))
    }
}

/// Chooses the variant of [`OneOrList`] by whether the input is a list.
struct OneOrListVisitor<One, Item>(PhantomData<(One, Item)>);

impl<'de, One: Deserialize<'de>, Item: Deserialize<'de>> Visitor<'de> for OneOrListVisitor<One, Item> {
    type Value = OneOrList<One, Item>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a single value or a list")
    }

    fn visit_i64<E: Error>(self, number: i64) -> Result<Self::Value, E> {
        One::deserialize(number.into_deserializer()).map(OneOrList::One)
    }

    fn visit_f64<E: Error>(self, number: f64) -> Result<Self::Value, E> {
        One::deserialize(number.into_deserializer()).map(OneOrList::One)
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Self::Value, E> {
        One::deserialize(text.into_deserializer()).map(OneOrList::One)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Self::Value, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(items)).map(OneOrList::List)
    }
}
