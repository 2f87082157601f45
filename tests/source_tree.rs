//! The modules of a crate and the names in them, read from its source for the tests in `imports.rs`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// The segments of a path such as `crate::a::B`.
type Segments = Vec<String>;

/// The keywords that are followed by the name of a new item.
const ITEM_KEYWORDS: [&str; 8] = ["const", "enum", "fn", "static", "struct", "trait", "type", "union"];

/// A module, in a file of its own or inline.
#[derive(Default)]
struct Module {
    file: PathBuf,
    /// The names of the items that the module defines.
    items: BTreeSet<String>,
    /// The paths of `use` declarations, by the name that they bind.
    imports: BTreeMap<String, Segments>,
    /// The paths before `::*` in `use` declarations.
    globs: Vec<Segments>,
    /// The paths in the module's code and in its private `use` declarations.
    mentions: BTreeSet<Segments>,
}

/// What a path refers to.
enum Target<'a> {
    /// A module, by its path from the crate's root.
    Module(Segments),
    /// An item, by the file that defines it.
    Item(&'a Path),
}

/// The modules of a crate, by their paths from its root.
#[derive(Default)]
pub struct Crate {
    modules: BTreeMap<Segments, Module>,
}

impl Crate {
    /// Reads the crate whose `lib.rs` or `main.rs` is `root_file`.
    pub fn read(root_file: &Path) -> Self {
        let mut tree = Self::default();
        tree.read_module(Vec::new(), root_file, root_file.parent().unwrap(), tokens_of_file(root_file));
        tree
    }

    /// Returns for each file the other files whose items it mentions, each with one such mention.
    pub fn dependencies(&self) -> BTreeMap<PathBuf, BTreeMap<PathBuf, String>> {
        let mut dependencies = BTreeMap::<_, BTreeMap<_, _>>::new();
        for (module_path, module) in &self.modules {
            for mention in &module.mentions {
                if let Some(Target::Item(file)) = self.resolve(module_path, mention, &mut Vec::new())
                    && file != module.file
                {
                    let of_module = dependencies.entry(module.file.clone()).or_default();
                    of_module.entry(file.to_owned()).or_insert_with(|| mention.join("::"));
                }
            }
        }
        dependencies
    }

    /// Adds a module and its descendants. The files of its children are in `folder`.
    fn read_module(&mut self, path: Segments, file: &Path, folder: &Path, tokens: Vec<TokenTree>) {
        let mut module = Module { file: file.into(), ..Module::default() };
        for item in split_items(&tokens) {
            let Some(item) = Item::unless_for_tests(item) else { continue };
            match item.tokens {
                [keyword, name, body] if is_word(keyword, "mod") => {
                    let child_path = [&path[..], &[name.to_string()]].concat();
                    let child_folder = folder.join(name.to_string());
                    if let TokenTree::Group(inline) = body {
                        self.read_module(child_path, file, &child_folder, Vec::from_iter(inline.stream()));
                    } else {
                        let beside = child_folder.with_extension("rs");
                        let child_file = if beside.exists() { beside } else { child_folder.join("mod.rs") };
                        self.read_module(child_path, &child_file, &child_folder, tokens_of_file(&child_file));
                    }
                }
                [keyword, tree @ .., _] if is_word(keyword, "use") => {
                    module.add_use(tree, &[], item.is_public)
                }
                code => {
                    module.items.extend(defined_name(code));
                    module.add_mentions(code);
                }
            }
        }
        self.modules.insert(path, module);
    }

    /// Follows a path from a module. Returns `None` for other crates' items and for local names.
    ///
    /// `pending` holds the look-ups that are under way, so that modules which glob-import each other end the search.
    fn resolve(&self, from: &[String], path: &[String], pending: &mut Vec<Segments>) -> Option<Target<'_>> {
        let mut module = from.to_vec();
        for segment in path {
            match segment.as_str() {
                "crate" => module.clear(),
                "self" => {}
                "super" => _ = module.pop(),
                name => match self.look_up(&module, name, pending)? {
                    Target::Module(inner) => module = inner,
                    item => return Some(item),
                },
            }
        }
        Some(Target::Module(module))
    }

    /// Finds what one name means in a module.
    fn look_up(&self, module_path: &[String], name: &str, pending: &mut Vec<Segments>) -> Option<Target<'_>> {
        let module = &self.modules[module_path];
        let full_path = [module_path, &[name.to_owned()]].concat();
        if self.modules.contains_key(&full_path) {
            return Some(Target::Module(full_path));
        }
        if module.items.contains(name) {
            return Some(Target::Item(&module.file));
        }
        if pending.contains(&full_path) {
            return None;
        }
        pending.push(full_path);
        let target = match module.imports.get(name) {
            Some(import) => self.resolve(module_path, import, pending),
            None => module.globs.iter().find_map(|glob| match self.resolve(module_path, glob, pending)? {
                Target::Module(source) => self.look_up(&source, name, pending),
                Target::Item(_) => None,
            }),
        };
        pending.pop();
        target
    }
}

