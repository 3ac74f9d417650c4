//! What lowering keeps for any language: the model so far, and the global constants, formulas and labels.

use std::sync::Arc;

use adaptcheck_model::{Code, Error, ExprId, Exprs, FileId, Model, ParameterId, Result, RewardId, Span, WrittenLabel};
use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::expand::Expansion;
use super::{Budget, Scope, lower_condition, lower_declared, require_constant, unknown};
use crate::Bindings;
use crate::syntax::{
    Constant, Definition, Dialect, Expr, ExprKind, Formula, Label, MAX_WARNINGS, Name, Parser, Property,
    function_names, usage_of,
};

pub struct Context<'a> {
    pub model: Model,
    pub constants: IndexMap<Arc<str>, &'a Constant>,
    pub formulas: IndexMap<Arc<str>, &'a Formula>,
    pub(super) labels: IndexMap<Arc<str>, &'a Label>,
    /// Those that the language adds for properties.
    pub(super) built_in_labels: IndexMap<String, ExprId>,
    pub(super) named_properties: IndexMap<&'a str, Vec<&'a Property>>,
    /// Whether labels and queries may be used, as they may not in the model.
    pub(super) in_property: bool,
    /// The reward structure behind `T`, once a property has used that. It follows those of the model.
    pub(super) time_structure: Option<RewardId>,
    pub(super) depth: u32,
    /// Names that mean nothing in an expression, each with the fix for using it.
    pub misnomers: FxHashMap<Arc<str>, String>,
    /// Whether a controller will make the model's choices.
    pub is_controlled: bool,
    pub expansion: Expansion,
    pub budget: Budget,
    is_metered: bool,
    nodes_lowered: usize,
    /// The part of [`Self::lowering_work`] that is accounted for.
    work_paid: usize,
    /// Values from outside, which take the place of the files' own.
    overrides: FxHashMap<Arc<str>, Expr>,
    /// Constants, and labels with their quotes. `None` while one is being lowered.
    lowered: FxHashMap<Arc<str>, Option<Result<ExprId>>>,
}

impl<'a> Context<'a> {
    /// Collects the definitions of the model and of the property file, which share one namespace.
    pub fn new(definitions: impl IntoIterator<Item = &'a Definition>) -> Result<Self> {
        let mut context = Self {
            model: Model::default(),
            constants: IndexMap::new(),
            formulas: IndexMap::new(),
            labels: IndexMap::new(),
            built_in_labels: IndexMap::new(),
            named_properties: IndexMap::new(),
            in_property: false,
            time_structure: None,
            depth: 0,
            misnomers: FxHashMap::default(),
            is_controlled: false,
            expansion: Expansion::default(),
            budget: Budget::default(),
            is_metered: false,
            nodes_lowered: 0,
            work_paid: 0,
            overrides: FxHashMap::default(),
            lowered: FxHashMap::default(),
        };
        for definition in definitions {
            match definition {
                Definition::Constant(constant) => {
                    context.require_new(&constant.name)?;
                    context.constants.insert(constant.name.text.clone(), constant);
                }
                Definition::Formula(formula) => {
                    context.require_new(&formula.name)?;
                    context.formulas.insert(formula.name.text.clone(), formula);
                }
                Definition::Label(label @ Label { name, .. }) => {
                    if context.has_label(&name.text) {
                        let message = format!("there is already a label \"{}\"", name.text);
                        return Err(Error::new(Code::DuplicateName, message).at(name.span));
                    }
                    context.labels.insert(name.text.clone(), label);
                }
            }
        }
        Ok(context)
    }

    pub fn exprs(&mut self) -> &mut Exprs {
        &mut self.model.exprs
    }

    /// Whether the model is complete, and its properties are being lowered.
    pub fn is_in_property(&self) -> bool {
        self.in_property
    }

    /// Adds a warning about the text, unless there are enough of its kind.
    pub fn warn(&mut self, warning: Error) {
        let alike = self.model.warnings.iter().filter(|known| known.code == warning.code);
        if alike.count() < MAX_WARNINGS && !self.model.warnings.contains(&warning) {
            self.model.warnings.push(warning);
        }
    }

    pub fn warn_all(&mut self, warnings: &[Error]) {
        warnings.iter().for_each(|warning| self.warn(warning.clone()));
    }

