//! Looks at a model before its search: finds bad input, and the quickest way to check its designs.

use adaptcheck_lang::{Bindings, DesignVariable, Heading, Member, Program};
use adaptcheck_model::{Code, Error, Model, Result};
use rand::prelude::*;

use super::plan::Plan;
use super::roles::{Role, roles};
use super::space::{DesignSpace, Genome};
use super::workbench::{Checking, Quotients, options_of};
use super::{Method, Objective, Settings};
use crate::job::Job;
use crate::session::bindings as bindings_of;
use crate::{Engine, Request};

/// So many designs must have one mistake before it is taken for a mistake of the text.
const SAMPLES: usize = 24;
/// How many values of a range are held against a domain, besides its last.
const CHECKED_VALUES: u64 = 1000;
/// A space with no more designs is not worth any preparation.
const FEW_DESIGNS: u64 = 8;
/// A quotient pays for itself if it serves this many designs.
const DESIGNS_PER_QUOTIENT: f64 = 16.0;
/// The limits of a quotient's size. A node takes about 150 bytes.
const NODES: [f64; 2] = [5e4, 2e6];
/// What is assumed of a design that could not be explored.
const UNKNOWN_STATES: u64 = 1000;
const VARYING_DOMAIN: &str = "a domain cannot depend on a constant that has a range; declare the widest one, and add a constraint such as `n<=N`";

/// `request` is the caller's own. If the observer cancels, the plan is sound but may be slow.
pub fn plan(
    checking: &mut Checking,
    request: &Request,
    settings: &Settings,
    quotients: &mut Quotients,
) -> Result<Plan> {
    let (mut plan, sample) = outline(checking, request, settings)?;
    if let Some(sample) = sample.filter(|_| plan.space.count().is_none_or(|count| count > FEW_DESIGNS)) {
        prepare(checking, &mut plan, &sample, settings, quotients);
    }
    Ok(plan)
}

/// A plan that shares nothing between designs, and a sound design if one is found. It explores no state space.
pub fn outline(checking: &Checking, request: &Request, settings: &Settings) -> Result<(Plan, Option<Genome>)> {
    let headings = headings(checking.job)?;
    let roles = roles(&headings, checking.context.sources, request.queries.len(), settings)?;
    let objective = |(heading, role): (&Heading, &Role)| match *role {
        Role::Objective(direction) => Some(Objective { property: heading.text.clone(), direction }),
        _ => None,
    };
    let mut fixed = request.constants.clone();
    fixed.retain(|name, _| !settings.ranges.0.contains_key(name));
    let declared = declared_variables(checking.job, &bindings_of(&fixed), settings)?;
    let plan = Plan {
        space: DesignSpace::new(&declared, &fixed, &settings.ranges)?,
        fixed,
        objectives: headings.iter().zip(&roles).filter_map(objective).collect(),
        roles,
        precision: request.options.precision,
        states: UNKNOWN_STATES,
        holes: Vec::new(),
        max_nodes: 0,
        can_bound: false,
        shares_graph: false,
    };
    require_method(&plan, settings.method)?;
    let sample = sound_design(checking.job, &plan)?;
    Ok((plan, sample))
}

fn headings(job: &dyn Job) -> Result<Vec<Heading>> {
    let headings = job.net().map(|net| net.headings()).or_else(|| job.program().map(Program::headings));
    headings.ok_or_else(|| Error::new(Code::Unsupported, "a model in this form has no constants to search"))
}

/// The variables that the model declares. A range for one must lie within its domain.
fn declared_variables(job: &dyn Job, fixed: &Bindings, settings: &Settings) -> Result<Vec<DesignVariable>> {
    let Some(program) = job.program() else { return Ok(Vec::new()) };
    // A domain that read a constant with a range would differ between designs. As a parameter, that constant is refused.
    let ranged: Vec<_> = settings.ranges.0.keys().cloned().collect();
    let declared = program.design_variables(&fixed.with_parameters(&ranged)).map_err(|error| match error.code {
        Code::Unsupported if !ranged.is_empty() => error.with_help(VARYING_DOMAIN),
        _ => error,
    })?;
    for (name, axis) in settings.ranges.0.iter().filter(|(name, _)| declared.iter().any(|it| it.name == **name)) {
        for index in (0..axis.count().min(CHECKED_VALUES)).chain([axis.count() - 1]) {
            let mut bindings = fixed.clone();
            bindings.values.push((name.clone(), axis.value(index).to_expression()));
            program.design_variables(&bindings)?;
        }
    }
    Ok(declared)
}

fn require_method(plan: &Plan, method: Method) -> Result<()> {
    let fault = match method {
        Method::Enumeration | Method::Refinement if !plan.space.is_discrete() => "a variable is continuous",
        Method::Enumeration if plan.space.count().is_none() => "there are more than 2^64 designs",
        _ => return Ok(()),
    };
    Err(Error::new(Code::Unsupported, format!("{} cannot search this space, since {fault}", method.name())))
}

