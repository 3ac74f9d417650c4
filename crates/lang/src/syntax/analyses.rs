//! The queries about adaptability and suitability. Their words stay free for other uses.

use adaptcheck_model::{Result, Strength};

use super::{Expr, ExprKind, Kind, Name, Parser, Query};
use crate::unsupported;

/// A use of `suitable`, `degree` or `more_suitable`.
#[derive(Clone, Debug)]
pub struct Suitability {
    pub notion: Notion,
    pub quantifier: Quantifier,
    pub candidates: Vec<Name>,
    /// Each with its weight.
    pub terms: Vec<[Expr; 2]>,
    pub thresholds: Vec<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notion {
    Thresholds,
    Degree,
    Comparison,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    ForAll,
    Exists,
    Strict,
}

const NOTIONS: &[(&str, Notion)] =
    &[("suitable", Notion::Thresholds), ("degree", Notion::Degree), ("more_suitable", Notion::Comparison)];
const QUANTIFIERS: &[(&str, Quantifier)] =
    &[("forall", Quantifier::ForAll), ("exists", Quantifier::Exists), ("strict", Quantifier::Strict)];
const STRENGTHS: &[(&str, Strength)] = &[("weak", Strength::Weak), ("strong", Strength::Strong)];

/// How the query of this name is written, for one that was taken for a call or a name.
pub fn usage_of(name: &str) -> Option<&'static str> {
    Some(match name {
        "adaptable" => "it is `adaptable(weak)` or `adaptable(strong)`",
        "suitable" => "it is `suitable(exists, THRESHOLD, …)` or `suitable(forall, THRESHOLD, …)`",
        "degree" => "it is `degree(exists, SUM)` or `degree(forall, SUM)`",
        "more_suitable" => "it is `more_suitable(strict, A, B, SUM)`, or the same with `forall` or `exists`",
        "with" => "`with(CANDIDATE, PROPERTY)` is a property of `.pios` files",
        "C" | "I" => "rewards are `R=? [ C ]` in total, `R=? [ C<=10 ]` up to a step and `R=? [ I=10 ]` at one",
        _ => return super::derived::usage_of(name),
    })
}

impl Parser<'_> {
    /// Parses the one of these queries that begins here, if one does.
    pub(super) fn analysis(&mut self) -> Result<Option<ExprKind>> {
        let first = self.ahead(2);
        if !self.ahead(1).is("(") {
            return Ok(None);
        }
        if STRENGTHS.iter().any(|(word, _)| first.is(word)) && self.eat("adaptable") {
            let strength = self.enclosed("(", ")", |parser| Ok(parser.eat_one_of(STRENGTHS)))?;
            return Ok(strength.map(|strength| ExprKind::Query(Query::Adaptable(strength))));
        }
        let is_query = QUANTIFIERS.iter().any(|(word, _)| first.is(word)) || self.is_measure(2);
        let Some(notion) = is_query.then(|| self.eat_one_of(NOTIONS)).flatten() else { return Ok(None) };
        let query = self.enclosed("(", ")", |parser| parser.suitability(notion))?;
        Ok(Some(ExprKind::Query(Query::Suitability(query))))
    }

    fn suitability(&mut self, notion: Notion) -> Result<Suitability> {
        let (allowed, wanted) = match notion {
            Notion::Comparison => (QUANTIFIERS, "`strict`, `forall` or `exists`"),
            _ => (&QUANTIFIERS[..2], "`forall` or `exists`"),
        };
        let quantifier = self.eat_one_of(allowed).ok_or_else(|| self.expected(wanted))?;
        self.expect(",")?;
        let is_named = self.peek().kind == Kind::Word && self.ahead(1).is(",");
        let count = if notion == Notion::Comparison { 2 } else { usize::from(is_named) };
        let candidate = |_| {
            self.with_form("a comparison names two candidates before its sum", |it| it.name("a candidate"))
                .and_then(|name| self.expect(",").map(|()| name))
        };
        let candidates = (0..count).map(candidate).collect::<Result<_>>()?;
        let terms = if notion == Notion::Thresholds { Vec::new() } else { self.sum()? };
        let has_thresholds = notion == Notion::Thresholds || self.eat("where");
        let thresholds = if has_thresholds { self.separated(",", |parser| parser.term(true))? } else { Vec::new() };
        Ok(Suitability { notion, quantifier, candidates, terms, thresholds })
    }

    fn sum(&mut self) -> Result<Vec<[Expr; 2]>> {
        let mut terms = Vec::new();
        let mut sign = Some(self.eat("-"));
        while let Some(is_negative) = sign {
            let weight = self.weight()?;
            let weight = if is_negative { Expr::new(ExprKind::Negate(weight.clone()), weight.span)? } else { weight };
            terms.push([weight, self.term(false)?]);
            sign = self.eat_one_of(&[("+", false), ("-", true)]);
        }
        Ok(terms)
    }

    fn weight(&mut self) -> Result<Expr> {
        if self.is_measure(0) || self.is_quantile() {
            return Ok(Expr::int(1, self.peek().span));
        }
        let weight = self.nested(self.dialect.operand)?;
        let form = "a sum is `2 * P [ F a ] - (1/3) * R{\"cost\"} [ C ]`, with each weight before its term";
        self.expect("*").map(|()| weight).map_err(|error| error.with_help(form))
    }

    fn term(&mut self, needs_bound: bool) -> Result<Expr> {
        let start = self.peek();
        if ["A", "E", "filter", "multi"].iter().any(|word| start.is(word)) {
            return Err(unsupported(&format!("as a term, `{}` is", start.text)).at(start.span));
        }
        if self.is_quantile() && !needs_bound {
            let quantile = self.nested(Self::quantile)?;
            return Expr::new(quantile, self.since(start.span));
        }
        if !self.is_measure(0) {
            return Err(self.expected(if needs_bound {
                "a threshold such as `P>0.5 [ F a ]`"
            } else {
                "a term such as `P [ F a ]`"
            }));
        }
        let measure = self.nested(|parser| parser.measure(true))?;
        Expr::new(measure, self.since(start.span))
    }
}
