//! Boundaries and regions by their numbers and names.

use stmg_geometry::Label;

use crate::config::{NumberOrText, shorten};

/// The most choices that a message lists.
const MAX_CHOICES: usize = 40;

type Test<'a, T> = &'a dyn Fn(&Label<T>) -> bool;

/// The members of the labels with this name, or else this number, or else this name in any letter case. `noun` is
/// what a label is.
pub(super) fn named<T: Clone>(
    labels: &[Label<T>],
    name: &NumberOrText,
    noun: &str,
) -> Result<Vec<T>, String> {
    let text = name.to_string();
    let tests: [Test<T>; 3] = [
        &|label| matches!(name, NumberOrText::Text(_)) && label.name.as_ref() == Some(&text),
        &|label| label.number.is_some_and(|number| text.trim().parse() == Ok(f64::from(number))),
        &|label| label.name.as_ref().is_some_and(|known| name.is(known)),
    ];
    let Some(fits) = tests.into_iter().find(|fits| labels.iter().any(fits)) else {
        let more = (labels.len() > MAX_CHOICES).then(|| "... (`stmg check` lists them)".into());
        let known: Vec<_> =
            labels.iter().take(MAX_CHOICES).map(title).chain(more).chain(["all".into()]).collect();
        return Err(format!("there is no {noun} `{}`: use one of {}", shorten(&text), known.join(", ")));
    };
    Ok(labels.iter().filter(|label| fits(label)).flat_map(|label| label.members.clone()).collect())
}

fn title<T>(label: &Label<T>) -> String {
    match (label.number, label.name.as_deref().map(shorten)) {
        (Some(number), Some(name)) => format!("{number} ({name})"),
        (Some(number), None) => number.to_string(),
        (None, name) => name.unwrap_or_default(),
    }
}