/// A design whose model and properties can be lowered, if one is found. A mistake that all have is bad input.
fn sound_design(job: &dyn Job, plan: &Plan) -> Result<Option<Genome>> {
    let mut random = StdRng::seed_from_u64(0);
    let mut mistakes = Vec::new();
    for _ in 0..SAMPLES {
        let genome = plan.space.random(&mut random);
        match mistake(job, &bindings_of(&plan.constants(&genome))) {
            Some(mistake) => mistakes.push(mistake),
            None => return Ok(Some(genome)),
        }
    }
    let first = &mistakes[0];
    let is_in_text = |mistake: &Error| match mistake.code {
        Code::Syntax | Code::UnknownName | Code::DuplicateName | Code::Type | Code::Cycle | Code::UndefinedConstant => {
            true
        }
        Code::OutOfRange | Code::Arithmetic => false,
        _ => mistake == first,
    };
    if mistakes.iter().all(is_in_text) { Err(first.clone()) } else { Ok(None) }
}

/// What is wrong with a design's model or with one of its properties, as far as that shows without exploring it.
fn mistake(job: &dyn Job, bindings: &Bindings) -> Option<Error> {
    if let Err(error) = job.validate(bindings) {
        return Some(error);
    }
    let Some(program) = job.program().filter(|_| job.net().is_none()) else {
        return job.refusal_of_all_properties(bindings);
    };
    let headings = program.headings();
    for Member { properties, .. } in program.lower(bindings).ok()? {
        let plain = properties.into_iter().zip(&headings).filter(|(_, heading)| heading.parameters.is_empty());
        let mut errors = plain.filter_map(|(property, _)| property.err());
        if let Some(error) = errors.find(|error| error.code != Code::OtherCandidate) {
            return Some(error);
        }
    }
    None
}

/// Checks the `sample` to learn its size, and finds what the designs can share.
fn prepare(checking: &mut Checking, plan: &mut Plan, sample: &[f64], settings: &Settings, quotients: &mut Quotients) {
    let bindings = bindings_of(&plan.constants(sample));
    match checking.check(&bindings) {
        Ok(findings) => {
            plan.states = findings.model.states.min(u32::MAX.into());
            if findings.model.engine != Engine::Sparse {
                return;
            }
        }
        Err(error) if error.is_limit() || error.code == Code::Cancelled.as_str() => return,
        Err(_) if checking.context.options.engine == Engine::Symbolic => return,
        Err(_) => {}
    }
    let Some(program) = checking.job.program().filter(|_| checking.job.net().is_none()) else { return };
    let Ok(concrete) = program.lower(&bindings) else { return };
    // The members with these genes as parameters, if that leaves their commands as they are.
    let lower_open = |genes: &[usize]| {
        let names: Vec<_> = genes.iter().map(|&gene| plan.space.genes[gene].name.clone()).collect();
        let open = program.lower(&bindings.with_parameters(&names)).ok()?;
        let size = |model: &Model| (model.variables.len(), model.commands.len(), model.syncs.len());
        open.iter().map(|it| size(&it.model)).eq(concrete.iter().map(|it| size(&it.model))).then_some(open)
    };
    let all_genes: Vec<_> = (0..plan.space.genes.len()).collect();
    let keeps_graph = |member: &Member| member.model.structural_use_of_parameter().is_none();
    let shares_graph = lower_open(&all_genes).is_some_and(|open| open.iter().all(keeps_graph));
    let is_hole = |&gene: &usize| {
        let keeps_properties = |member: &Member| member.properties.iter().all(Result::is_ok);
        plan.space.is_discrete()
            && !plan.space.is_in_distribution(gene)
            && options_of(&plan.space.genes[gene]).is_some()
            && lower_open(&[gene]).is_some_and(|open| open.iter().all(keeps_properties))
    };
    plan.holes = all_genes.into_iter().filter(is_hole).collect();
    plan.shares_graph = shares_graph;

    let designs = plan.combinations(plan.holes.iter().copied());
    // Bounding families makes a quotient worth more than the designs that may be checked singly.
    let served = designs.min(settings.evaluations.map_or(f64::INFINITY, |evaluations| 100.0 * evaluations as f64));
    plan.max_nodes = (served * plan.states as f64 / 2.0).clamp(NODES[0], NODES[1]) as usize;
    let quotient = (designs >= DESIGNS_PER_QUOTIENT).then(|| quotients.of(sample, plan, checking).ok()).flatten();
    let Some(quotient) = quotient.flatten() else { return plan.holes.clear() };
    let is_objective = |&property: &usize| matches!(plan.roles[property], Role::Objective(_));
    let (objectives, others): (Vec<_>, Vec<_>) = (0..plan.roles.len()).partition(is_objective);
    let is_constraint =
        |&property: &usize| plan.roles[property] != Role::Unmarked || quotient.threshold(property).is_some();
    plan.can_bound = if objectives.is_empty() {
        others.into_iter().filter(is_constraint).any(|property| quotient.can_bound(property))
    } else {
        objectives.into_iter().all(|property| quotient.can_bound(property) && quotient.threshold(property).is_none())
    };
}
