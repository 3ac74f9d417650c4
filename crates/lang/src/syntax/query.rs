//! The operators of the property language, which every language's expressions get inside a property.

use adaptcheck_model::{Direction, FilterOp, Miss, Relation, Result};

use super::{Accumulation, Expr, ExprKind, Kind, Level, Measure, Nature, ParameterRange, Parser, Query, Temporal};
use crate::unsupported;

pub(super) const RELATIONS: &[(&str, Relation)] =
    &[("<", Relation::Less), ("<=", Relation::AtMost), (">=", Relation::AtLeast), (">", Relation::Greater)];

const DIRECTIONS: &[(&str, Direction)] = &[("min", Direction::Min), ("max", Direction::Max)];

/// PRISM's optima for models with intervals: first over the strategies, and then over the intervals.
const DOUBLE_DIRECTIONS: &[&str] = &["minmin", "minmax", "maxmin", "maxmax"];

const FILTERS: &[(&str, FilterOp)] = &[
    ("min", FilterOp::Min),
    ("max", FilterOp::Max),
    ("argmin", FilterOp::ArgMin),
    ("argmax", FilterOp::ArgMax),
    ("count", FilterOp::Count),
    ("sum", FilterOp::Sum),
    ("+", FilterOp::Sum),
    ("avg", FilterOp::Average),
    ("first", FilterOp::First),
    ("range", FilterOp::Range),
    ("forall", FilterOp::ForAll),
    ("&", FilterOp::ForAll),
    ("exists", FilterOp::Exists),
    ("|", FilterOp::Exists),
    ("state", FilterOp::State),
    ("print", FilterOp::Print),
    ("printall", FilterOp::PrintAll),
];

