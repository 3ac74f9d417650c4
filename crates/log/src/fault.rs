//! Why a log cannot be read, and how a message shows its text.

/// Why a log cannot be read on.
#[derive(Clone, Debug, PartialEq)]
pub struct Fault {
    pub line: u64,
    pub message: String,
    pub help: Option<String>,
    /// Whether the bytes could not be got at all.
    pub is_io: bool,
}

impl Fault {
    /// A fault whose line the reader fills in.
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { line: 0, message: message.into(), help: None, is_io: false }
    }

    pub(crate) fn with_help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// Places the fault, unless it has a line already.
    pub(crate) fn at(self, line: u64) -> Self {
        Self { line: if self.line == 0 { line } else { self.line }, ..self }
    }
}

/// Text from a log as a message shows it: in backticks, on one line, and cut if it is long.
pub fn quoted(text: &str) -> String {
    const MAX_CHARACTERS: usize = 60;
    let mut characters = text.chars().map(|character| if character.is_control() { '\u{fffd}' } else { character });
    let shown: String = characters.by_ref().take(MAX_CHARACTERS).collect();
    format!("`{shown}{}`", if characters.next().is_some() { "…" } else { "" })
}