    /// A node that makes no new expression takes no memory, and so costs less.
    fn lowering_work(&self) -> usize {
        self.nodes_lowered / 8 + self.model.exprs.work()
    }

    /// Says whether lowering is paid from the budget, and returns whether it was. It need not be where each part of the
    /// text is lowered once.
    pub fn meter(&mut self, is_metered: bool) -> bool {
        self.work_paid = self.lowering_work();
        std::mem::replace(&mut self.is_metered, is_metered)
    }

    pub(super) fn pay_for_node(&mut self) -> Result<()> {
        self.nodes_lowered += 1;
        let work = self.lowering_work();
        let due = work - self.work_paid;
        self.work_paid = work;
        if self.is_metered { self.budget.spend(due) } else { Ok(()) }
    }

    /// What this model has taken of the work that a family may take.
    pub fn work(&self) -> usize {
        self.budget.spent() + self.constants.len() + self.formulas.len() + self.labels.len()
    }

    pub fn has_label(&self, name: &str) -> bool {
        matches!(name, "init" | "deadlock") || self.labels.contains_key(name)
    }

    pub fn add_built_in_label(&mut self, name: &str, meaning: ExprId) -> Result<()> {
        if let Some(label) = self.labels.get(name) {
            return Err(Error::new(Code::DuplicateName, format!("\"{name}\" is a built-in label")).at(label.name.span));
        }
        self.built_in_labels.insert(name.to_owned(), meaning);
        Ok(())
    }

    /// Refuses the name of a constant or a formula.
    pub fn require_new(&self, name: &Name) -> Result<()> {
        let taken = match &name.text {
            text if self.constants.contains_key(text) => "constant",
            text if self.formulas.contains_key(text) => "formula",
            _ => return Ok(()),
        };
        Err(Error::new(Code::DuplicateName, format!("`{}` is also the name of a {taken}", name.text)).at(name.span))
    }

    /// Applies the user's values and parameters to the constants.
    pub fn bind(&mut self, bindings: &Bindings, dialect: &'static Dialect) -> Result<()> {
        self.is_controlled |= bindings.is_controlled;
        for (name, text) in &bindings.values {
            let constant = self.declared(name)?;
            let value = self.given_value(&constant.name, text, dialect)?;
            self.overrides.insert(constant.name.text.clone(), value);
        }
        for name in &bindings.parameters {
            let constant = self.declared(name)?;
            let id = self.model.exprs.parameter(ParameterId::new(self.model.parameters.len()), constant.ty);
            self.model.parameters.push(name.clone());
            self.lowered.insert(constant.name.text.clone(), Some(Ok(id)));
        }
        Ok(())
    }

    /// Parses the `text` that the user gives a constant.
    pub fn given_value(&mut self, constant: &Name, text: &str, dialect: &'static Dialect) -> Result<Expr> {
        let (value, warnings) = parse_value(text, constant.span, dialect).map_err(|cause| {
            let message = format!("cannot read `{text}` as the value of `{}`: {}", constant.text, cause.message);
            Error::new(Code::InvalidConstant, message).at(constant.span)
        })?;
        self.warn_all(&warnings);
        Ok(value)
    }

