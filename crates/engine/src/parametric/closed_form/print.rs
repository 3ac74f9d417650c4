//! Writes a circuit as one expression in PRISM's syntax, and as functions in Python and C.

use adaptcheck_model::Real;
use dashu_base::{Abs, BitTest, Sign};
use dashu_int::UBig;
use dashu_ratio::RBig;
use rustc_hash::FxHashMap;

use super::circuit::{Circuit, MAX_LENGTH, Node, ONE, Term};
use crate::answer::ClosedForm;

/// A number with more bits would be beyond the doubles.
const MAX_NUMBER_BITS: usize = 1000;
/// PRISM's integers have 32 bits, so a longer number is written as a double.
const MAX_INTEGER_BITS: usize = 31;
const MAX_DECIMALS: usize = 15;

/// The words of Python and C that a parameter may be named after.
const RESERVED: &str = "False None True and as assert async await break class continue def del elif else except finally for \
    from global if import in is lambda nonlocal not or pass raise return try while with yield asm auto bool case char const \
    default do double enum extern false float goto inline int linux long register restrict short signed sizeof static struct \
    switch true typedef typeof union unix unsigned void volatile";

/// `None` if it cannot be written down.
pub fn closed_form(circuit: &Circuit, root: &Term, names: &[String]) -> Option<ClosedForm> {
    let prism = Printer::new(circuit, names, None).term(root)?;
    let arguments = arguments(names);
    let prefix = std::iter::successors(Some("t".to_owned()), |prefix| Some(format!("{prefix}t"))).find(|prefix| {
        !arguments.iter().any(|name| name.strip_prefix(prefix).is_some_and(|rest| rest.parse::<u32>().is_ok()))
    })?;
    let mut printer = Printer::new(circuit, &arguments, Some(prefix));
    let result = printer.term(root)?;
    (prism.len() as u64 <= MAX_LENGTH).then(|| as_functions(prism, &arguments, &printer.statements, [&result, &result]))
}

pub fn infinity(names: &[String]) -> ClosedForm {
    as_functions("1/0".to_owned(), &arguments(names), &[], ["1e999", "1.0 / 0.0"])
}

fn as_functions(
    prism: String,
    arguments: &[String],
    statements: &[(String, String)],
    [in_python, in_c]: [&str; 2],
) -> ClosedForm {
    let mut python = format!("def closed_form({}):\n", arguments.join(", "));
    let typed: Vec<_> = arguments.iter().map(|name| format!("double {name}")).collect();
    let mut c = format!("double closed_form({}) {{\n", typed.join(", "));
    for (name, value) in statements {
        python += &format!("    {name} = {value}\n");
        c += &format!("    const double {name} = {value};\n");
    }
    ClosedForm {
        prism,
        python: python + &format!("    return {in_python}\n"),
        c: c + &format!("    return {in_c};\n}}\n"),
    }
}

/// The names of the parameters in code, in which a reserved one gets a prefix.
fn arguments(names: &[String]) -> Vec<String> {
    let mut arguments: Vec<String> = Vec::new();
    for own in names {
        let mut name = own.clone();
        let is_reserved = |name: &str| name.starts_with('_') || RESERVED.split(' ').any(|word| word == name);
        while is_reserved(&name) || arguments.contains(&name) || (name != *own && names.contains(&name)) {
            name.insert_str(0, "p_");
        }
        arguments.push(name);
    }
    arguments
}

struct Printer<'a> {
    circuit: &'a Circuit<'a>,
    names: &'a [String],
    /// In code, how the names of the local variables begin. Each sum and each power gets one.
    prefix: Option<String>,
    /// Each local variable with its value, and the variable of each value.
    statements: Vec<(String, String)>,
    variables: FxHashMap<String, String>,
    /// How each node and each of its powers was written.
    known: FxHashMap<(u32, u64), String>,
}

impl<'a> Printer<'a> {
    fn new(circuit: &'a Circuit<'a>, names: &'a [String], prefix: Option<String>) -> Self {
        Self {
            circuit,
            names,
            prefix,
            statements: Vec::new(),
            variables: FxHashMap::default(),
            known: FxHashMap::default(),
        }
    }

    /// The variable for a `value`, or in PRISM's syntax that value in brackets.
    fn operand(&mut self, value: String) -> String {
        let Some(prefix) = &self.prefix else { return format!("({value})") };
        let variable = self.variables.entry(value).or_insert_with_key(|value| {
            let name = format!("{prefix}{}", self.statements.len());
            self.statements.push((name.clone(), value.clone()));
            name
        });
        variable.clone()
    }

