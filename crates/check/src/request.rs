//! What a caller asks for.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use adaptcheck_lang::{extension_of, included_name, may_declare_array};
use serde::{Deserialize, Serialize};

use crate::Constants;

/// One model, its properties and how to check them. A check reads nothing but this.
// Callers build this and `Options` with struct literals, which a new field would break. A new setting goes to `Session`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Request {
    /// The model.
    pub model: Text,
    /// The model's language. If absent, the extension of the model's name tells it, or else the model's text.
    pub language: Option<Language>,
    /// Files that the model includes, by their path relative to it.
    pub files: BTreeMap<String, String>,
    /// A property file. With no property at all, the report gives the size of the state space.
    pub properties: Option<Text>,
    /// Single properties, answered after those of the property file.
    pub queries: Vec<String>,
    /// Values that set or override constants of the model and of the property file.
    pub constants: Constants,
    /// The engine, the precision and the limits.
    pub options: Options,
}

impl Request {
    /// The language in which the model is read.
    pub fn language(&self) -> Language {
        let extension = self.model.name.rsplit_once('.').map(|(_, extension)| extension);
        let by_extension = extension.and_then(Language::of_extension);
        self.language.or(by_extension).unwrap_or_else(|| Language::of_text(&self.model.source))
    }

    /// The file name that diagnostics give one of the `queries`.
    pub fn query_name(index: usize) -> String {
        format!("<property {}>", index + 1)
    }

    /// Whether a file's name is one that [`Self::query_name`] gives.
    pub(crate) fn is_query_name(name: &str) -> bool {
        name.starts_with("<property ")
    }

    /// The text that a diagnostic's `file` stands for.
    pub fn source_of(&self, file: &str) -> Option<&str> {
        if let Some(text) = self.named_texts().find(|text| text.name == file) {
            return Some(&text.source);
        }
        if let Some((_, source)) = self.files.iter().find(|(path, _)| included_name(&self.model.name, path) == file) {
            return Some(source);
        }
        let index = (0..self.queries.len()).find(|&index| Self::query_name(index) == file)?;
        Some(&self.queries[index])
    }

    /// Whether the constant with this `name` may be an array, which role-based models write in brackets. For any other
    /// constant, `[1, 2]` can be taken for the values of a sweep.
    pub fn may_be_array(&self, name: &str) -> bool {
        let mut sources = std::iter::once(&self.model.source).chain(self.files.values());
        self.language() == Language::Roles && sources.any(|source| may_declare_array(source, name))
    }

    /// The model and the property file.
    pub(crate) fn named_texts(&self) -> impl Iterator<Item = &Text> {
        std::iter::once(&self.model).chain(&self.properties)
    }
}

/// A file's content, with the name that diagnostics give it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Text {
    /// The file's name. It is never opened.
    pub name: String,
    /// The file's text. [`decode`](crate::decode) makes it from bytes.
    pub source: String,
}

/// How a request is checked. A limit that is absent does not apply.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Options {
    /// How the state space is held.
    pub engine: Engine,
    /// The number of threads, or all cores if absent. No result depends on it.
    pub threads: Option<usize>,
    /// The greatest width of a result's bounds, relative to the result: from 1e-14 to 0.1, by default 1e-6.
    pub precision: f64,
    /// The most states to build.
    pub max_states: Option<u64>,
    /// The most tokens in a place of a net. If absent, 100 more than all its initial tokens.
    pub max_tokens: Option<u32>,
    /// The most memory to use, in bytes.
    pub max_memory: Option<u64>,
    /// The longest that the check, or one point of a sweep, may take, in seconds.
    pub timeout: Option<f64>,
    /// The most steps or decisions that a witness lists. With 0, no witness is computed.
    pub witness_limit: usize,
}

impl Options {
    /// The length up to which a witness stands whole in a report.
    pub const SUMMARY_LIMIT: usize = 1000;
}

impl Default for Options {
    fn default() -> Self {
        Self {
            engine: Engine::Auto,
            threads: None,
            precision: 1e-6,
            max_states: None,
            max_tokens: None,
            max_memory: None,
            timeout: None,
            witness_limit: Self::SUMMARY_LIMIT,
        }
    }
}

/// Defines an enum whose variants have one fixed spelling on the command line, in JSON and in messages.
macro_rules! named_options {
    ($(#[$meta:meta])* $name:ident { $($(#[$attribute:meta])* $variant:ident = $text:literal),+ }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        #[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
        #[serde(rename_all = "lowercase")]
        pub enum $name {
            $($(#[$attribute])* $variant),+
        }

        impl $name {
            /// The spellings of all variants, as `Display` writes them and `FromStr` reads them.
            pub const NAMES: &[&str] = &[$($text),+];
        }

        impl fmt::Display for $name {
            fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
                out.write_str(match self { $(Self::$variant => $text),+ })
            }
        }

        impl FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                match text {
                    $($text => Ok(Self::$variant),)+
                    _ => Err(format!("`{text}` is not one of {}", Self::NAMES.join(", "))),
                }
            }
        }
    };
}

named_options! {
    /// How a state space is held.
    #[derive(Default)]
    Engine {
        /// Chooses the sparse or the symbolic engine for each model.
        #[default]
        Auto = "auto",
        /// Lists the states, and holds the transitions in a sparse matrix.
        Sparse = "sparse",
        /// Holds states and transitions in decision diagrams.
        Symbolic = "symbolic",
        /// Holds no state space, but draws random runs. Its results have a `confidence`, and no guaranteed bounds.
        Statistical = "statistical"
    }
}

named_options! {
    /// A modelling language.
    Language {
        /// PRISM's language: `.prism`, `.pm`, `.nm`, `.sm`, `.ctmc`, `.ma` and `.templ`.
        Prism = "prism",
        /// Feature-oriented families: `.profeat`.
        Profeat = "profeat",
        /// Role-based systems: `.rbl`.
        Roles = "roles",
        /// A behaviour under a structural level: `.sb`.
        Sb = "sb",
        /// Probabilistic I/O components: `.pios`.
        Pios = "pios",
        /// Time Basic nets: `.tbn` and `.pnml`.
        Tbnet = "tbnet",
        /// The interchange format JANI: `.jani`.
        Jani = "jani",
        /// A list of states and transitions: `.umb`, `.drn` and `.tra`. The text of a `.umb` file is its base64.
        Explicit = "explicit"
    }
}

impl Language {
    fn of_extension(extension: &str) -> Option<Self> {
        Some(match extension.to_ascii_lowercase().as_str() {
            "prism" | "pm" | "nm" | "sm" | "ctmc" | "ma" | "templ" => Self::Prism,
            "profeat" => Self::Profeat,
            "rbl" => Self::Roles,
            "sb" => Self::Sb,
            "pios" => Self::Pios,
            "jani" => Self::Jani,
            "tbn" | "pnml" => Self::Tbnet,
            "umb" | "drn" | "tra" => Self::Explicit,
            _ => return None,
        })
    }

    pub(crate) fn of_text(text: &str) -> Self {
        Self::of_extension(extension_of(text)).unwrap_or(Self::Prism)
    }
}