    fn declared(&self, name: &str) -> Result<&'a Constant> {
        self.constants
            .get(name)
            .copied()
            .ok_or_else(|| unknown("constant", name, self.constants.keys().map(|key| &**key)))
    }

    /// The expression that gives a constant its value: the user's, or else the file's.
    pub fn definition_of(&self, constant: &Constant) -> Result<Expr> {
        let Constant { name, value, .. } = constant;
        self.overrides.get(&name.text).or(value.as_ref()).cloned().ok_or_else(|| Self::undefined(name))
    }

    pub fn undefined(constant: &Name) -> Error {
        let error = Error::new(Code::UndefinedConstant, format!("the constant `{}` has no value", constant.text));
        error.at(constant.span).with_help(format!("give it one with `-c {}=VALUE`", constant.text))
    }

    /// The value of a constant. `scope` must be the global one.
    pub fn constant(scope: &mut dyn Scope<'a>, constant: &Constant) -> Result<ExprId> {
        Self::once(scope, &constant.name.text, constant.name.span, |scope| {
            let value = scope.context().definition_of(constant)?;
            let what = format!("the value of `{}`", constant.name.text);
            let id = lower_declared(scope, &value, constant.ty, &what)?;
            require_constant(scope.context().exprs(), id, &what, value.span).map(|()| id)
        })
    }

    /// Lowers what `key` names only the first time, and refuses a definition that depends on itself.
    pub fn once(
        scope: &mut dyn Scope<'a>,
        key: &str,
        span: Span,
        lower: impl FnOnce(&mut dyn Scope<'a>) -> Result<ExprId>,
    ) -> Result<ExprId> {
        if let Some(known) = scope.context().lowered.get(key) {
            return known.clone().unwrap_or_else(|| Err(cycle(key).at(span)));
        }
        scope.context().lowered.insert(key.into(), None);
        let result = lower(scope);
        scope.context().lowered.insert(key.into(), Some(result.clone()));
        result
    }

    /// Finds the mistakes in the model's constants and labels, also in those that nothing uses.
    pub fn check_definitions(scope: &mut dyn Scope<'a>, definitions: &[Definition]) -> Result<()> {
        for definition in definitions {
            let checked = match definition {
                Definition::Constant(constant) => Self::constant(scope, constant).map(drop),
                Definition::Label(label) => Self::label(scope, label).map(|id| {
                    scope.context().model.labels.push((label.name.text.to_string(), id));
                }),
                Definition::Formula(_) => Ok(()),
            };
            Self::unless_undefined(checked)?;
        }
        Ok(())
    }

    /// A constant needs a value only where it is used.
    pub fn unless_undefined(checked: Result<()>) -> Result<()> {
        checked.or_else(|error| if error.code == Code::UndefinedConstant { Ok(()) } else { Err(error) })
    }

    pub(super) fn label(scope: &mut dyn Scope<'a>, label: &Label) -> Result<ExprId> {
        let key = format!("\"{}\"", label.name.text);
        Self::once(scope, &key, label.name.span, |scope| {
            let body = scope.expanded(&label.body)?;
            let (id, conjuncts) = lower_condition(scope, &body, "a label")?;
            let written = WrittenLabel { name: label.name.text.clone(), span: label.name.span, conjuncts };
            scope.context().model.written.labels.push(written);
            Ok(id)
        })
    }

    /// The error for a name that is neither global nor one of the language's own, `others`.
    pub fn unknown_name<'b>(&'b self, name: &str, others: impl IntoIterator<Item = &'b str>) -> Error {
        let globals = self.constants.keys().chain(self.formulas.keys()).map(|key| &**key);
        let error = unknown("name", name, globals.chain(others));
        let is_reward = self.model.rewards.iter().any(|structure| structure.name.as_deref() == Some(name));
        match self.misnomers.get(name).map(String::as_str).or(usage_of(name).filter(|_| self.in_property)) {
            _ if self.has_label(name) || self.built_in_labels.contains_key(name) => {
                error.with_help(format!("a label is written in quotes: \"{name}\""))
            }
            _ if is_reward => error.with_help(format!("a reward structure is written in quotes: `R{{\"{name}\"}}`")),
            Some(usage) => error.with_help(usage),
            None => error,
        }
    }

    pub fn unknown_function(name: &Name) -> Error {
        let error = unknown("function", &name.text, function_names()).at(name.span);
        usage_of(&name.text).into_iter().fold(error, Error::with_help)
    }

    pub fn cycle(name: &Name) -> Error {
        cycle(&name.text).at(name.span)
    }
}

fn cycle(name: &str) -> Error {
    Error::new(Code::Cycle, format!("the definition of `{name}` depends on itself"))
}

/// Parses a value from outside the files, and places all of it at the declaration of its constant. Returns the
/// warnings too.
fn parse_value(text: &str, declaration: Span, dialect: &'static Dialect) -> Result<(Expr, Vec<Error>)> {
    // Python spells its booleans with a capital.
    if let "True" | "False" = text {
        return Ok((Expr::new(ExprKind::Bool(text == "True"), declaration)?, Vec::new()));
    }
    let mut tokens = (dialect.tokenize)(FileId(0), text);
    tokens.iter_mut().for_each(|token| token.span = declaration);
    let mut parser = Parser::new(&tokens, dialect);
    let value = parser.expression()?;
    if parser.at_end() { Ok((value, parser.take_warnings())) } else { Err(parser.expected("the end of the value")) }
}