impl Parser<'_> {
    /// Parses the operator of the property language that begins here, if one does.
    pub(super) fn property_operator(&mut self) -> Result<Option<ExprKind>> {
        let token = self.peek();
        let next = self.ahead(1);
        if !self.in_property || self.surroundings.in_bound {
            return Ok(None);
        }
        if self.is_strategy_quantifier(0) {
            return self.quantified_over_strategies().map(Some);
        }
        if token.kind != Kind::Word {
            return Ok(None);
        }
        Ok(Some(match token.text {
            "X" => self.unary_temporal(Temporal::Next)?,
            "F" => self.unary_temporal(Temporal::Finally)?,
            "G" => self.unary_temporal(Temporal::Globally)?,
            "A" | "E" if next.is("[") => {
                let quantifier = if self.advance().is("A") { Query::ForAll } else { Query::Exists };
                ExprKind::Query(quantifier(self.enclosed("[", "]", Self::expression)?))
            }
            _ if self.is_measure(0) => self.measure(false)?,
            "filter" if next.is("(") => self.filter()?,
            "multi" if next.is("(") => {
                self.advance();
                let objectives = self.enclosed("(", ")", |parser| parser.separated(",", Self::expression))?;
                ExprKind::Query(Query::Multi(objectives))
            }
            "func" if self.old_style_callee() == Some("multi") => {
                let (_, objectives) = self.old_style_call()?;
                ExprKind::Query(Query::Multi(objectives))
            }
            "optimize" | "partition" if next.is("(") => self.synthesis()?,
            _ if self.is_quantile() => self.quantile()?,
            _ if self.is_closed_form() => self.closed_form()?,
            _ => return self.analysis(),
        }))
    }

    /// Whether a `P`, `R`, `S`, `T` or `LRA` operator begins `distance` tokens ahead.
    pub(super) fn is_measure(&self, distance: usize) -> bool {
        let word = self.ahead(distance);
        let is_relation =
            |at: usize| self.ahead(at).is("=") || RELATIONS.iter().any(|(sign, _)| self.ahead(at).is(sign));
        let Some((operator, optimum)) = split_measure(word.text).filter(|_| word.kind == Kind::Word) else {
            return false;
        };
        let mut next = distance + 1;
        if matches!(operator, "T" | "LRA") || (operator == "S" && !optimum.is_empty()) {
            // PRISM has no `T`, `LRA`, `Smin` or `Smax`, so its models may use these names, as in `F Smax=x`.
            next += usize::from(optimum.is_empty() && is_optimum(self.ahead(next).text));
            let asks_for_value = self.ahead(next).is("=") && self.ahead(next + 1).is("?");
            let has_threshold = || self.after_arithmetic(next + 1).is_some_and(|trial| trial.at("["));
            return asks_for_value || (is_relation(next) && has_threshold());
        }
        if self.ahead(next).is("(") && self.ahead(next + 1).kind == Kind::Word && self.ahead(next + 2).is(")") {
            next += 3;
        }
        next += (next..next + 2).take_while(|&at| is_optimum(self.ahead(at).text)).count();
        is_relation(next) || self.ahead(next).is("{") || self.ahead(next).is("[")
    }

    /// Continues `left` with `U`, `W` or `R`, if one follows.
    pub(super) fn until(&mut self, left: Expr) -> Result<Expr> {
        // Outside all brackets there is no path formula, so an `R` may well begin the next property.
        if self.surroundings.in_statement && (self.peek().starts_line || self.is_measure(0)) {
            return Ok(left);
        }
        let operators = [("U", Temporal::Until), ("W", Temporal::WeakUntil), ("R", Temporal::Release)];
        let Some(operator) = self.eat_one_of(&operators) else { return Ok(left) };
        let start = left.span;
        let bounds = self.bounds()?;
        let right = self.nested(Self::expression)?;
        Expr::new(ExprKind::Temporal(operator, bounds, vec![left, right]), self.since(start))
    }

    fn unary_temporal(&mut self, operator: Temporal) -> Result<ExprKind> {
        self.advance();
        let bounds = if operator == Temporal::Next { Vec::new() } else { self.bounds()? };
        Ok(ExprKind::Temporal(operator, bounds, vec![self.tighter_than(Level::Until)?]))
    }

    /// A `P`, `R` or `S` operator. One that `is_term` of a query about suitability needs neither a bound nor `=?`.
    pub(super) fn measure(&mut self, is_term: bool) -> Result<ExprKind> {
        let token = self.advance();
        let (letter, attached_optimum) = split_measure(token.text).expect("a measure begins here");
        if self.at("(") {
            return Err(unsupported(&format!("a modifier in brackets after `{letter}` is")).at(self.peek().span));
        }
        let structure = if letter == "R" { self.reward_structure()? } else { None };
        let (direction, nature) = self.direction(attached_optimum).map_err(|error| error.at(self.since(token.span)))?;
        if direction.is_some() && self.at_tolerance() {
            self.enclosed("{", "}", Self::expression)?;
        }
        let threshold = if let Some(relation) = self.eat_one_of(RELATIONS) {
            Some((relation, self.bound_value()?))
        } else {
            let asks_for_value = self.eat("=") && self.eat("?");
            if !asks_for_value && !is_term {
                return Err(self.expected("`=?` or a bound such as `>=0.9`"));
            }
            None
        };
        let is_verdict = threshold.is_some();
        self.enclosed("[", "]", |parser| {
            let measure = match letter {
                "P" => Measure::Probability(parser.expression()?),
                "S" | "LRA" => Measure::Steady(parser.expression()?),
                "T" => Measure::Time(parser.expression()?),
                _ => Measure::Reward(structure, parser.accumulation()?),
            };
            let query = ExprKind::Query(Query::Measure { measure, direction, nature, threshold });
            let query = parser.conditioned(query, token.span)?;
            if !parser.at("{") {
                return Ok(query);
            }
            parser.old_filter(Expr::new(query, parser.since(token.span))?, is_verdict)
        })
    }

    /// Whether PAYNT's `{0.05}` follows, by which an optimum may be missed. The true optimum meets any such tolerance.
    fn at_tolerance(&self) -> bool {
        self.at("{") && matches!(self.ahead(1).kind, Kind::Int | Kind::Real) && self.ahead(2).is("}")
    }

    /// The `{"name"}` or `{number}` after an `R`, if it has one.
    fn reward_structure(&mut self) -> Result<Option<Expr>> {
        if !self.at("{") || (self.at_tolerance() && self.ahead(1).kind == Kind::Real) {
            return Ok(None);
        }
        let structure = self.enclosed("{", "}", Self::expression)?;
        if self.at("/") && self.ahead(1).is("{") {
            return Err(unsupported("a ratio of two rewards is").at(self.peek().span));
        }
        Ok(Some(structure))
    }

    /// The optimum that is `attached` to the operator's letter, as in `Pmax`, or that follows it, as in `P max`.
    fn direction(&mut self, attached: &str) -> Result<(Option<Direction>, Nature)> {
        let mut written = attached.to_owned();
        while self.peek().kind == Kind::Word && is_optimum(self.peek().text) {
            written.push_str(self.advance().text);
        }
        let named = |word: &str| DIRECTIONS.iter().find(|(text, _)| *text == word).map(|&(_, direction)| direction);
        let (first, second) = written.split_at(written.len().min("min".len()));
        match named(second) {
            Some(of_nature) => Ok((named(first), Nature::Seeks(of_nature))),
            None if second.is_empty() => Ok((named(first), Nature::Unstated)),
            None => Err(unsupported(&format!("`{written}`, with more than two optima, is"))),
        }
    }

    fn accumulation(&mut self) -> Result<Accumulation> {
        let next = self.ahead(1);
        let stands_alone = next.is("]") || next.is("{");
        if stands_alone && let Some(is_total) = self.eat_one_of(&[("C", true), ("S", false), ("LRA", false)]) {
            return Ok(if is_total { Accumulation::Total } else { Accumulation::LongRun });
        }
        if self.trial(1).begins_operand()
            && let Some(miss) = self.eat_one_of(&[("Fc", Miss::Total), ("F0", Miss::Zero)])
        {
            return Ok(Accumulation::Reaching(self.expression()?, miss));
        }
        let accumulation = match self.peek() {
            token if token.is("C") && next.is("<=") => Accumulation::Cumulative,
            token if token.is("I") && next.is("=") => Accumulation::Instantaneous,
            _ => return Ok(Accumulation::Until(self.expression()?)),
        };
        self.advance();
        self.advance();
        Ok(accumulation(self.expression()?))
    }

    /// `{states}`, then `{min}`, `{max}` or both. A verdict must hold in all those states, whatever follows them.
    fn old_filter(&mut self, value: Expr, is_verdict: bool) -> Result<ExprKind> {
        let states = Some(self.enclosed("{", "}", Self::expression)?);
        let mut wanted = Vec::new();
        while self.at("{") {
            wanted.push(self.enclosed("{", "}", Self::required_direction)?);
        }
        let op = match (wanted.contains(&Direction::Min), wanted.contains(&Direction::Max)) {
            _ if is_verdict => FilterOp::ForAll,
            (false, false) => FilterOp::State,
            (true, false) => FilterOp::Min,
            (false, true) => FilterOp::Max,
            (true, true) => FilterOp::Range,
        };
        Ok(ExprKind::Query(Query::Filter { op, value, states }))
    }

    fn required_direction(&mut self) -> Result<Direction> {
        self.eat_one_of(DIRECTIONS).ok_or_else(|| self.expected("`min` or `max`"))
    }

    fn synthesis(&mut self) -> Result<ExprKind> {
        let has_direction = self.advance().is("optimize");
        self.enclosed("(", ")", |parser| {
            let mut direction = None;
            if has_direction {
                direction = Some(parser.required_direction()?);
                parser.expect(",")?;
            }
            let objective = parser.expression()?;
            let ranges = parser.expect(",").and_then(|()| parser.separated(",", Self::parameter_range));
            let ranges = ranges
                .map_err(|error| error.with_help("each parameter gets a range, as in `0.1<=p<=0.9` or `0<q<=0.5`"))?;
            Ok(ExprKind::Query(Query::Synthesis { direction, objective, ranges }))
        })
    }

    fn parameter_range(&mut self) -> Result<ParameterRange> {
        let is_strict = |parser: &mut Self| {
            parser.eat_one_of(&[("<", true), ("<=", false)]).ok_or_else(|| parser.expected("`<=` or `<`"))
        };
        let low = self.arithmetic_bound()?;
        let is_low_open = is_strict(self)?;
        let name = self.name("a parameter")?;
        let is_high_open = is_strict(self)?;
        let high = self.arithmetic_bound()?;
        Ok(ParameterRange { name, is_open: [is_low_open, is_high_open], ends: [low, high] })
    }

    fn filter(&mut self) -> Result<ExprKind> {
        self.advance();
        self.enclosed("(", ")", |parser| {
            let op = parser.eat_one_of(FILTERS);
            if op.is_none() && !parser.eat("store") {
                let words: Vec<_> = FILTERS.iter().map(|&(text, _)| text).filter(|text| text.len() > 1).collect();
                return Err(parser
                    .expected("a filter")
                    .with_help(format!("the filters are {}, store", words.join(", "))));
            }
            parser.expect(",")?;
            let value = parser.expression()?;
            let states = parser.after(",", Self::expression)?;
            Ok(ExprKind::Query(match op {
                Some(op) => Query::Filter { op, value, states },
                None => Query::Store { value, states },
            }))
        })
    }
}

/// The operator that `word` is, and the optimum that is attached to it, such as `P` and `max` for `Pmax`.
fn split_measure(word: &str) -> Option<(&str, &str)> {
    let operator = ["P", "R", "S", "T", "LRA"].into_iter().find(|operator| word.starts_with(operator))?;
    let optimum = &word[operator.len()..];
    (optimum.is_empty() || is_optimum(optimum)).then_some((operator, optimum))
}

fn is_optimum(word: &str) -> bool {
    DIRECTIONS.iter().any(|(text, _)| *text == word) || DOUBLE_DIRECTIONS.contains(&word)
}
