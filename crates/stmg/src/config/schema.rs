//! The JSON Schema of the configuration, derived from the types that read it.

use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{Schema, json_schema};

use super::{Options, drop_nulls};

/// The schema as text, for editors. It has options in lower case only, and leaves out rules among keys.
pub(crate) fn schema() -> String {
    let mut settings = SchemaSettings::draft07().with_transform(RecursiveTransform(close));
    settings.inline_subschemas = true;
    let mut schema = settings.into_generator().into_root_schema_for::<Options>().to_value();
    schema["title"] = "stmg configuration".into();
    schema["properties"]["$schema"] =
        json_schema!({"description": "Where an editor finds this schema.", "type": "string"}).into();
    drop_nulls(&mut schema);
    format!("{schema:#}")
}

/// Unknown keys are errors.
fn close(schema: &mut Schema) {
    if schema.get("properties").is_some() {
        schema.insert("additionalProperties".into(), false.into());
    }
}
