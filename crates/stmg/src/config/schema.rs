//! The JSON Schema of the configuration, derived from the types that read it.

use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{Schema, json_schema};

use super::json::drop_nulls;
use super::options::Options;

/// Returns the JSON Schema as text, for editors.
///
/// It differs from the reader in two ways: it accepts the names of choices in lower case only, and it omits
/// the rules that involve several keys.
pub(crate) fn schema() -> String {
    let mut settings = SchemaSettings::draft07().with_transform(RecursiveTransform(forbid_unknown_keys));
    settings.inline_subschemas = true;
    let mut schema = settings.into_generator().into_root_schema_for::<Options>().to_value();
    schema["title"] = "stmg configuration".into();
    schema["properties"]["$schema"] =
        json_schema!({"description": "Where an editor finds this schema.", "type": "string"}).into();
    drop_nulls(&mut schema);
    format!("{schema:#}")
}

fn forbid_unknown_keys(schema: &mut Schema) {
    if schema.get("properties").is_some() {
        schema.insert("additionalProperties".into(), false.into());
    }
}
