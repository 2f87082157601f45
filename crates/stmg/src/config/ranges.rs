//! Ranges of numbers. `#[serde(with = "...")]` gives one to a key, for both reading and the schema.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use super::values::mismatch;

/// A whole number from `MIN` to `MAX`, however it is written.
pub(super) struct Whole<const MIN: usize, const MAX: usize>;
/// A number strictly between 0 and 1.
pub(super) struct Fraction;
/// A number that is at least 0.
pub(super) struct NotNegative;

impl<const MIN: usize, const MAX: usize> Whole<MIN, MAX> {
    pub fn deserialize<'de, D: Deserializer<'de>, T: From<usize>>(deserializer: D) -> Result<T, D::Error> {
        let fits = |number: f64| number.fract() == 0.0 && (MIN as f64..=MAX as f64).contains(&number);
        number(deserializer, &format!("a whole number from {MIN} to {MAX}"), fits)
            .map(|n| T::from(n as usize))
    }
}

impl Fraction {
    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
        number(deserializer, "a number above 0 and below 1", |number| 0.0 < number && number < 1.0)
    }
}

impl NotNegative {
    pub fn deserialize<'de, D: Deserializer<'de>, T: From<f64>>(deserializer: D) -> Result<T, D::Error> {
        number(deserializer, "a number that is at least 0", |number| number >= 0.0).map(T::from)
    }
}

fn number<'de, D: Deserializer<'de>>(
    deserializer: D,
    expected: &str,
    fits: impl Fn(f64) -> bool,
) -> Result<f64, D::Error> {
    let value = Value::deserialize(deserializer)?;
    value.as_f64().filter(|&number| fits(number)).ok_or_else(|| mismatch(&value, expected))
}

/// Gives a range its schema, and writes its numbers as they are.
macro_rules! describe {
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
describe!([const MIN: usize, const MAX: usize] Whole<MIN, MAX>, {"type": "integer", "minimum": MIN, "maximum": MAX});
describe!([] Fraction, {"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 1});
describe!([] NotNegative, {"type": "number", "minimum": 0});
