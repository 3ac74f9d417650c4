//! The ProFeat language: PRISM's modules under a tree of features, with a controller that switches them.

mod ast;
mod commands;
mod constants;
mod diagnose;
mod dialect;
mod family;
mod names;
mod parse;
mod rules;
mod satisfiability;
mod state;
mod steps;
#[cfg(test)]
mod tests;
mod translated;
mod tree;

use adaptcheck_model::{Code, Error, Result, Setting, Sources};

use crate::lower::{Context, FAMILY_NODES, expand, lower_properties, require_acyclic};
use crate::syntax::{Definition, ExprKind, PropertyFile, Segment};
use crate::{Bindings, Frontend, Heading, Input, Member, Program};
use commands::Written;
use diagnose::{Diagnosis, Findings};
pub(crate) use dialect::RESERVED;
use family::Members;
use names::ProfeatScope;
use rules::Rules;
use satisfiability::Solver;

/// The nodes that may be evaluated to find initial states and unsatisfiable cores, and to find causes for warnings.
const CORE_ALLOWANCE: usize = 50_000_000;
const WARNING_ALLOWANCE: usize = 5_000_000;

pub struct Profeat {
    file: ast::File,
    family_parameters: Vec<Definition>,
    properties: PropertyFile,
    /// For messages that quote constraints.
    sources: Sources,
}

impl Frontend for Profeat {
    fn parse(sources: &mut Sources, input: &Input) -> Result<Box<dyn Program>> {
        let file = dialect::MODEL.parse(sources, input.model, parse::file)?;
        let family_parameters = file.family.iter().flat_map(family::as_constants).collect();
        let properties = PropertyFile::parse(sources, input, &dialect::PROPERTIES);
        Ok(Box::new(Self { file, family_parameters, properties, sources: sources.clone() }))
    }
}

impl Program for Profeat {
    fn headings(&self) -> Vec<Heading> {
        self.properties.headings()
    }

    fn lower(&self, bindings: &Bindings) -> Result<Vec<Member>> {
        let mut core_solver = Solver { allowance: CORE_ALLOWANCE };
        let mut warning_solver = Solver { allowance: WARNING_ALLOWANCE };
        let family = match &self.file.family {
            Some(block) => Members::of(block, self.names(bindings)?, &self.sources, &mut core_solver)?,
            None => Members::single(),
        };
        let mut members = Vec::new();
        let mut refusals = Vec::new();
        let mut findings = Findings::default();
        let mut work = 0;
        for values in &family.valuations {
            let blame = |error| family.blame(values, error);
            let mut names = self.names(bindings)?;
            let settings = family.apply(&mut names, values);
            let (rules, controller) = self.lower_member(&mut names, settings).map_err(blame)?;
            let mut diagnosis =
                Diagnosis { model: &mut names.context.model, tree: &names.tree, rules: &rules, sources: &self.sources };
            if let Some(refusal) = diagnosis.no_configuration(&mut core_solver) {
                work += names.context.work();
                refusals.push(blame(refusal));
            } else {
                diagnosis.examine(&controller, &mut warning_solver, &mut findings);
                let properties = lower_properties(&mut names, &self.properties);
                let properties = properties.into_iter().map(|property| property.map_err(blame)).collect();
                work += names.context.work();
                members.push(Member { model: names.context.model, properties });
            }
            if let Some(block) = self.file.family.as_ref().filter(|_| work > FAMILY_NODES) {
                let error = Error::new(Code::TooComplex, "the members of this family are too large together");
                return Err(error.at(block.span).with_help("`-c NAME=VALUE` fixes a parameter"));
            }
        }
        let left_out = refusals.len();
        let first_refusal = refusals.into_iter().next();
        let Some(first) = members.first_mut() else { return first_refusal.map_or(Ok(members), Err) };
        let others = if left_out > 1 {
            format!("; it and {} more like it are left out", left_out - 1)
        } else {
            "; it is left out".into()
        };
        first.model.warnings.extend(first_refusal.map(|refusal| refusal.adding(&others)));
        first.model.warnings.extend(findings.warnings());
        Ok(members)
    }
}

impl Profeat {
    fn names(&self, bindings: &Bindings) -> Result<ProfeatScope<'_>> {
        let definitions = [&self.family_parameters, &self.file.definitions, &self.properties.definitions];
        let mut context = Context::new(definitions.into_iter().flatten())?;
        context.bind(bindings, &dialect::MODEL)?;
        context.warn_all(&self.file.warnings);
        context.meter(true);
        context.model.kind = self.file.kind;
        context.expansion.naming_functions = dialect::FEATURE_FUNCTIONS;
        Ok(ProfeatScope::new(context))
    }

    /// Lowers all of a member but its properties. Returns what its diagnosis needs.
    fn lower_member<'a>(
        &'a self,
        names: &mut ProfeatScope<'a>,
        settings: Vec<Setting>,
    ) -> Result<(Rules, Vec<Written>)> {
        let file = &self.file;
        names.grow_tree(file)?;
        let modules = names.declare_state(file, settings)?;
        for feature in file.family.iter().flat_map(|family| &family.features) {
            let feature = expand(names, feature, &[])?;
            // A multi-feature may be named as a whole, or by an index that only some members have.
            let is_known = |segment: &Segment| names.tree.has(None, &segment.name.text);
            if !matches!(feature.form(), ExprKind::Path(segments) if segments.iter().all(is_known)) {
                names.instance(&feature)?;
            }
        }
        for definition in &file.definitions {
            match definition {
                Definition::Constant(constant) => Context::unless_undefined(names.constant(constant).map(drop))?,
                Definition::Formula(formula) => require_acyclic(&mut names.context, formula)?,
                Definition::Label(_) => Context::check_definitions(names, std::slice::from_ref(definition))?,
            }
        }
        let model = &mut names.context.model;
        if let Some(family) = &mut model.family {
            family.reported = model.labels.iter().find(|(name, _)| name == "initconf").map(|&(_, id)| id);
        }
        let rules = Rules::lower(names, file)?;
        let controller = steps::lower_steps(names, file, &modules, &rules)?;
        Ok((rules, controller))
    }
}
