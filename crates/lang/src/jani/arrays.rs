//! Arrays, which are taken apart into their elements. Their lengths never depend on the state.

use std::rc::Rc;

use adaptcheck_model::{Code, Error, ExprId, Exprs, Op, Result, Type};

use super::json::Json;
use super::network::Network;

/// A scalar, or an array of such trees.
#[derive(Clone)]
pub enum Tree<T> {
    Leaf(T),
    Array(Rc<[Tree<T>]>),
}

pub type Value = Tree<ExprId>;

/// Code recurses over the dimensions of an array.
pub const MAX_DIMENSIONS: usize = 16;

impl<T: Copy> Tree<T> {
    pub fn leaves(&self) -> Vec<T> {
        match self {
            Self::Leaf(leaf) => vec![*leaf],
            Self::Array(elements) => elements.iter().flat_map(Self::leaves).collect(),
        }
    }

    pub fn try_map<U>(&self, map: &mut impl FnMut(T) -> Result<U>) -> Result<Tree<U>> {
        Ok(match self {
            Self::Leaf(leaf) => Tree::Leaf(map(*leaf)?),
            Self::Array(elements) => Tree::Array(elements.iter().map(|it| it.try_map(map)).collect::<Result<_>>()?),
        })
    }

    pub fn elements(&self) -> Result<&Rc<[Self]>> {
        match self {
            Self::Array(elements) => Ok(elements),
            Self::Leaf(_) => Err(Error::new(Code::Type, "expected an array, but found a single value")),
        }
    }

    pub fn leaf(&self) -> Result<T> {
        match self {
            Self::Leaf(leaf) => Ok(*leaf),
            Self::Array(_) => Err(Error::new(Code::Type, "expected a single value, but found an array")),
        }
    }

    /// The leaves at equal places of two trees, which must have the same lengths.
    pub fn paired<U: Copy>(&self, other: &Tree<U>) -> Result<Vec<(T, U)>> {
        let Self::Array(own) = self else { return Ok(vec![(self.leaf()?, other.leaf()?)]) };
        let others = other.elements()?;
        if own.len() != others.len() {
            let message = format!("an array of {} elements meets one of {}", own.len(), others.len());
            return Err(
                Error::new(Code::Unsupported, message).with_help("an array keeps the length that it starts with")
            );
        }
        let pairs = own.iter().zip(others.iter()).map(|(own, other)| own.paired(other));
        Ok(pairs.collect::<Result<Vec<_>>>()?.concat())
    }

    fn dimensions(&self) -> usize {
        match self {
            Self::Leaf(_) => 0,
            Self::Array(elements) => 1 + elements.first().map_or(0, Self::dimensions),
        }
    }
}

/// An expression of the type `ty` that has no value, such as an element outside its array. It is an error only in a
/// state that evaluates it, since a guard usually keeps it from that.
pub fn undefined(exprs: &mut Exprs, ty: Type) -> ExprId {
    let large = exprs.int(1 << 52);
    let overflow = exprs.apply(Op::Multiply, &[large, large]);
    match ty {
        Type::Int => overflow,
        Type::Real => exprs.apply(Op::ToReal, &[overflow]),
        Type::Bool => exprs.apply(Op::Less, &[overflow, large]),
    }
}

impl<'a> Network<'a> {
    /// Pays for one pass over a tree. Its rows may share their memory, so it may be far larger than what it cost to make.
    pub fn spend_on<T>(&self, tree: &Tree<T>) -> Result<()> {
        let Tree::Array(elements) = tree else { return Ok(()) };
        self.spend(elements.len())?;
        elements.iter().try_for_each(|element| self.spend_on(element))
    }

