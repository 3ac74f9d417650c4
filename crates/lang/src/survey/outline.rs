//! The names that a text declares.

use adaptcheck_model::Span;

use super::statements::{at, heading, interrupts, is_end_word, is_lone_word};
use crate::syntax::{Kind, Token};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SymbolKind {
    Constant,
    /// A formula or a function.
    Formula,
    Label,
    /// A variable, an attribute or a place.
    Variable,
    /// A parameter, or the variable of a loop.
    Parameter,
    /// A module, a feature, a component, a zone or another block.
    Block,
    Type,
    /// An instance of a component, a mode, or a member of an enumeration.
    Instance,
    Rewards,
    Property,
    Transition,
    /// The action of a command. Every command declares its own.
    Action,
}

#[derive(Clone, Debug)]
pub struct Symbol {
    pub name: String,
    pub kind: SymbolKind,
    /// Where the name is written.
    pub span: Span,
    /// The whole declaration.
    pub extent: Span,
    /// The block that it is in, by its place among the symbols.
    pub parent: Option<usize>,
}

/// The declarations among the `tokens`, in their order.
pub fn outline(tokens: &[Token]) -> Vec<Symbol> {
    let mut reader = Reader { tokens, symbols: Vec::new(), open: Vec::new() };
    let mut index = 0;
    while index < tokens.len() - 1 {
        index = reader.read(index);
    }
    while !reader.open.is_empty() {
        reader.close(tokens[tokens.len() - 1]);
    }
    reader.symbols
}

struct Reader<'t> {
    tokens: &'t [Token<'t>],
    symbols: Vec<Symbol>,
    /// For each open block, the innermost symbol that it is or is in, and whether it is that symbol.
    open: Vec<(Option<usize>, bool)>,
}

