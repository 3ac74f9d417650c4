//! Gives each bare use of a distribution the name of its element.
//!
//! Which element is meant depends on the order of the text alone, so this is done on the tokens, before parsing.

use rustc_hash::FxHashMap;

use super::element_name;
use crate::prism::ast::{Module, ModuleDefinition};
use crate::syntax::{Kind, Name, Token};

pub const MAX_ELEMENTS: usize = 1000;

/// The names of the elements of each distribution.
pub struct Distributions<'a>(FxHashMap<&'a str, Vec<String>>);

impl<'a> Distributions<'a> {
    /// Finds the declarations, which may come after the uses. A malformed one is left for the parser to report.
    pub fn find(tokens: &[Token<'a>]) -> Self {
        let mut found = FxHashMap::default();
        for window in tokens.windows(5) {
            let [qualifier, word, name, bracket, size] = window else { continue };
            let follows_evolve = ["evolve", "const", "param"].iter().any(|it| qualifier.is(it));
            if follows_evolve
                && word.is("distribution")
                && bracket.is("[")
                && let Ok(size @ 1..=MAX_ELEMENTS) = size.text.parse()
            {
                found.insert(name.text, (0..size).map(|index| element_name(name.text, index)).collect());
            }
        }
        Self(found)
    }

    /// The `tokens`, with elements in place of the distributions that stand in expressions.
    pub fn with_elements(&'a self, tokens: &[Token<'a>]) -> Vec<Token<'a>> {
        let mut replaced = tokens.to_vec();
        // The uses so far outside all alternatives, and those in the current alternative.
        let mut outside = FxHashMap::<&str, usize>::default();
        let mut inside = None;
        let mut is_in_copy = false;
        for (at, window) in tokens.windows(3).enumerate() {
            let [previous, token, next] = window else { continue };
            if token.is("module") && ["evolve", "const", "param"].iter().any(|it| previous.is(it)) {
                inside = Some(FxHashMap::default());
            } else if token.is("endmodule") {
                inside = None;
                is_in_copy = false;
            }
            is_in_copy |= previous.is("module") && next.is("=");
            let is_action = previous.is("[") && next.is("]");
            let is_no_expression = is_in_copy || is_action || previous.is("module") || previous.is("distribution");
            if let Some(elements) = self.0.get(token.text).filter(|_| token.kind == Kind::Word && !is_no_expression) {
                let uses = inside.as_mut().unwrap_or(&mut outside).entry(token.text).or_default();
                replaced[at + 1].text = &elements[*uses % elements.len()];
                *uses += 1;
            }
        }
        replaced
    }

    /// Makes a copy that renames one distribution to another rename each of its elements.
    pub fn expand_renamings(&self, modules: &mut [Module]) {
        let expand = |(old, new): (Name, Name)| match self.0.get(&*old.text) {
            Some(elements) => {
                let element = |name: &Name, index| Name { text: element_name(&name.text, index).into(), ..*name };
                (0..elements.len()).map(|index| (element(&old, index), element(&new, index))).collect()
            }
            None => vec![(old, new)],
        };
        for module in modules {
            if let ModuleDefinition::Renamed { renamings, .. } = &mut module.definition {
                *renamings = renamings.drain(..).flat_map(expand).collect();
            }
        }
    }
}
