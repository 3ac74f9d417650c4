//! A user's file in a JSON request. A field reads one with `#[serde(deserialize_with = "file_content::file")]`.

use std::collections::BTreeMap;

use adaptcheck_check::decode;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::de::Error;
use serde::{Deserialize, Deserializer};
use utoipa::ToSchema;

/// A file: its text, or its bytes as they were saved, which the server decodes as the command line does.
#[derive(Deserialize, ToSchema)]
#[serde(untagged, deny_unknown_fields, expecting = "expected a string, or an object with the field `base64`")]
pub enum FileContent {
    Text(String),
    Bytes { base64: String },
}

impl FileContent {
    fn into_text<E: Error>(self) -> Result<String, E> {
        match self {
            Self::Text(text) => Ok(text),
            Self::Bytes { base64 } => match BASE64_STANDARD.decode(base64) {
                Ok(bytes) => Ok(decode(&bytes)),
                Err(error) => Err(E::custom(format!("the bytes are not in base64: {error}"))),
            },
        }
    }
}

pub fn file<'de, D: Deserializer<'de>>(input: D) -> Result<String, D::Error> {
    FileContent::deserialize(input)?.into_text()
}

pub fn optional_file<'de, D: Deserializer<'de>>(input: D) -> Result<Option<String>, D::Error> {
    Option::<FileContent>::deserialize(input)?.map(FileContent::into_text).transpose()
}

pub fn files<'de, D: Deserializer<'de>>(input: D) -> Result<BTreeMap<String, String>, D::Error> {
    let files = BTreeMap::<String, FileContent>::deserialize(input)?;
    files.into_iter().map(|(path, content)| Ok((path, content.into_text()?))).collect()
}
