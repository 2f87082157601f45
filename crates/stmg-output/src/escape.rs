//! Keeps a user's text from being read as markup. Each result is one line, except that of [`xml`].

/// For the content and the quoted attributes of HTML and SVG.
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

/// For a terminal.
pub(crate) fn plain(text: &str) -> String {
    replace(text, |_| None)
}

/// A field of RFC 4180. An apostrophe in front keeps a spreadsheet from running it as a formula.
pub(crate) fn csv(text: &str) -> String {
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    let field = format!("{guard}{}", plain(text));
    if field.contains([',', '"', ';']) { format!("\"{}\"", field.replace('"', "\"\"")) } else { field }
}

/// For a cell of a Markdown table.
pub(crate) fn markdown(text: &str) -> String {
    let guard = |c| r"\`*_[]<>|&~$".contains(c).then_some('\\');
    plain(text).chars().flat_map(|c| guard(c).into_iter().chain([c])).collect()
}

/// For a cell of a LaTeX table, with no package loaded.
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

/// Control characters that `special` leaves become spaces.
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
