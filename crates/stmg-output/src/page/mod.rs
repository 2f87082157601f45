//! One HTML file with all that it needs, to be opened anywhere without a network.

mod pack;
mod run;
mod scene;

pub use run::run_page;
pub use scene::{Frame, SCENE_POINTS, SCENE_VALUES, Scene};

use crate::escape::xml;
use crate::{Plot, Table, figure};

/// Tells the browser to fetch nothing, whatever the page may hold.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";
/// The most characters of a paragraph, and of a listing. Escaping makes at most six bytes of each.
const PARAGRAPH: usize = 1000;
const LISTING: usize = 100_000;
const WARNINGS: usize = 20;

/// A page that is written from top to bottom. All text that it is given stays text.
#[derive(Clone, Debug)]
pub struct Page {
    html: String,
}

impl Page {
    /// A page with nothing but its title.
    pub fn new(title: &str) -> Self {
        let (title, style) = (xml(title), include_str!("style.css"));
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
        self.html += &format!("<p>{}</p>\n", xml(&cut(text, PARAGRAPH)));
    }

    /// Adds paragraphs that stand out.
    pub fn warnings(&mut self, texts: &[impl AsRef<str>]) {
        for text in texts.iter().take(WARNINGS) {
            self.html += &format!("<p class=\"warning\">{}</p>\n", xml(&cut(text.as_ref(), PARAGRAPH)));
        }
        if texts.len() > WARNINGS {
            self.paragraph(&format!("{} more warnings are left out.", texts.len() - WARNINGS));
        }
    }

    /// Adds a table.
    pub fn table(&mut self, table: &Table) {
        self.html += &format!("<div class=\"wide\">{}</div>\n", table.html());
    }

    /// Adds plots, as many to a row as fit the window.
    pub fn plots(&mut self, plots: &[Plot]) {
        let figures: String = plots.chunks(1).map(figure).collect();
        self.html += &format!("<div class=\"plots\">\n{figures}</div>\n");
    }

    /// Adds a section with a configuration.
    pub fn configuration(&mut self, config: &serde_json::Value) {
        self.heading("Configuration");
        self.html += &format!("<pre>{}</pre>\n", xml(&cut(&compact(config, 0), LISTING)));
    }

    /// The whole file.
    pub fn finish(self) -> String {
        self.html + "</body>\n</html>\n"
    }

    /// Adds the picture of the solution with its controls. A page can have only one.
    fn viewer(&mut self, scene: &Scene) {
        let Some(data) = pack::pack(scene) else { return };
        let script =
            [include_str!("raster.js"), include_str!("views.js"), include_str!("viewer.js")].concat();
        self.heading("Temperature");
        self.html += include_str!("viewer.html");
        // The data hold only numbers and base64, so they cannot end the script.
        self.html += &format!("<script>\n\"use strict\";\nconst packed = {data};\n{script}</script>\n");
    }
}

/// JSON with each short list or object on one line, as people write it.
fn compact(value: &serde_json::Value, depth: usize) -> String {
    use serde_json::Value::{Array, Object, String as Text};
    let (parts, open, close): (Vec<_>, _, _) = match value {
        Array(items) => (items.iter().map(|item| compact(item, depth + 1)).collect(), '[', ']'),
        Object(members) => {
            let member =
                |(key, item): (&String, _)| format!("{}: {}", Text(key.clone()), compact(item, depth + 1));
            (members.iter().map(member).collect(), '{', '}')
        }
        _ => return value.to_string(),
    };
    let indent = "  ".repeat(depth);
    if parts.iter().map(|part| part.len() + 2).sum::<usize>() <= 90 {
        format!("{open}{}{close}", parts.join(", "))
    } else {
        format!("{open}\n{indent}  {}\n{indent}{close}", parts.join(&format!(",\n{indent}  ")))
    }
}

fn cut(text: &str, characters: usize) -> String {
    match text.char_indices().nth(characters) {
        Some((end, _)) => format!("{} … (the report has the rest)", &text[..end]),
        None => text.into(),
    }
}
