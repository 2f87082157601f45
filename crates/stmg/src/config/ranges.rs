//! Admissible ranges of numbers.
//!
//! `#[serde(with = "RANGE")]` on a field makes the reader check the range and the JSON Schema state it.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use super::key_error::type_mismatch;

/// A whole number from `MIN` to `MAX`, which may be written as `100`, `100.0` or `1e2`.
pub(super) struct Whole<const MIN: usize, const MAX: usize>;
/// A number strictly between 0 and 1.
pub(super) struct Fraction;
/// A number that is at least 0.
pub(super) struct NotNegative;

impl<const MIN: usize, const MAX: usize> Whole<MIN, MAX> {
    pub fn deserialize<'de, D: Deserializer<'de>, T: From<usize>>(deserializer: D) -> Result<T, D::Error> {
        let is_in_range = |number: f64| number.fract() == 0.0 && (MIN as f64..=MAX as f64).contains(&number);
        read_number(deserializer, &format!("a whole number from {MIN} to {MAX}"), is_in_range)
            .map(|number| T::from(number as usize))
    }
}

impl Fraction {
    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
        read_number(deserializer, "a number above 0 and below 1", |number| 0.0 < number && number < 1.0)
    }
}

impl NotNegative {
    pub fn deserialize<'de, D: Deserializer<'de>, T: From<f64>>(deserializer: D) -> Result<T, D::Error> {
        read_number(deserializer, "a number that is at least 0", |number| number >= 0.0).map(T::from)
    }
}

/// Reads a number and checks its range, which `expected` describes for the error message.
fn read_number<'de, D: Deserializer<'de>>(
    deserializer: D,
    expected: &str,
    is_in_range: impl Fn(f64) -> bool,
) -> Result<f64, D::Error> {
    let value = Value::deserialize(deserializer)?;
    value.as_f64().filter(|&number| is_in_range(number)).ok_or_else(|| type_mismatch(&value, expected))
}

/// Implements `JsonSchema` for a range, and the `serialize` function that `#[serde(with)]` requires.
macro_rules! impl_range {
    ([$($generics:tt)*] $range:ty, $schema:tt) => {
        impl<$($generics)*> $range {
            pub fn serialize<S: Serializer>(value: &impl Serialize, serializer: S) -> Result<S::Ok, S::Error> {
                value.serialize(serializer)
            }
        }

        impl<$($generics)*> JsonSchema for $range {
            fn schema_name() -> Cow<'static, str> {
                std::any::type_name::<Self>().into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!($schema)
            }
        }
    };
}
impl_range!([const MIN: usize, const MAX: usize] Whole<MIN, MAX>, {"type": "integer", "minimum": MIN, "maximum": MAX});
impl_range!([] Fraction, {"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 1});
impl_range!([] NotNegative, {"type": "number", "minimum": 0});
