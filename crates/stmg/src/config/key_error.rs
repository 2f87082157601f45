//! The error of reading one key, worded for users and not in serde's terms.

use std::fmt::Display;

use serde::de::{self, Expected, Unexpected};
use serde_json::Value;

use super::json::{describe, shorten};

/// The Jaro similarity above which a known word is offered as the correction of an unknown one.
const MIN_SIMILARITY: f64 = 0.7;

/// An unknown key, a missing key, or a value of the wrong type or range.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(super) struct KeyError {
    /// The dotted key that the message is about. Serde does not know it, so the reader fills it in.
    pub key: Option<String>,
    pub message: String,
}

impl KeyError {
    /// Attributes the error to `key`, unless it is already attributed to a key nested inside it.
    pub fn at(mut self, key: &str) -> Self {
        self.key.get_or_insert_with(|| key.into());
        self
    }
}

impl de::Error for KeyError {
    fn custom<T: Display>(message: T) -> Self {
        Self { key: None, message: message.to_string() }
    }

    fn invalid_type(found: Unexpected, expected: &dyn Expected) -> Self {
        let found: &dyn Display = if found == Unexpected::Map { &"an object" } else { &found };
        Self::custom(format!("must be {expected}, not {found}"))
    }

    fn unknown_field(name: &str, known: &'static [&'static str]) -> Self {
        Self::custom(format!("unknown key; {}", suggest(name, known)))
    }

    fn unknown_variant(name: &str, known: &'static [&'static str]) -> Self {
        Self::custom(format!("there is no option `{}`; {}", shorten(name), suggest(name, known)))
    }

    fn missing_field(name: &'static str) -> Self {
        Self::custom(format!("add the required key `{name}`"))
    }
}

/// Makes the error "must be `expected`, not `value`".
pub(super) fn type_mismatch<E: de::Error>(value: &Value, expected: &str) -> E {
    E::invalid_type(Unexpected::Other(&describe(value)), &expected)
}

/// Lists the `known` words, and offers the one most similar to `word` if it is likely to be meant.
fn suggest(word: &str, known: &[&str]) -> String {
    let word = shorten(word).to_lowercase();
    let similarities = known.iter().map(|other| (strsim::jaro(&word, other), other));
    let choices = known.join(", ");
    match similarities.max_by(|(a, _), (b, _)| a.total_cmp(b)) {
        Some((similarity, nearest)) if similarity > MIN_SIMILARITY => {
            format!("did you mean `{nearest}`? (known: {choices})")
        }
        _ => format!("use one of {choices}"),
    }
}
