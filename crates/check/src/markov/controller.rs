//! Makes the controller of one property, over all members of a family.

use std::time::Instant;

use adaptcheck_engine::controller::{Menus, Vocabulary};
use adaptcheck_engine::{Answer, Checker, ModelChecker, Purpose, Settings, explore, strategy_of};
use adaptcheck_lang::{Bindings, Heading, Member, Program};
use adaptcheck_model::{Code, ControlOfSteps, Error, ExprId, Game, Model, Query, Result};

use super::error_paths::with_path;
use super::names::UserNames;
use super::{Collector, candidates};
use crate::controller::{Naming, Part, assemble, columns};
use crate::job::{Context, Findings};
use crate::{Controller, ControllerSettings, Request};

pub fn make(
    program: &dyn Program,
    bindings: &Bindings,
    context: &Context,
    settings: &ControllerSettings,
) -> Result<(Findings, Controller)> {
    let members = program.lower(bindings)?;
    let mut headings = program.headings();
    let index = pick(&headings, &members, context, settings)?;
    let heading = headings.swap_remove(index);
    let (span, text) = (heading.span, heading.text.clone());
    let mut collector = Collector::new(context, vec![heading]);
    collector.begin(&members, Instant::now());
    let mut parts = Vec::new();
    for (place, Member { model, properties }) in members.iter().enumerate() {
        let property = match &properties[index] {
            Err(error) if error.code == Code::OtherCandidate => continue,
            property => property.clone()?,
        };
        require_strategy(model, property).map_err(|error| error.at(span))?;
        collector.begin_member(place);
        // `played` is answered on a variant of the model that remembers the roles of the last step.
        let mut variant = (!model.roles_asked(property).is_empty()).then(|| model.clone());
        let property = variant.as_mut().map_or(property, |variant| variant.remember_roles(property));
        let model = variant.as_ref().unwrap_or(model);
        let space = explore(model, context.control).map_err(|error| with_path(error, model, context))?;
        let unexplained = Settings { precision: context.options.precision, witness_limit: 0 };
        let checker = Checker::new(model, &space, unexplained, context.control)?.for_controllers();

        let names = UserNames::new(model, context.sources);
        collector.summary.seconds += collector.started.elapsed().as_secs_f64();
        if candidates::list(&mut collector.summary, model, &space) {
            collector.add_counts(checker.counts());
        }
        let of_space = checker.warnings().unwrap_or_default().into_iter().map(|(warning, _)| warning);
        model
            .warnings
            .iter()
            .cloned()
            .chain(of_space)
            .for_each(|warning| collector.add_warning(&warning, None, &names));

        context.begin_property(0, 1);
        let started = Instant::now();
        let (answer, part) = plan(&checker, model, property, context, settings).map_err(|error| error.at(span))?;
        let configurations = checker.configurations().ok().filter(|_| !answer.configurations.is_empty());
        collector.tallies[0].add(Ok(answer), configurations.into_iter().flatten(), &names, started);
        parts.push(part);
    }
    if parts.is_empty() {
        return Err(no_strategy().at(span));
    }
    let controller = assemble(&parts, settings.shield).map_err(|error| error.at(span))?;
    Ok((collector.finish(), Controller { property: Some(text), ..controller }))
}

fn plan(
    checker: &Checker,
    model: &Model,
    property: ExprId,
    context: &Context,
    settings: &ControllerSettings,
) -> Result<(Answer, Part)> {
    let menus = Menus::new(checker)?;
    let coalition = match strategy_of(model, property) {
        Some((_, Query::Measure(objective))) => objective.coalition.as_deref(),
        _ => None,
    };
    let is_controlled = model.game.as_ref().is_some_and(|game| matches!(game.control, ControlOfSteps::Controlled(_)));
    if is_controlled && coalition.is_some_and(|players| players != [Game::CONTROLLER]) {
        let message = "the environment replies to the controller's move, which is no part of a state";
        return Err(Error::new(Code::Unsupported, message).with_help("ask for the strategy of `<<controller>>`"));
    }
    let naming = Naming::new(model, context.sources, &menus, coalition);
    let named_columns = columns(model);
    let columns: Vec<_> = named_columns.iter().map(|it| it.column).collect();
    let vocabulary = Vocabulary { columns: &columns, menus: &menus, labels: &naming.labels };
    let purpose = Purpose { point: settings.point, is_shield: settings.shield };
    let (answer, blueprint) = checker.controller(property, &vocabulary, purpose)?;
    let mut plans = blueprint.mixtures.iter().flatten().map(|(_, plan)| plan);
    let has_memory = plans.any(|plan| plan.automaton.is_some() || plan.counters.iter().any(|it| it.limit > 0));
    if (has_memory || blueprint.starts.is_some()) && model.family.as_ref().is_some_and(|it| it.reported.is_some()) {
        let message = "a controller's memory starts in an initial state, but this family's results are for later ones";
        return Err(Error::new(Code::Unsupported, message));
    }
    Ok((answer, Part::new(model, named_columns, naming, blueprint)))
}

/// The place of the property whose controller is wanted.
fn pick(headings: &[Heading], members: &[Member], context: &Context, settings: &ControllerSettings) -> Result<usize> {
    let refuse = |message: String| Error::new(Code::InvalidProperty, message);
    if let Some(index) = settings.result {
        return if index < headings.len() { Ok(index) } else { Err(refuse(format!("there is no result {index}"))) };
    }
    let is_query = |&index: &usize| Request::is_query_name(context.sources.name(headings[index].span.file));
    let mut candidates: Vec<_> = (0..headings.len()).filter(is_query).collect();
    if candidates.is_empty() {
        candidates.extend(0..headings.len());
    }
    if candidates.len() > 1 {
        let may_have_strategy = |&index: &usize| {
            let has_one = |member: &Member| {
                member.properties[index].as_ref().map(|&it| strategy_of(&member.model, it).is_some()).unwrap_or(true)
            };
            members.iter().any(has_one)
        };
        candidates.retain(may_have_strategy);
    }
    match candidates[..] {
        [only] => Ok(only),
        [] => Err(refuse("a controller needs a property that has a strategy".to_owned()).with_help(EXAMPLES)),
        _ => {
            let error = refuse(format!("a controller is for one property, but {} have a strategy", candidates.len()));
            Err(error.with_help("pick one by its name or its number with `--only`"))
        }
    }
}

const EXAMPLES: &str = "such as `Pmax=? [ F goal ]`, `R{\"cost\"}min=? [ F goal ]` or `multi(…)`";

fn no_strategy() -> Error {
    Error::new(Code::InvalidProperty, "this property has no single strategy to make a controller of")
        .with_help(format!("ask for one optimum, {EXAMPLES}"))
}

fn require_strategy(model: &Model, property: ExprId) -> Result<()> {
    if model.restriction.is_some() {
        return Err(Error::new(Code::Unsupported, "this model runs under a controller already"));
    }
    crate::controller::require_choices(model)?;
    strategy_of(model, property).map(drop).ok_or_else(no_strategy)
}
