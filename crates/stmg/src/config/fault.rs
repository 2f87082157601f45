//! What is wrong with a key, in the user's terms and not in serde's.

use std::fmt::Display;

use serde::de::{self, Expected, Unexpected};
use serde_json::Value;

/// The most characters of the input that a message repeats.
const QUOTED: usize = 60;

/// A message, and the key that it is about once that is known.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(super) struct Fault {
    pub key: Option<String>,
    pub message: String,
}

impl Fault {
    /// Blames `key`, unless one further in is blamed already.
    pub fn at(mut self, key: &str) -> Self {
        self.key.get_or_insert_with(|| key.into());
        self
    }
}

impl de::Error for Fault {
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

/// Offers the known word nearest to `word` if it is near enough to be meant, and lists them all.
fn suggest(word: &str, known: &[&str]) -> String {
    let word = shorten(word).to_lowercase();
    let likeness = known.iter().map(|other| (strsim::jaro(&word, other), other));
    let choices = known.join(", ");
    match likeness.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((likeness, nearest)) if likeness > 0.7 => {
            format!("did you mean `{nearest}`? (known: {choices})")
        }
        _ => format!("use one of {choices}"),
    }
}

/// A value as a message shows it.
pub(super) fn describe(value: &Value) -> String {
    match value {
        Value::Array(_) => "a list".into(),
        Value::Object(_) => "an object".into(),
        Value::String(text) => format!("the string \"{}\"", shorten(text)),
        other => other.to_string(),
    }
}

/// A piece of the input, cut short and made safe to print.
pub(crate) fn shorten(text: &str) -> String {
    let mut characters = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let start: String = characters.by_ref().take(QUOTED).collect();
    start + if characters.next().is_some() { "..." } else { "" }
}

/// The key of the member `name` of the object at `key`.
pub(super) fn member(key: &str, name: &str) -> String {
    if key.is_empty() { shorten(name) } else { format!("{key}.{}", shorten(name)) }
}
