//! The expression parser, a Pratt parser whose operators come from the language's dialect.

use adaptcheck_model::{Code, Error, FileId, Op, Real, Relation, Result, Sources, Span};

use super::{Binary, Expr, ExprKind, Hint, Kind, Name, Parser, Surroundings, Token, is_function};

/// How tightly an operator binds, loosest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Until,
    Conditional,
    Implies,
    Iff,
    Or,
    And,
    Not,
    Equality,
    Comparison,
    Sum,
    Product,
    Power,
    Sign,
}

/// Binary operators, each with its sign and its level.
pub type Operators = &'static [(&'static str, Binary, Level)];

/// How a language's words and expressions differ from the others'.
pub struct Dialect {
    pub tokenize: fn(FileId, &str) -> Vec<Token<'_>>,
    pub reserved: &'static [&'static str],
    /// The words that begin a definition of a file, and so show that the block before them was left open.
    pub openers: &'static [&'static str],
    pub hints: &'static [Hint],
    pub operators: &'static [Operators],
    /// The operators that group to the right. All others group to the left.
    pub right_grouping: &'static [Binary],
    /// Parses an operand, usually by falling back on [`Parser::atom`].
    pub operand: fn(&mut Parser) -> Result<Expr>,
    /// Continues an operand with an operator of the language's own, if one follows. Only a sign binds more tightly.
    pub infix: Option<fn(&mut Parser, Expr) -> Result<Expr>>,
}

pub const COMPARISONS: Operators = &[
    ("<", Binary::Compare(Relation::Less), Level::Comparison),
    ("<=", Binary::Compare(Relation::AtMost), Level::Comparison),
    (">=", Binary::Compare(Relation::AtLeast), Level::Comparison),
    (">", Binary::Compare(Relation::Greater), Level::Comparison),
];

pub const ARITHMETIC: Operators = &[
    ("+", Binary::Add, Level::Sum),
    ("-", Binary::Subtract, Level::Sum),
    ("*", Binary::Multiply, Level::Product),
    ("/", Binary::Divide, Level::Product),
];

pub const PRISM_OPERATORS: &[Operators] = &[
    &[
        ("=>", Binary::Implies, Level::Implies),
        ("<=>", Binary::Iff, Level::Iff),
        ("|", Binary::Or, Level::Or),
        ("&", Binary::And, Level::And),
        ("=", Binary::Equal, Level::Equality),
        ("!=", Binary::NotEqual, Level::Equality),
        ("^", Binary::Power, Level::Power),
    ],
    COMPARISONS,
    ARITHMETIC,
];

pub const PRISM_RIGHT_GROUPING: &[Binary] = &[Binary::Implies, Binary::Power];

impl Dialect {
    /// Parses one of the `sources` with the `rule` for a whole file.
    pub fn parse<T>(
        &'static self,
        sources: &Sources,
        file: FileId,
        rule: impl FnOnce(&mut Parser) -> Result<T>,
    ) -> Result<T> {
        rule(&mut Parser::new(&(self.tokenize)(file, sources.text(file)), self))
    }

    pub(super) fn operators(&self) -> impl Iterator<Item = (&'static str, Binary, Level)> {
        self.operators.iter().copied().flatten().copied()
    }
}

