//! The configuration's JSON Schema, and the versions that the program reports.

use serde_json::{Value, json};
use stmg::Config;

use crate::launch::{Case, root, stmg};

const MINIMAL: &str = r#"{"geometry": {"box": [[0], [1]]}, "space": {"degree": 1}, "time": {"end": 1}}"#;

/// Lists the dotted path and the schema of each key below `path`, without descending into lists.
fn keys(path: &str, schema: &Value) -> Vec<(String, Value)> {
    let Some(properties) = schema["properties"].as_object() else {
        return vec![(path.into(), schema.clone())];
    };
    assert_eq!(schema["additionalProperties"], false, "{path}");
    let inner = |(name, schema)| keys(format!("{path}.{name}").trim_start_matches('.'), schema);
    properties.iter().flat_map(inner).collect()
}

#[test]
fn the_schema_has_the_ranges_and_options_that_are_read() {
    let schema: Value = serde_json::from_str(&stmg(&root(), 1, &["schema"]).stdout).unwrap();
    let mut tried = 0;
    for (key, schema) in keys("", &schema) {
        assert!(schema["description"].is_string(), "{key}");
        let mut takes = |value: Value| {
            tried += 1;
            Config::parse(MINIMAL).unwrap().set(&key, &value.to_string()).is_ok()
        };
        for (bound, step) in [("minimum", -1), ("maximum", 1)] {
            if let Some(bound) = schema[bound].as_i64() {
                assert!(takes(json!(bound)) && !takes(json!(bound + step)), "{key}: {bound}");
            }
        }
        for option in schema["oneOf"].as_array().into_iter().flatten() {
            assert!(takes(option["const"].clone()) && !takes(json!("other")), "{key}: {option}");
        }
    }
    assert!(tried > 60, "{tried}");
    // Editors find the schema by this key.
    Config::parse(&MINIMAL.replacen('{', r#"{"$schema": "stmg.json", "#, 1)).unwrap();
}

#[test]
fn the_version_names_the_libraries_of_a_run() {
    let versions = &Case::new(MINIMAL).solve().0["versions"];
    let [own, mpi, hypre] = ["stmg", "mpi", "hypre"].map(|key| versions[key].as_str().unwrap());
    assert!([mpi, hypre].iter().all(|text| text.contains(|c: char| c.is_ascii_digit())));
    assert_eq!(stmg(&root(), 2, &["--version"]).stdout, format!("stmg {own} ({mpi}, hypre {hypre})\n"));
}

/// The names of all keys below a schema, in lists and alternatives too.
fn names(schema: &Value) -> Vec<String> {
    let own = schema["properties"].as_object().into_iter().flat_map(|properties| properties.keys().cloned());
    let inner: Vec<&Value> = match schema {
        Value::Object(entries) => entries.values().collect(),
        Value::Array(items) => items.iter().collect(),
        _ => Vec::new(),
    };
    own.chain(inner.into_iter().flat_map(names)).collect()
}

#[test]
fn the_reference_names_every_key() {
    let reference = std::fs::read_to_string(root().join("docs/configuration.md")).unwrap();
    let in_code = reference.split('`').skip(1).step_by(2);
    let words: Vec<&str> =
        in_code.flat_map(|code| code.split(|c: char| !c.is_alphanumeric() && c != '_')).collect();
    let names = names(&serde_json::from_str(&stmg(&root(), 1, &["schema"]).stdout).unwrap());
    assert!(names.len() > 60);
    for name in names.iter().filter(|name| *name != "$schema") {
        assert!(words.contains(&name.as_str()), "docs/configuration.md lacks the key {name}");
    }
}
