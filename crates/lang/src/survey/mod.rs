//! Reads a text by its tokens alone, without parsing it. This works on text with mistakes in it, which is what the
//! recovery from errors and an editor have to deal with.
//!
//! All languages end a statement with `;`, and enclose a block in braces or in a keyword and its `end…`. That is all
//! that is assumed here, so what is found is a good guess and no more.

mod outline;
mod statements;

pub use outline::{Symbol, SymbolKind, outline};
pub use statements::{block_around, is_command, statements_around};

pub use crate::syntax::{Kind as TokenKind, Token, tokenize};

/// The words that the `language` with this name reserves or gives a meaning.
pub fn keywords(language: &str) -> Vec<&'static str> {
    const PRISM: &[&str] = &["ctmc", "ma", "smg", "player", "endplayer"];
    let (reserved, further): (_, &[_]) = match language {
        "profeat" => (crate::profeat::RESERVED, &[]),
        "roles" => (crate::roles::DIALECT.reserved, &[]),
        "sb" => (crate::prism::parse::DIALECT.reserved, &["structure", "endstructure", "mode"]),
        "pios" => (crate::pios::DIALECT.reserved, &["pios", "component", "context", "input", "output", "for", "in"]),
        "tbnet" => (crate::tbnet::DIALECT.reserved, &[]),
        _ => (crate::prism::parse::DIALECT.reserved, PRISM),
    };
    let functions = crate::syntax::function_names();
    let mut words: Vec<_> = reserved.iter().chain(further).copied().chain(functions).collect();
    words.sort_unstable();
    words.dedup();
    words
}