impl Parser<'_> {
    pub fn expression(&mut self) -> Result<Expr> {
        let left = self.tighter_than(Level::Until)?;
        if self.in_property { self.until(left) } else { Ok(left) }
    }

    /// An expression whose outermost operators all bind more tightly than `level`.
    pub fn tighter_than(&mut self, level: Level) -> Result<Expr> {
        self.nested(|parser| {
            let start = parser.peek().span;
            let mut left = parser.prefixed()?;
            if let Some(infix) = parser.dialect.infix.filter(|_| level < Level::Sign) {
                left = infix(parser, left)?;
            }
            while let Some((sign, op, own_level)) = parser.next_operator()
                && own_level > level
            {
                left = parser.chain(left, start, (sign, op, own_level))?;
            }
            if level < Level::Conditional && parser.eat("?") {
                let branch = Surroundings { in_then_branch: true, ..parser.surroundings };
                let then = parser.within(branch, |parser| parser.tighter_than(Level::Until))?;
                parser.expect(":")?;
                let otherwise = parser.tighter_than(Level::Until)?;
                left = Expr::new(ExprKind::If([left, then, otherwise]), parser.since(start))?;
            }
            Ok(left)
        })
    }

    /// Continues `first`, which began at `start`, for as long as one operator follows.
    fn chain(&mut self, first: Expr, start: Span, (sign, op, level): (&str, Binary, Level)) -> Result<Expr> {
        // An operand's own span leaves out its brackets, so the span of its whole text is kept beside it.
        let mut operands = vec![(first, self.since(start))];
        while self.at_operator(sign) {
            self.advance();
            let operand_start = self.peek().span;
            let operand = self.tighter_than(level)?;
            operands.push((operand, self.since(operand_start)));
        }
        let whole = self.since(start);
        if matches!(op, Binary::And | Binary::Or) {
            return Expr::new(ExprKind::Binary(op, operands.into_iter().map(|(operand, _)| operand).collect()), whole);
        }
        let groups_right = self.dialect.right_grouping.contains(&op);
        if operands.len() > 2 && PRISM_RIGHT_GROUPING.contains(&op) {
            self.warn(disputed_chain(sign, groups_right).at(whole));
        }
        if groups_right {
            operands.reverse();
        }
        let (mut grouped, _) = operands.remove(0);
        for (operand, span) in operands {
            grouped = if groups_right {
                Expr::new(ExprKind::Binary(op, vec![operand, grouped]), span.to(whole))?
            } else {
                Expr::new(ExprKind::Binary(op, vec![grouped, operand]), start.to(span))?
            };
        }
        Ok(grouped)
    }

    /// The binary operator that is the next token, if it is one.
    fn next_operator(&self) -> Option<(&'static str, Binary, Level)> {
        self.dialect.operators().find(|(sign, ..)| self.at_operator(sign))
    }

    fn at_operator(&self, sign: &str) -> bool {
        match sign {
            _ if !self.at(sign) => false,
            "|" if self.at_condition() => false,
            // The `||` of a comprehension, as in `[i * i || i : [1 .. 3]]`, is no disjunction.
            "|" => !(self.ahead(1).is("|") && self.ahead(3).is(":")),
            "<" => !self.is_strategy_quantifier(0),
            _ => true,
        }
    }

    fn prefixed(&mut self) -> Result<Expr> {
        let start = self.peek().span;
        let kind = if self.eat("!") {
            ExprKind::Not(self.tighter_than(Level::Not)?)
        } else if self.eat("-") {
            ExprKind::Negate(self.tighter_than(Level::Sign)?)
        } else if let Some(operator) = self.property_operator()? {
            operator
        } else {
            return (self.dialect.operand)(self);
        };
        Expr::new(kind, self.since(start))
    }

    /// A literal, a name, a call, or an expression in brackets.
    pub fn atom(&mut self) -> Result<Expr> {
        let token = self.peek();
        let kind = match token.kind {
            Kind::Int | Kind::Real => number(self.advance())?,
            Kind::Quoted => ExprKind::Quoted(self.advance().text.into()),
            _ if token.is("(") => return self.enclosed("(", ")", Self::expression),
            _ if token.is("true") || token.is("false") => ExprKind::Bool(self.advance().is("true")),
            _ if self.old_style_callee().is_some_and(is_function) => {
                let (function, arguments) = self.old_style_call()?;
                ExprKind::Call(function, arguments)
            }
            Kind::Word if is_function(token.text) && self.ahead(1).is("(") => {
                ExprKind::Call(self.keyword(), self.arguments()?)
            }
            _ => {
                let name = self.name("an expression")?;
                let is_call = self.at("(") && !self.surroundings.in_bound && !self.bracket_begins_statement();
                if is_call { ExprKind::Call(name, self.arguments()?) } else { ExprKind::Name(name.text) }
            }
        };
        Expr::new(kind, self.since(token.span))
    }

    /// Skips a `+` before a number, in a language whose numbers may have that sign.
    pub fn skip_plus_sign(&mut self) {
        if self.at("+") && matches!(self.ahead(1).kind, Kind::Int | Kind::Real) {
            self.advance();
        }
    }

    /// The `f` of `func(f, …)`, if that follows. It is PRISM's older way to write `f(…)`.
    pub fn old_style_callee(&self) -> Option<&str> {
        let is_call = self.at("func") && self.ahead(1).is("(") && self.ahead(3).is(",");
        Some(self.ahead(2)).filter(|callee| is_call && callee.kind == Kind::Word).map(|callee| callee.text)
    }

    pub(super) fn old_style_call(&mut self) -> Result<(Name, Vec<Expr>)> {
        self.expect("func")?;
        self.enclosed("(", ")", |parser| {
            let function = parser.keyword();
            parser.expect(",")?;
            Ok((function, parser.separated(",", Self::expression)?))
        })
    }

    /// The next token as a name, though it may be reserved.
    pub fn keyword(&mut self) -> Name {
        let token = self.advance();
        Name { text: token.text.into(), span: token.span }
    }

    pub fn arguments(&mut self) -> Result<Vec<Expr>> {
        self.list(Self::expression)
    }
}

/// The value of a numeric token. Digits beyond the range of integers make an exact double, as a long fraction needs.
fn number(token: Token) -> Result<ExprKind> {
    if let Some(int) = token.text.parse().ok().filter(|&int: &i64| (int as f64) < Op::INT_LIMIT) {
        return Ok(ExprKind::Int(int));
    }
    // What is not ASCII in a number is a typographic minus.
    let text = token.text.replace(|sign: char| !sign.is_ascii(), "-");
    let real = Real::parse(&text).filter(|real| real.nearest().is_finite());
    real.map(ExprKind::Real).ok_or_else(|| number_too_large(token.span))
}

pub fn number_too_large(span: Span) -> Error {
    let error = Error::new(Code::Syntax, "this number is too large").at(span);
    error.with_help("an integer stays below 2^53, and a double such as `1e20` below 1.8e308")
}

/// The warning for a chain of an operator on whose grouping the tools disagree.
fn disputed_chain(sign: &str, groups_right: bool) -> Error {
    let to_the_left = format!("`(a {sign} b) {sign} c`");
    let to_the_right = format!("`a {sign} (b {sign} c)`");
    let reading = if groups_right {
        format!("{to_the_right}, as in PRISM 4.10; Storm and older versions of PRISM may read {to_the_left}")
    } else {
        format!("{to_the_left} in this language; PRISM 4.10 and property files read {to_the_right}")
    };
    let error = Error::new(Code::Ambiguous, format!("`a {sign} b {sign} c` is read as {reading}"));
    error.with_help("add brackets to say which is meant")
}