    /// The operators `av` and `ac`.
    pub fn array(&mut self, json: &'a Json) -> Result<Value> {
        let mut elements = Vec::new();
        if json.op() == "av" {
            for element in json.member("elements")?.array()? {
                elements.push(self.value(element)?);
            }
        } else {
            let length = self.constant_int(json.member("length")?, "the length of an array")?;
            let length =
                usize::try_from(length).map_err(|_| Error::new(Code::OutOfRange, "this length is negative"))?;
            self.context.budget.afford(length, json.span)?;
            for index in 0..length {
                elements.push(self.with_integer(json, index as i64, |network, body| network.value(body))?);
            }
        }
        let dimensions = elements.first().map_or(0, Tree::dimensions);
        if dimensions >= MAX_DIMENSIONS || elements.iter().any(|element| element.dimensions() != dimensions) {
            let message =
                format!("the elements of an array must have equally many dimensions, fewer than {MAX_DIMENSIONS}");
            return Err(Error::new(Code::Type, message));
        }
        Ok(Tree::Array(elements.into()))
    }

    /// Lowers the "exp" of a `binder`, in which its "var" stands for an integer.
    pub fn with_integer<T>(
        &mut self,
        binder: &'a Json,
        integer: i64,
        lower: impl FnOnce(&mut Self, &'a Json) -> Result<T>,
    ) -> Result<T> {
        let body = binder.member("exp")?;
        let value = Tree::Leaf(self.exprs().int(integer));
        self.frame.bound.push((binder.member("var")?.string()?, value));
        let result = lower(self, body);
        self.frame.bound.pop();
        result
    }

    /// The element of an `array` at an `index`.
    pub fn element(&mut self, array: &Value, index: ExprId) -> Result<Value> {
        let elements = array.elements()?;
        let literal = self.exprs().value(index);
        if let Some(element) = literal.filter(|&at| at >= 0.0).and_then(|at| elements.get(at as usize)) {
            return Ok(element.clone());
        }
        let key = (Rc::as_ptr(elements).addr(), index);
        if let Some((_, known)) = self.elements.get(&key) {
            return Ok(known.clone());
        }
        let mut options: Vec<_> = elements.iter().map(Some).collect();
        if !self.is_surely_index(index, elements.len())? {
            options.push(None);
        }
        let element = self.choose(Op::Select, index, &options)?;
        self.elements.insert(key, (array.clone(), element.clone()));
        Ok(element)
    }

    /// Whether `index` lies within an array of this `length` in every state.
    pub fn is_surely_index(&self, index: ExprId, length: usize) -> Result<bool> {
        Ok(self.range(index)?.is_some_and(|range| range.lower >= 0.0 && range.upper < length as f64))
    }

    /// An `If` or a `Select` among `options`, element by element. What is absent is undefined.
    pub fn choose(&mut self, op: Op, selector: ExprId, options: &[Option<&Value>]) -> Result<Value> {
        self.spend(options.len())?;
        let present = options.iter().flatten();
        if let Some(Tree::Array(_)) = present.clone().next() {
            let arrays = options.iter().map(|it| it.map(Tree::elements).transpose()).collect::<Result<Vec<_>>>()?;
            let longest = arrays.iter().flatten().map(|elements| elements.len()).max().unwrap_or(0);
            let at = |index| arrays.iter().map(|array| array.and_then(|it| it.get(index))).collect::<Vec<_>>();
            let chosen = (0..longest).map(|index| self.choose(op, selector, &at(index)));
            return chosen.collect::<Result<_>>().map(Tree::Array);
        }
        let exprs = self.exprs();
        let types = present.map(|option| option.leaf().map(|id| exprs.ty(id))).collect::<Result<Vec<_>>>()?;
        let ty = types.first().copied().unwrap_or(Type::Int);
        if types.iter().any(|&other| (other == Type::Bool) != (ty == Type::Bool)) {
            return Err(Error::new(Code::Type, "this chooses between booleans and numbers"));
        }
        let mut operands = vec![selector];
        for option in options {
            operands.push(option.map_or_else(|| Ok(undefined(exprs, ty)), Tree::leaf)?);
        }
        Ok(Tree::Leaf(exprs.apply(op, &operands)))
    }
}
