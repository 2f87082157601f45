//! A builder for HTML pages with text, tables, plots and the viewer of a solution.

use serde_json::Value;

use super::pack::pack;
use super::scene::Scene;
use crate::escape::xml;
use crate::plot::{Plot, figure};
use crate::table::Table;

/// The content security policy, which forbids the browser to fetch anything.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";
/// The largest number of characters of a paragraph. Escaping turns each into at most six bytes.
const MAX_PARAGRAPH_CHARACTERS: usize = 1000;
/// The largest number of characters of a configuration's listing.
const MAX_LISTING_CHARACTERS: usize = 100_000;
const MAX_WARNINGS: usize = 20;
/// The width up to which a JSON list or object is kept on one line.
const MAX_INLINE_WIDTH: usize = 90;

/// An HTML page that is built from top to bottom. All text is escaped, and very long text is truncated.
#[derive(Clone, Debug)]
pub struct Page {
    html: String,
}

impl Page {
    /// Starts a page with its title.
    pub fn new(title: &str) -> Self {
        let title = xml(title);
        let style = include_str!("style.css");
        let html = format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<h1>{title}</h1>\n"
        );
        Self { html }
    }

    /// Starts a section.
    pub fn heading(&mut self, text: &str) {
        self.html += &format!("<h2>{}</h2>\n", xml(text));
    }

    /// Adds a paragraph.
    pub fn paragraph(&mut self, text: &str) {
        self.html += &format!("<p>{}</p>\n", xml(&truncated(text, MAX_PARAGRAPH_CHARACTERS)));
    }

    /// Adds a highlighted paragraph for each warning.
    pub fn warnings(&mut self, texts: &[impl AsRef<str>]) {
        for text in texts.iter().take(MAX_WARNINGS) {
            let text = xml(&truncated(text.as_ref(), MAX_PARAGRAPH_CHARACTERS));
            self.html += &format!("<p class=\"warning\">{text}</p>\n");
        }
        if texts.len() > MAX_WARNINGS {
            self.paragraph(&format!("{} more warnings are left out.", texts.len() - MAX_WARNINGS));
        }
    }

    /// Adds a table.
    pub fn table(&mut self, table: &Table) {
        self.html += &format!("<div class=\"wide\">{}</div>\n", table.html());
    }

    /// Adds plots, as many to a row as fit the browser's width.
    pub fn plots(&mut self, plots: &[Plot]) {
        let figures: String = plots.chunks(1).map(figure).collect();
        self.html += &format!("<div class=\"plots\">\n{figures}</div>\n");
    }

    /// Adds a section that lists a configuration.
    pub fn configuration(&mut self, config: &Value) {
        self.heading("Configuration");
        self.html +=
            &format!("<pre>{}</pre>\n", xml(&truncated(&format_json(config, 0), MAX_LISTING_CHARACTERS)));
    }

    /// Ends the page and returns its HTML.
    pub fn finish(self) -> String {
        self.html + "</body>\n</html>\n"
    }

    /// Adds markup as it is. The caller must have escaped any text in it.
    pub(super) fn raw_html(&mut self, html: &str) {
        self.html += html;
    }

    /// Adds the interactive picture of the solution with its controls. A page can have only one viewer.
    pub(super) fn viewer(&mut self, scene: &Scene) {
        let Some(data) = pack(scene) else { return };
        let script = [
            include_str!("raster.js"),
            include_str!("axes.js"),
            include_str!("views.js"),
            include_str!("viewer.js"),
        ]
        .concat();
        self.heading("Temperature");
        self.html += include_str!("viewer.html");
        // The data hold only numbers and base64, so they cannot end the script.
        self.html += &format!("<script>\n\"use strict\";\nconst packed = {data};\n{script}</script>\n");
    }
}

/// Formats JSON at an indentation `depth`, with each short list or object on one line.
fn format_json(value: &Value, depth: usize) -> String {
    let (parts, open, close): (Vec<_>, _, _) = match value {
        Value::Array(items) => (items.iter().map(|item| format_json(item, depth + 1)).collect(), '[', ']'),
        Value::Object(members) => {
            let member = |(key, item): (&String, _)| {
                format!("{}: {}", Value::from(key.as_str()), format_json(item, depth + 1))
            };
            (members.iter().map(member).collect(), '{', '}')
        }
        _ => return value.to_string(),
    };
    let indent = "  ".repeat(depth);
    if parts.iter().map(|part| part.len() + 2).sum::<usize>() <= MAX_INLINE_WIDTH {
        format!("{open}{}{close}", parts.join(", "))
    } else {
        format!("{open}\n{indent}  {}\n{indent}{close}", parts.join(&format!(",\n{indent}  ")))
    }
}

fn truncated(text: &str, characters: usize) -> String {
    match text.char_indices().nth(characters) {
        Some((end, _)) => format!("{} … (the report has the rest)", &text[..end]),
        None => text.into(),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn only_long_json_is_broken_into_lines() {
        let long = "x".repeat(MAX_INLINE_WIDTH);
        let formatted = format_json(&json!({"a": [1, 2], "b": long}), 0);
        assert_eq!(formatted, format!("{{\n  \"a\": [1, 2],\n  \"b\": \"{long}\"\n}}"));
    }
}
