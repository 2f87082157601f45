//! The files of a crate do not import from one another in a circle.
//!
//! A file depends on another if it imports or mentions an item that the other defines. Paths are followed through
//! re-exports and globs to the definition. `mod x;` and `pub use` lines are not dependencies themselves, and neither
//! is anything under `#[cfg(test)]`. The analysis reads tokens and knows no types, so it does not see method calls.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fs;
use std::path::{Path, PathBuf};

use crate::launch::root;
use crate::source_tree::Crate;

/// For each file, the files that it depends on, each with a path in the source that shows why.
type Dependencies = BTreeMap<PathBuf, BTreeMap<PathBuf, String>>;

/// Finds a shortest circle through a file by breadth-first search. The circle starts and ends with that file.
fn shortest_circle<'a>(dependencies: &'a Dependencies, start: &'a PathBuf) -> Option<Vec<&'a PathBuf>> {
    let mut chains = VecDeque::from([vec![start]]);
    let mut visited = BTreeSet::new();
    while let Some(chain) = chains.pop_front() {
        for next in dependencies.get(chain[chain.len() - 1]).into_iter().flat_map(BTreeMap::keys) {
            let longer = [&chain[..], &[next]].concat();
            if next == start {
                return Some(longer);
            }
            if visited.insert(next) {
                chains.push_back(longer);
            }
        }
    }
    None
}

/// Describes a shortest circle through each file of the crate whose root is `lib.rs` or `main.rs` at this path.
fn circles(root_file: &Path) -> Vec<String> {
    let dependencies = Crate::read(root_file).dependencies();
    let short =
        |file: &PathBuf| file.strip_prefix(root_file.parent().unwrap()).unwrap().display().to_string();
    let mut described = BTreeSet::new();
    let mut descriptions = Vec::new();
    for circle in dependencies.keys().filter_map(|file| shortest_circle(&dependencies, file)) {
        if described.insert(BTreeSet::from_iter(circle.clone())) {
            let step =
                |pair: &[&PathBuf]| format!(" -[{}]-> {}", dependencies[pair[0]][pair[1]], short(pair[1]));
            descriptions.push(short(circle[0]) + &String::from_iter(circle.windows(2).map(step)));
        }
    }
    descriptions
}

#[test]
fn no_crate_has_a_circle_of_imports() {
    let mut found = Vec::new();
    for folder in root().join("crates").read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let name = folder.file_name().unwrap().to_string_lossy();
        let mut root_files = vec![folder.join("src/lib.rs"), folder.join("src/main.rs")];
        root_files.retain(|file| file.exists());
        assert!(!root_files.is_empty(), "{name} has no root file");
        found.extend(
            root_files.iter().flat_map(|file| circles(file)).map(|circle| format!("{name}: {circle}")),
        );
    }
    found.sort();
    assert!(found.is_empty(), "{} circles of imports:\n{}", found.len(), found.join("\n"));
}

/// Returns the circles in a crate that is given as the names and the texts of its files.
fn circles_in(files: &[(&str, &str)]) -> Vec<String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    circles(&folder.path().join("lib.rs"))
}

#[test]
fn a_circle_is_found_through_re_exports_and_globs() {
    let files = [
        ("lib.rs", "mod a; mod b; mod c; pub use a::A as First; pub use c::*;"),
        ("a.rs", "use crate::{b::{self, inner}}; pub struct A(inner::B);"),
        ("b/mod.rs", "pub(crate) mod inner;"),
        ("b/inner.rs", "pub struct B; fn f() { println!(\"{}\", super::super::C); }"),
        ("c.rs", "use super::*; pub const C: usize = size_of::<First>();"),
    ];
    assert_eq!(
        circles_in(&files),
        ["a.rs -[inner::B]-> b/inner.rs -[super::super::C]-> c.rs -[First]-> a.rs"]
    );
}

#[test]
fn a_parent_depends_on_a_child_only_if_it_uses_it() {
    let child = ("child.rs", "use super::Shared; pub fn make() -> Shared { Shared }");
    let parent = "mod child; pub use child::make; pub struct Shared;";
    assert_eq!(circles_in(&[("lib.rs", parent), child]), [""; 0]);
    for (more, expected) in [
        ("fn f() { make(); }", 1),
        ("fn f() { use child::{make as other}; }", 1),
        ("#[cfg(test)] mod tests { use super::*; fn f() { make(); } }", 0),
        ("/// Not [`make`].\nfn f(x: Other) { x.make(); Other::make(); Other { make: 1 }; }", 0),
    ] {
        assert_eq!(circles_in(&[("lib.rs", &format!("{parent} {more}")), child]).len(), expected, "{more}");
    }
}
