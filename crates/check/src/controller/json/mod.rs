//! The JSON form of a controller. `text` has its shape, and `read` and `write` convert between that and a forest.

mod read;
mod text;
mod write;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Controller;
use crate::{Diagnostic, Text};
use text::ControllerText;

impl Controller {
    /// Reads a controller's JSON form.
    ///
    /// # Errors
    ///
    /// With the code `invalid_controller`, if the text is no JSON or no controller.
    pub fn from_json(text: &Text) -> Result<Self, Diagnostic> {
        let source = adaptcheck_model::plain_text(&text.source);
        let refusal = |message: String, line: usize, column: usize| Diagnostic {
            file: Some(text.name.clone()),
            line: Some(line.max(1) as u32),
            column: Some(column.max(1) as u32),
            ..Diagnostic::new("invalid_controller", format!("this is no controller: {message}"))
        };
        let parsed = serde_json::from_str(&source).map_err(|error| {
            let message = error.to_string();
            let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
            refusal(cause.to_owned(), error.line(), error.column())
        })?;
        read::controller(&parsed).map_err(|message| refusal(message, 1, 1))
    }

    /// Its JSON form, laid out for people.
    pub fn to_json(&self) -> String {
        write::laid_out(&write::text(self))
    }
}

impl Serialize for Controller {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        write::text(self).serialize(out)
    }
}

impl<'de> Deserialize<'de> for Controller {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        read::controller(&ControllerText::deserialize(input)?).map_err(D::Error::custom)
    }
}
