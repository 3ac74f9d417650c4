//! A controller as code, or as a picture.
//!
//! The code is a fixed program and some tables. A user's name appears only in a string, or as an identifier that has
//! been reduced to letters, digits and underscores behind a prefix. None appears in a comment.

mod dot;
mod python;
mod tables;

pub use dot::dot;
pub use python::python;
pub use tables::{c, rust};

/// Puts each of the `parts` where the template has its name between two `@`. What is put in is not looked at again.
fn fill(template: &str, parts: &[(&str, String)]) -> String {
    let part = |name: &str| &parts.iter().find(|(own, _)| *own == name).expect("a template has only known parts").1;
    template.split('@').enumerate().map(|(at, piece)| if at % 2 == 0 { piece } else { part(piece) }).collect()
}

/// The entries of a table, each on a line of its own.
fn rows(entries: impl IntoIterator<Item = String>) -> String {
    entries.into_iter().map(|entry| format!("    {entry},\n")).collect()
}

fn listed<T>(items: impl IntoIterator<Item = T>, show: impl FnMut(T) -> String) -> String {
    items.into_iter().map(show).collect::<Vec<_>>().join(", ")
}

/// A string in double quotes. Only harmless characters of ASCII stand for themselves.
fn quoted(text: &str, escape: fn(char) -> String) -> String {
    // Two question marks can begin a trigraph in C.
    let is_harmless = |letter: char| matches!(letter, ' '..='~') && !matches!(letter, '"' | '\\');
    let mut quoted = String::from('"');
    for letter in text.chars() {
        match letter {
            '"' | '\\' => quoted.extend(['\\', letter]),
            _ if is_harmless(letter) && !(letter == '?' && quoted.ends_with('?')) => quoted.push(letter),
            _ => quoted.push_str(&escape(letter)),
        }
    }
    quoted + "\""
}
