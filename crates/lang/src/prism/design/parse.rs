//! The grammar of `evolve` and `hole`. Only a definition can begin with these words, so they are not reserved.

use adaptcheck_model::{Code, Error, Result, Type};

use super::elements::MAX_ELEMENTS;
use super::{Declaration, Design, Values};
use crate::syntax::{Expr, ExprKind, Kind, Name, Parser, TYPES};

const EVOLVE_FORM: &str = "a design variable is `evolve int n [1..4];`, `evolve double p {0.1, 0.5};`, `evolve bool b;` \
                           or `evolve distribution d [3];`";
const HOLE_FORM: &str = "a hole is `hole int n in {1,2,5};`, `hole int n in {0..6};` or `hole double p in {0..1:0.1};`";

impl Design {
    /// Parses the declaration that begins here, and tells whether one does.
    pub(super) fn parse_declaration(&mut self, parser: &mut Parser) -> Result<bool> {
        if parser.eat("hole") {
            self.declarations.push(parser.with_form(HOLE_FORM, hole)?);
        } else if parser.eat("evolve") {
            let _ = parser.eat("const") || parser.eat("param");
            if parser.at("module") {
                // The module itself is parsed as any other.
                let token = parser.ahead(1);
                self.add_alternative(Name { text: token.text.into(), span: token.span });
                return Ok(true);
            }
            self.declarations.push(parser.with_form(EVOLVE_FORM, evolvable)?);
        } else {
            return Ok(false);
        }
        parser.expect(";").map(|()| true)
    }

    fn add_alternative(&mut self, name: Name) {
        for declaration in self.declarations.iter_mut().filter(|it| it.name.text == name.text) {
            if let Values::Alternatives(places) = &mut declaration.values {
                return places.push(name.span);
            }
        }
        let values = Values::Alternatives(vec![name.span]);
        self.declarations.push(Declaration { name, ty: Type::Int, values, is_hole: false });
    }
}

fn evolvable(parser: &mut Parser) -> Result<Declaration> {
    if parser.at("distribution") && parser.ahead(1).kind == Kind::Word {
        parser.advance();
        return distribution(parser);
    }
    let (ty, name) = typed_name(parser)?;
    let values = match ty {
        _ if parser.at("{") => {
            Values::List(parser.enclosed("{", "}", |parser| parser.separated(",", Parser::expression))?)
        }
        Type::Bool => {
            let truth = |truth| Expr::new(ExprKind::Bool(truth), name.span);
            Values::List(vec![truth(false)?, truth(true)?])
        }
        Type::Int => {
            let [low, high] = parser.range()?;
            Values::Steps([low, high, Expr::int(1, name.span)])
        }
        Type::Real => Values::Interval(parser.range()?),
    };
    Ok(Declaration { name, ty, values, is_hole: false })
}

/// As for a constant, the type is `int` unless one is given.
fn typed_name(parser: &mut Parser) -> Result<(Type, Name)> {
    let written = parser.eat_one_of(TYPES);
    if written.is_none() && parser.ahead(1).kind == Kind::Word && !parser.ahead(1).is("in") {
        return Err(parser.expected("`int`, `double` or `bool`"));
    }
    Ok((written.unwrap_or(Type::Int), parser.name("the design variable's name")?))
}

fn distribution(parser: &mut Parser) -> Result<Declaration> {
    let name = parser.name("the distribution's name")?;
    let size = parser.enclosed("[", "]", |parser| match parser.peek().text.parse() {
        Ok(size) if (1..=MAX_ELEMENTS).contains(&size) => {
            parser.advance();
            Ok(size)
        }
        _ => Err(parser.expected(&format!("the number of elements, from 1 to {MAX_ELEMENTS}"))),
    })?;
    let mut ranges = Vec::new();
    while parser.at("[") {
        if ranges.len() == size {
            let message = format!("the distribution `{}` has more ranges than elements", name.text);
            return Err(Error::new(Code::InvalidModel, message).at(parser.peek().span));
        }
        ranges.push(parser.range()?);
    }
    ranges.resize(size, [0, 1].map(|end| Expr::int(end, name.span)));
    Ok(Declaration { name, ty: Type::Real, values: Values::Distribution(ranges), is_hole: false })
}

fn hole(parser: &mut Parser) -> Result<Declaration> {
    let (ty, name) = typed_name(parser)?;
    parser.expect("in")?;
    let values = parser.enclosed("{", "}", |parser| {
        let mut listed = parser.separated(",", Parser::expression)?;
        if listed.len() > 1 || ty == Type::Bool || !parser.eat("..") {
            return Ok(Values::List(listed));
        }
        let high = parser.expression()?;
        let step = match parser.after(":", Parser::expression)? {
            Some(step) => step,
            None if ty == Type::Int => Expr::int(1, name.span),
            None => return Err(parser.expected("`:` and the step, which a range of doubles needs")),
        };
        Ok(Values::Steps([listed.remove(0), high, step]))
    })?;
    Ok(Declaration { name, ty, values, is_hole: ty != Type::Bool })
}