impl Reader<'_> {
    fn parent(&self) -> Option<usize> {
        self.open.last()?.0
    }

    /// Declares the name at `index`, if there is one.
    fn declare(&mut self, index: usize, kind: SymbolKind, extent: Span) {
        let token = at(self.tokens, index);
        if matches!(token.kind, Kind::Word | Kind::Quoted) {
            let parent = self.parent();
            self.symbols.push(Symbol { name: token.text.to_owned(), kind, span: token.span, extent, parent });
        }
    }

    fn close(&mut self, last: Token) {
        if let Some((Some(symbol), true)) = self.open.pop() {
            self.symbols[symbol].extent = self.symbols[symbol].extent.to(last.span);
        }
    }

    /// Reads what begins at `start`, and returns where the next thing begins.
    fn read(&mut self, start: usize) -> usize {
        let tokens = self.tokens;
        let token = tokens[start];
        if token.is("}") || is_end_word(token) {
            self.close(token);
            return start + 1;
        }
        if token.is(";") || is_lone_word(tokens, start) {
            return start + 1;
        }
        if let Some((name, end)) = heading(tokens, start) {
            return self.read_heading(start, name, end);
        }
        let end = self.end_of_head(start);
        let known = self.symbols.len();
        self.read_statement(start, end);
        if !tokens[end].is("{") {
            return end;
        }
        let is_block = |symbol: &Symbol| matches!(symbol.kind, SymbolKind::Type | SymbolKind::Block);
        let is_named = self.symbols.get(known).is_some_and(is_block);
        self.open.push(if is_named { (Some(known), true) } else { (self.parent(), false) });
        end + 1
    }

    fn read_heading(&mut self, start: usize, name: Option<usize>, end: usize) -> usize {
        let tokens = self.tokens;
        let extent = tokens[start].span.to(tokens[end - 1].span);
        if tokens[start].is("for") {
            name.into_iter().for_each(|name| self.declare(name, SymbolKind::Parameter, extent));
            self.open.push((self.parent(), false));
        } else {
            let kind = if tokens[start].is("rewards") { SymbolKind::Rewards } else { SymbolKind::Block };
            self.declare(name.unwrap_or(start), kind, extent);
            self.open.push((Some(self.symbols.len() - 1), true));
            for index in start + 2..end {
                let is_last_word = [",", ")", ":"].iter().any(|sign| at(tokens, index + 1).is(sign));
                if is_last_word && !tokens[index - 1].is(":") {
                    self.declare(index, SymbolKind::Parameter, extent);
                }
            }
        }
        end + usize::from(at(tokens, end).is("{"))
    }

    /// Where the statement at `start` ends, or its block in braces begins.
    fn end_of_head(&self, start: usize) -> usize {
        let tokens = self.tokens;
        // The braces of lists, and those of a property, as in `R{"time"}` and `F{"cost"}<=9`.
        let mut lists = 0_usize;
        for (index, token) in tokens.iter().enumerate().skip(start + 1) {
            let before = tokens[index - 1];
            let is_list = ["=", ",", "(", "/", "enum", "init"].iter().any(|sign| before.is(sign))
                || at(tokens, index + 2).is("}") && matches!(at(tokens, index + 1).kind, Kind::Quoted | Kind::Int);
            let names_property = token.starts_line && token.kind == Kind::Quoted && at(tokens, index + 1).is(":");
            match token.text {
                _ if token.is(";") || names_property || interrupts(tokens, index) => return index,
                "{" if lists > 0 || is_list => lists += 1,
                "}" if lists > 0 => lists -= 1,
                "{" | "}" => return index,
                _ => {}
            }
        }
        tokens.len() - 1
    }

    fn read_statement(&mut self, start: usize, end: usize) {
        use SymbolKind::*;
        let tokens = self.tokens;
        let extent = tokens[start].span.to(tokens[end - 1].span);
        let find = |signs: &[&str]| (start..end).find(|&index| signs.iter().any(|sign| tokens[index].is(sign)));
        let is_in_rewards = self.parent().is_some_and(|parent| self.symbols[parent].kind == Rewards);
        let second = at(tokens, start + 1);
        let is_declared_here = second.is(":") || (second.is("[") && at(tokens, start + 4).is(":"));
        let (name, kind) = match tokens[start].text {
            _ if is_in_rewards => return,
            _ if is_declared_here => (start, if tokens[start].kind == Kind::Quoted { Property } else { Variable }),
            "const" => (find(&["=", ":"]).unwrap_or(end) - 1, Constant),
            "formula" => (start + 1, Formula),
            "function" => (find(&["("]).unwrap_or(start + 2) - 1, Formula),
            "label" => (start + 1, Label),
            "global" => (start + 1, Variable),
            "typedef" | "type" => (start + 1, Type),
            "natural" | "role" | "compartment" => (start + 2, Type),
            "impl" => (start + 1, Block),
            "coordinator" => (start, Block),
            "mode" | "context" | "candidate" => (start + 1, Instance),
            "transition" => (start + 1, Transition),
            "weak" | "strong" => (start + 2, Transition),
            "[" | "<" | "input" | "output" => {
                let from = if tokens[start].is("output") { find(&["->"]).unwrap_or(end) } else { start };
                let Some(open) = (from..end).find(|&index| tokens[index].is("[") || tokens[index].is("<")) else {
                    return;
                };
                let is_after = |&index: &usize| ["]", ">", "(", "[", ".."].iter().any(|sign| tokens[index].is(sign));
                ((open + 1..end).find(is_after).unwrap_or(end) - 1, Action)
            }
            // Places, and the new names in the copy of a module.
            keyword @ ("place" | "=") => {
                let signs: &[_] = if keyword == "place" { &["place", ","] } else { &["="] };
                let first = if keyword == "place" { start } else { start + 1 };
                for index in (first..end).filter(|&index| signs.iter().any(|sign| tokens[index].is(sign))) {
                    self.declare(index + 1, Variable, extent);
                }
                return;
            }
            _ => (tokens.len() - 1, Variable),
        };
        self.declare(name, kind, extent);
        if let Some(keyword) = find(&["enum"]) {
            (keyword + 2..find(&["}"]).unwrap_or(end)).for_each(|index| self.declare(index, Instance, extent));
        }
    }
}
