//! The queries that are derived from one measure: its value under a condition, a quantile and a closed form. Their words
//! stay free for other uses.

use adaptcheck_model::{Code, Direction, Error, Relation, Result, Span};

use super::{Bound, Expr, ExprKind, Kind, Measure, Name, Parser, Query};

/// A `||` is followed for so many tokens in search of a temporal operator.
const LOOKAHEAD: usize = 1000;
const QUANTILE_FORM: &str =
    "it is `quantile(min B, P>=0.9 [ F<=B goal ])`, or the same with `max`, `>=B` or `{\"reward\"}<=B`";
const CLOSED_FORM: &str = "it is `closed_form(P=? [ F goal ], p, q)`, where `p` and `q` are constants";

/// A use of `quantile`.
#[derive(Clone, Debug)]
pub struct Quantile {
    pub side: Direction,
    /// The bound that is sought: on this reward, or else on the steps or the time.
    pub reward: Option<Expr>,
    pub relation: Relation,
    /// The verdict without that bound.
    pub verdict: Expr,
}

/// How the query of this name is written, for one that was taken for a call or a name.
pub(super) fn usage_of(name: &str) -> Option<&'static str> {
    [("quantile", QUANTILE_FORM), ("closed_form", CLOSED_FORM)].into_iter().find(|it| it.0 == name).map(|it| it.1)
}

impl Parser<'_> {
    /// Whether the `||` of a condition is next. One without a temporal operator behind it is a mistake for `|`.
    pub(super) fn at_condition(&self) -> bool {
        if !(self.in_property && self.at("|") && self.ahead(1).is("|")) {
            return false;
        }
        let tokens = self.rest(2).iter().take(LOOKAHEAD).take_while(|token| !token.is("]"));
        tokens.filter(|token| token.kind == Kind::Word).any(|token| ["F", "G", "X", "U", "W"].contains(&token.text))
    }

    /// Continues the operand of a `measure` with a condition, if one follows.
    pub(super) fn conditioned(&mut self, measure: ExprKind, start: Span) -> Result<ExprKind> {
        if !self.at_condition() {
            return Ok(measure);
        }
        let measure = Expr::new(measure, self.since(start))?;
        self.advance();
        self.advance();
        Ok(ExprKind::Query(Query::Conditional(measure, self.expression()?)))
    }

    pub(super) fn is_quantile(&self) -> bool {
        let has_side = self.ahead(2).is("min") || self.ahead(2).is("max");
        self.at("quantile") && self.ahead(1).is("(") && has_side && self.ahead(3).kind == Kind::Word
    }

    pub(super) fn is_closed_form(&self) -> bool {
        self.at("closed_form") && self.ahead(1).is("(") && self.is_measure(2)
    }

    pub(super) fn quantile(&mut self) -> Result<ExprKind> {
        self.advance();
        self.enclosed("(", ")", |parser| {
            let side = if parser.advance().is("min") { Direction::Min } else { Direction::Max };
            let name = parser.keyword();
            parser.expect(",").map_err(|error| error.with_help(QUANTILE_FORM))?;
            let written = parser.expression()?;
            let mut sought = Vec::new();
            let verdict = without_bound(&written, &name, &mut sought)?;
            let Ok([Bound { reward, relation, .. }]) = <[Bound; 1]>::try_from(sought) else {
                let message = format!(
                    "`{}` must be one bound of the one temporal operator in a `P`, and stand alone there",
                    name.text
                );
                return Err(Error::new(Code::InvalidProperty, message).at(written.span).with_help(QUANTILE_FORM));
            };
            Ok(ExprKind::Query(Query::Quantile(Quantile { side, reward, relation, verdict })))
        })
    }

    pub(super) fn closed_form(&mut self) -> Result<ExprKind> {
        self.advance();
        self.enclosed("(", ")", |parser| {
            let measure = parser.expression()?;
            let names = parser.expect(",").and_then(|()| parser.separated(",", |parser| parser.name("a parameter")));
            Ok(ExprKind::Query(Query::ClosedForm(measure, names.map_err(|error| error.with_help(CLOSED_FORM))?)))
        })
    }
}

/// Moves the bounds that are `name` from the outermost temporal operator of a `P` to `sought`.
fn without_bound(expr: &Expr, name: &Name, sought: &mut Vec<Bound>) -> Result<Expr> {
    match expr.form() {
        ExprKind::Temporal(operator, bounds, operands) => {
            let is_sought = |bound: &Bound| matches!(bound.value.form(), ExprKind::Name(text) if *text == name.text);
            let (own, others): (Vec<_>, Vec<_>) = bounds.iter().cloned().partition(is_sought);
            sought.extend(own);
            Expr::new(ExprKind::Temporal(*operator, others, operands.clone()), expr.span)
        }
        ExprKind::Not(_)
        | ExprKind::Query(Query::Coalition(..) | Query::Measure { measure: Measure::Probability(_), .. }) => {
            expr.map(&mut |operand| without_bound(operand, name, sought))
        }
        _ => Ok(expr.clone()),
    }
}

impl ExprKind {
    /// The constants that a query takes as parameters.
    pub fn parameters(&self) -> Vec<String> {
        match self {
            Self::Query(Query::Synthesis { ranges, .. }) => ranges.iter().map(|it| it.name.text.to_string()).collect(),
            Self::Query(Query::ClosedForm(_, names)) => names.iter().map(|name| name.text.to_string()).collect(),
            _ => Vec::new(),
        }
    }
}
