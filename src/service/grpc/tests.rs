//! Fills every field that the report's schema has, and looks for each value in the protobuf message.

use adaptcheck_check::LogReport;
use prost::Message;
use prost_reflect::{DescriptorPool, DynamicMessage, MapKey, ReflectMessage, Value as Field};
use serde_json::{Map, Value, json};
use utoipa::{PartialSchema, ToSchema};

use super::pb;

/// Makes values for a schema, no two alike.
struct Filler {
    schemas: Map<String, Value>,
    count: u64,
    /// Which alternative or variant to take, counted round.
    choice: usize,
}

impl Filler {
    fn fill(&mut self, schema: &Value) -> Value {
        self.count += 1;
        let not_null = |option: &&Value| *option != "null" && option["type"] != "null";
        let choice = self.choice;
        let pick = |options: &Value| {
            let options: Vec<_> = options.as_array()?.iter().filter(not_null).cloned().collect();
            Some(options[choice % options.len()].clone())
        };
        if let Some(reference) = schema["$ref"].as_str() {
            return self.fill(&self.schemas[reference.rsplit('/').next().unwrap()].clone());
        } else if let Some(option) = pick(&schema["oneOf"]).or(pick(&schema["anyOf"])) {
            return self.fill(&option);
        } else if let Some(variant) = pick(&schema["enum"]) {
            return variant;
        } else if let Some(parts) = schema["allOf"].as_array() {
            return Value::Object(parts.iter().flat_map(|part| self.fill(part).as_object().unwrap().clone()).collect());
        }
        match pick(&schema["type"]).as_ref().unwrap_or(&schema["type"]).as_str().unwrap() {
            "boolean" => json!(true),
            "integer" => json!(self.count),
            "number" => json!(self.count as f64 + 0.5),
            "string" => json!(format!("text {}", self.count)),
            "array" => match schema["prefixItems"].as_array() {
                Some(items) => items.iter().map(|item| self.fill(item)).collect(),
                None => json!([self.fill(&schema["items"]), self.fill(&schema["items"])]),
            },
            _ => match schema["properties"].as_object() {
                Some(fields) => fields.iter().map(|(name, field)| (name.clone(), self.fill(field))).collect(),
                None => json!({format!("key {}", self.count): self.fill(&schema["additionalProperties"])}),
            },
        }
    }
}

/// A message as the JSON that it stands for.
fn message_json(message: &DynamicMessage) -> Value {
    let field_json = |(field, value): (prost_reflect::FieldDescriptor, &Field)| {
        (field.name().to_owned(), json(value, &field.kind()))
    };
    let mut fields: Map<_, _> = message.fields().map(field_json).collect();
    match message.descriptor().name() {
        "Constant" | "Value" | "ValueList" | "Vertex" => fields.into_values().next().unwrap_or_default(),
        "Interval" => json!([fields["low"], fields["high"]]),
        "Variable" => json!({"variable": [fields["name"], fields["value"]]}),
        "Warning" => {
            let diagnostic = fields.remove("diagnostic").unwrap();
            fields.into_iter().chain(diagnostic.as_object().unwrap().clone()).collect()
        }
        _ => fields.into(),
    }
}

fn json(value: &Field, kind: &prost_reflect::Kind) -> Value {
    match value {
        Field::Message(message) => message_json(message),
        Field::List(items) => {
            let items: Vec<_> = items.iter().map(|item| json(item, kind)).collect();
            let variable = |item: &Value| Some((item["variable"][0].as_str()?.to_owned(), item["variable"][1].clone()));
            items.iter().map(variable).collect::<Option<Value>>().unwrap_or(items.into())
        }
        Field::Map(entries) => {
            let kind = kind.as_message().unwrap().map_entry_value_field().kind();
            entries
                .iter()
                .map(|(key, value): (&MapKey, _)| (key.as_str().unwrap().to_owned(), json(value, &kind)))
                .collect()
        }
        Field::EnumNumber(number) => {
            let kind = kind.as_enum().unwrap();
            let prefix = kind.default_value().name().len() - "UNSPECIFIED".len();
            json!(kind.get_value(*number).unwrap().name()[prefix..].to_lowercase())
        }
        Field::F64(real) => json!(adaptcheck_check::Number(*real)),
        Field::Bool(truth) => json!(truth),
        Field::I64(int) => json!(int),
        Field::U32(int) => json!(int),
        Field::U64(int) => json!(int),
        Field::String(text) => json!(text),
        other => panic!("teach this test about {other:?}"),
    }
}

#[test]
fn every_field_of_a_report_survives_the_trip_to_protobuf() {
    let mut schemas = Vec::new();
    LogReport::schemas(&mut schemas);
    let schemas: Map<_, _> = schemas.into_iter().map(|(name, schema)| (name, json!(schema))).collect();
    let descriptor =
        DescriptorPool::decode(pb::DESCRIPTORS).unwrap().get_message_by_name("adaptcheck.v1.Report").unwrap();
    for choice in 0..12 {
        let sample = Filler { schemas: schemas.clone(), count: 0, choice }.fill(&json!(LogReport::schema()));
        let report: LogReport = serde_json::from_value(sample.clone()).unwrap();
        let bytes = pb::Report::from(report).encode_to_vec();
        assert_eq!(message_json(&DynamicMessage::decode(descriptor.clone(), &bytes[..]).unwrap()), sample);
    }
}