impl Module {
    /// Records a use tree such as `a::{b as c, d::*}` that follows a `prefix`.
    fn add_use(&mut self, tree: &[TokenTree], prefix: &[String], is_public: bool) {
        let mut path = prefix.to_vec();
        let mut alias = None;
        for (index, token) in tree.iter().enumerate() {
            match token {
                TokenTree::Group(list) => {
                    let list = Vec::from_iter(list.stream());
                    for branch in list.split(|token| is_punct(token, ',')).filter(|branch| !branch.is_empty())
                    {
                        self.add_use(branch, &path, is_public);
                    }
                    return;
                }
                _ if is_punct(token, '*') => return self.globs.push(path),
                _ if is_word(token, "as") => {
                    alias = Some(tree[index + 1].to_string());
                    break;
                }
                TokenTree::Ident(segment) if segment != "self" => path.push(segment.to_string()),
                _ => {}
            }
        }
        self.imports.insert(alias.unwrap_or_else(|| path[path.len() - 1].clone()), path.clone());
        if !is_public {
            self.mentions.insert(path);
        }
    }

    /// Records each path in some code, also within macros and in local `use` declarations.
    fn add_mentions(&mut self, code: &[TokenTree]) {
        let mut index = 0;
        while index < code.len() {
            let (before, rest) = code.split_at(index);
            index += 1;
            match &rest[0] {
                TokenTree::Group(group) => self.add_mentions(&Vec::from_iter(group.stream())),
                // `use<..>` is a bound on `impl Trait`, not a declaration.
                keyword if is_word(keyword, "use") && !is_punct(&rest[1], '<') => {
                    let end = rest.iter().position(|token| is_punct(token, ';')).unwrap();
                    self.add_use(&rest[1..end], &[], false);
                    index += end;
                }
                TokenTree::Ident(first) if can_start_path(before) => {
                    let mut path = vec![first.to_string()];
                    while let [a, b, TokenTree::Ident(segment), ..] = &code[index..]
                        && is_double(a, b, ':')
                    {
                        path.push(segment.to_string());
                        index += 3;
                    }
                    let names_a_field =
                        matches!(&code[index..], [a, b, ..] if is_punct(a, ':') && !is_double(a, b, ':'));
                    if !names_a_field {
                        self.mentions.insert(path);
                    }
                }
                _ => {}
            }
        }
    }
}

/// An item of a module, without its attributes and its visibility.
struct Item<'a> {
    tokens: &'a [TokenTree],
    is_public: bool,
}

impl<'a> Item<'a> {
    /// Strips the attributes and the visibility from an item. Returns `None` if it is under `#[cfg(test)]`.
    fn unless_for_tests(mut tokens: &'a [TokenTree]) -> Option<Self> {
        let mut is_public = false;
        loop {
            tokens = match tokens {
                [first, rest @ ..] if is_punct(first, '#') || is_punct(first, '!') => rest,
                [first, rest @ ..] if is_word(first, "pub") => {
                    is_public = true;
                    rest
                }
                // The brackets of an attribute, or the parentheses of `pub(crate)`.
                [TokenTree::Group(group), rest @ ..] => {
                    if group.to_string().replace(' ', "") == "[cfg(test)]" {
                        return None;
                    }
                    rest
                }
                _ => return Some(Self { tokens, is_public }),
            };
        }
    }
}

fn tokens_of_file(file: &Path) -> Vec<TokenTree> {
    let text = std::fs::read_to_string(file).unwrap_or_else(|error| panic!("{}: {error}", file.display()));
    Vec::from_iter(text.parse::<TokenStream>().unwrap())
}

/// Splits a module's tokens into items. An item ends at a semicolon, or at braces that no semicolon follows.
fn split_items(tokens: &[TokenTree]) -> Vec<&[TokenTree]> {
    let mut items = Vec::new();
    let mut start = 0;
    for (index, token) in tokens.iter().enumerate() {
        let is_braces = matches!(token, TokenTree::Group(group) if group.delimiter() == Delimiter::Brace);
        let semicolon_follows = tokens.get(index + 1).is_some_and(|next| is_punct(next, ';'));
        if is_punct(token, ';') || (is_braces && !semicolon_follows) {
            items.push(&tokens[start..=index]);
            start = index + 1;
        }
    }
    items
}

/// Returns the name that an item defines. An `impl` block and a macro call define none.
fn defined_name(item: &[TokenTree]) -> Option<String> {
    let is_keyword = |token: &TokenTree| ITEM_KEYWORDS.iter().any(|keyword| is_word(token, keyword));
    match item {
        [first, _, name, ..] if is_word(first, "macro_rules") => Some(name.to_string()),
        [first, name, ..] if is_keyword(first) && !is_keyword(name) && !is_word(name, "unsafe") => {
            Some(name.to_string())
        }
        [first, rest @ ..] if is_word(first, "const") || is_word(first, "unsafe") => defined_name(rest),
        _ => None,
    }
}

/// Whether an identifier after these tokens starts a path. It does not if it is a field, a method or a new name.
fn can_start_path(before: &[TokenTree]) -> bool {
    match before {
        [.., a, b] if is_double(a, b, '.') => true,
        [.., a, b] if is_double(a, b, ':') => false,
        [.., last] => !is_punct(last, '.') && !is_word(last, "fn") && !is_word(last, "let"),
        [] => true,
    }
}

fn is_word(token: &TokenTree, word: &str) -> bool {
    matches!(token, TokenTree::Ident(ident) if ident == word)
}

fn is_punct(token: &TokenTree, character: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == character)
}

/// Whether two tokens form `::` or `..`.
fn is_double(first: &TokenTree, second: &TokenTree, character: char) -> bool {
    is_punct(first, character) && is_punct(second, character)
}