    fn term(&mut self, term: &Term) -> Option<String> {
        match self.circuit.nodes.get(term.node) {
            Node::Sum(terms) if term.coefficient.is_one() => self.sum(terms),
            _ => self.sum(std::slice::from_ref(term)),
        }
    }

    /// A positive term goes first, if there is one.
    fn sum(&mut self, terms: &[Term]) -> Option<String> {
        let first = terms.iter().position(|term| term.coefficient.sign() == Sign::Positive).unwrap_or(0);
        let mut text = String::new();
        for term in [&terms[first]].into_iter().chain(&terms[..first]).chain(&terms[first + 1..]) {
            text += match (text.is_empty(), term.coefficient.sign()) {
                (true, Sign::Positive) => "",
                (true, Sign::Negative) => "-",
                (false, Sign::Positive) => " + ",
                (false, Sign::Negative) => " - ",
            };
            text += &self.product(&term.coefficient.clone().abs(), term.node)?;
            if text.len() as u64 > MAX_LENGTH {
                return None;
            }
        }
        Some(text)
    }

    fn product(&mut self, coefficient: &RBig, node: u32) -> Option<String> {
        let powers = match self.circuit.nodes.get(node) {
            Node::Product(powers) => powers.clone(),
            Node::Parameter(_) | Node::Sum(_) => vec![(node, 1)],
        };
        let mut above = Vec::new();
        let mut below = Vec::new();
        for (base, exponent) in powers {
            let side = if exponent > 0 { &mut above } else { &mut below };
            side.push(self.power(base, exponent.unsigned_abs())?);
        }
        let mut product = above.join("*");
        if self.prefix.is_some() && above.len() > 1 && !coefficient.is_one() {
            // Many terms of a polynomial differ in their coefficients alone.
            product = self.operand(product);
        }
        if !coefficient.is_one() || above.is_empty() {
            let number = self.number(coefficient)?;
            product = if node == ONE || above.is_empty() { number } else { format!("{number}*{product}") };
        }
        Some(match &below[..] {
            [] => product,
            [only] => format!("{product} / {only}"),
            _ => format!("{product} / {}", self.operand(below.join("*"))),
        })
    }

    /// Code has no `pow`, which C would take from a library. It squares and multiplies.
    fn power(&mut self, base: u32, exponent: u64) -> Option<String> {
        if let Some(known) = self.known.get(&(base, exponent)) {
            return Some(known.clone());
        }
        let circuit = self.circuit;
        let text = match circuit.nodes.get(base) {
            _ if exponent > 1 && self.prefix.is_some() => {
                let factors = [self.power(base, exponent / 2)?, self.power(base, exponent - exponent / 2)?];
                self.operand(factors.join("*"))
            }
            Node::Parameter(index) if exponent > 1 => format!("pow({}, {exponent})", self.names[*index]),
            Node::Parameter(index) => self.names[*index].clone(),
            Node::Sum(terms) if exponent > 1 => format!("pow({}, {exponent})", self.sum(terms)?),
            Node::Sum(terms) => self.sum(terms).map(|sum| self.operand(sum))?,
            Node::Product(_) => unreachable!("a product is no factor of another"),
        };
        // The text of a long sum is not kept, or all those inside it would be too.
        if text.len() < 100 {
            self.known.insert((base, exponent), text.clone());
        }
        Some(text)
    }

    /// A number that is not negative: in code as the nearest double, and in PRISM's syntax without any rounding.
    fn number(&self, number: &RBig) -> Option<String> {
        let (numerator, denominator) = (number.numerator(), number.denominator());
        if numerator.bit_len().max(denominator.bit_len()) > MAX_NUMBER_BITS {
            return None;
        }
        if self.prefix.is_some() {
            return Some(format!("{:?}", Real::from(number.clone()).nearest()));
        }
        let whole = |digits: String, bits: usize| if bits > MAX_INTEGER_BITS { digits + ".0" } else { digits };
        let scale = |decimals: usize| UBig::from(10_u8).pow(decimals);
        Some(match (0..=MAX_DECIMALS).find(|&decimals| (scale(decimals) % denominator).is_zero()) {
            Some(0) => whole(numerator.to_string(), numerator.bit_len()),
            Some(decimals) => {
                let digits =
                    format!("{:0>1$}", (numerator * (scale(decimals) / denominator)).to_string(), decimals + 1);
                format!("{}.{}", &digits[..digits.len() - decimals], &digits[digits.len() - decimals..])
            }
            None => {
                let above = whole(numerator.to_string(), numerator.bit_len());
                format!("{above}/{}", whole(denominator.to_string(), denominator.bit_len()))
            }
        })
    }
}
