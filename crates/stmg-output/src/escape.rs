//! Escapes the user's text for each output format, so that it is never read as markup.
//!
//! Control characters become spaces, so each result is a single line. Only [`xml`] keeps line breaks.

/// Escapes text for the content and the quoted attributes of HTML, SVG and XML.
pub(crate) fn xml(text: &str) -> String {
    replace(text, |c| match c {
        '&' => Some("&amp;"),
        '<' => Some("&lt;"),
        '>' => Some("&gt;"),
        '"' => Some("&quot;"),
        '\'' => Some("&#39;"),
        '\n' => Some("\n"),
        '\u{fffe}' | '\u{ffff}' => Some(" "),
        _ => None,
    })
}

/// Makes text safe to print on a terminal.
pub(crate) fn plain(text: &str) -> String {
    replace(text, |_| None)
}

/// Escapes a field of CSV (RFC 4180). A leading apostrophe keeps a spreadsheet from running it as a formula.
pub(crate) fn csv(text: &str) -> String {
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    let field = format!("{guard}{}", plain(text));
    if field.contains([',', '"', ';']) { format!("\"{}\"", field.replace('"', "\"\"")) } else { field }
}

/// Escapes text for a cell of a Markdown table.
pub(crate) fn markdown(text: &str) -> String {
    let guard = |c| r"\`*_[]<>|&~$".contains(c).then_some('\\');
    plain(text).chars().flat_map(|c| guard(c).into_iter().chain([c])).collect()
}

/// Escapes text for a cell of a LaTeX table, using no package.
pub(crate) fn latex(text: &str) -> String {
    replace(text, |c| match c {
        '\\' => Some(r"\textbackslash{}"),
        '~' => Some(r"\textasciitilde{}"),
        '^' => Some(r"\textasciicircum{}"),
        '<' => Some(r"\textless{}"),
        '>' => Some(r"\textgreater{}"),
        '|' => Some(r"\textbar{}"),
        '&' => Some(r"\&"),
        '%' => Some(r"\%"),
        '$' => Some(r"\$"),
        '#' => Some(r"\#"),
        '_' => Some(r"\_"),
        '{' => Some(r"\{"),
        '}' => Some(r"\}"),
        // At the start of a row, these would be options of the \\ before it.
        '[' => Some("{[}"),
        '*' => Some("{*}"),
        _ => None,
    })
}

/// Replaces each character for which `special` returns a text, and each other control character by a space.
fn replace(text: &str, special: impl Fn(char) -> Option<&'static str>) -> String {
    let mut result = String::with_capacity(text.len());
    for c in text.chars() {
        match special(c) {
            Some(escaped) => result.push_str(escaped),
            None => result.push(if c.is_control() { ' ' } else { c }),
        }
    }
    result
}
