//! The values in a submission's JSON that have several forms.

use adaptcheck_check::Constant;
use serde::de::Error;
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::Values;

/// The name of a property, or its number from 1.
#[derive(Deserialize, ToSchema)]
#[serde(untagged, expecting = "expected the name or the number of a property")]
pub enum PropertyKey {
    Name(String),
    Number(u64),
}

pub fn property_keys<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<String>, D::Error> {
    let keys = Option::<Vec<PropertyKey>>::deserialize(input)?.unwrap_or_default();
    let as_text = |key| match key {
        PropertyKey::Name(name) => name,
        PropertyKey::Number(number) => number.to_string(),
    };
    Ok(keys.into_iter().map(as_text).collect())
}

/// Reads a constant from its JSON text. Serde would round a number to a double, and this keeps all its digits.
pub fn constant<E: Error>(json: &RawValue) -> Result<Constant, E> {
    let text = json.get();
    match text.as_bytes().first() {
        Some(b'"') => serde_json::from_str(text).map(Constant::Text).map_err(E::custom),
        Some(b't' | b'f' | b'-' | b'0'..=b'9') => Ok(text.into()),
        _ => Err(E::custom("expected a boolean, a number or a string")),
    }
}

impl<'de> Deserialize<'de> for Values {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let json = Box::<RawValue>::deserialize(input)?;
        if !json.get().starts_with('[') {
            return constant(&json).map(Self::One);
        }
        let items: Vec<&RawValue> = serde_json::from_str(json.get()).map_err(D::Error::custom)?;
        items.into_iter().map(constant).collect::<Result<_, _>>().map(Self::List)
    }
}
