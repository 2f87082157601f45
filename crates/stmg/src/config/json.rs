//! Small operations on plain JSON values and their dotted keys.

use serde_json::Value;

/// The largest number of characters of the user's input that a message quotes.
const MAX_QUOTED_CHARACTERS: usize = 60;

/// Describes a value for an error message, such as `a list` or `the string "abc"`.
pub(super) fn describe(value: &Value) -> String {
    match value {
        Value::Array(_) => "a list".into(),
        Value::Object(_) => "an object".into(),
        Value::String(text) => format!("the string \"{}\"", shorten(text)),
        other => other.to_string(),
    }
}

/// Prepares the user's text for a message: truncates it, and replaces control characters by spaces.
pub(crate) fn shorten(text: &str) -> String {
    let mut characters = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let start: String = characters.by_ref().take(MAX_QUOTED_CHARACTERS).collect();
    start + if characters.next().is_some() { "..." } else { "" }
}

/// Returns the dotted key of the member `name` of the object at `parent`.
pub(super) fn member_key(parent: &str, name: &str) -> String {
    if parent.is_empty() { shorten(name) } else { format!("{parent}.{}", shorten(name)) }
}

/// Removes the members that are `null` from all objects in `value`.
pub(super) fn drop_nulls(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(drop_nulls),
        Value::Object(members) => {
            members.retain(|_, member| !member.is_null());
            members.values_mut().for_each(drop_nulls);
        }
        _ => {}
    }
}
