//! Jobs in the languages that lower to the shared model.
//!
//! A program is lowered to one model for each member of its family. `engines` builds each member's state space and
//! answers its properties, and a `tally` for each property merges the members' answers into one result.

mod candidates;
pub mod controller;
mod engines;
mod error_paths;
mod fractions;
mod names;
pub(crate) mod numbers;
mod race;
mod reuse;
mod roles;
mod shapes;
mod tally;
pub mod values;
mod witnesses;

use std::time::Instant;

use adaptcheck_engine::{Counts, ParametricModel, Settings, Witness, explore_parametric};
use adaptcheck_lang::{Bindings, Heading, Member, Program};
use adaptcheck_model::{Code, Error, Query, Result};

use crate::explain::{Dormant, Slips, Suspects, command_statuses, nearest_to_firing};
use crate::job::{Context, Findings, Job, Wrap};
use crate::{Engine, Language, ModelSummary, Warning};
use engines::Built;
use error_paths::with_path;
pub(crate) use names::UserNames;
use reuse::Reuse;
use roles::Variants;
use tally::Tally;
pub use values::Omissions;

pub struct MarkovJob {
    program: Box<dyn Program>,
    reuse: Reuse,
    /// Whether `auto` chose the sparse engine at the last point.
    was_listed: bool,
    is_sweep: bool,
    /// In a sweep, the slips that the first point found in the text.
    slips: Option<Slips>,
}

impl MarkovJob {
    pub fn new(program: Box<dyn Program>, swept: &[String]) -> Self {
        Self { program, reuse: Reuse::new(swept), was_listed: false, is_sweep: !swept.is_empty(), slips: None }
    }

    /// The distinct lists of parameters that the properties need. Each takes a lowering and a state space of its own.
    fn parameter_lists(&self) -> Vec<Vec<String>> {
        let mut lists: Vec<_> =
            self.program.headings().into_iter().map(|it| it.parameters).filter(|it| !it.is_empty()).collect();
        lists.sort();
        lists.dedup();
        lists
    }

    /// Lowers the members, and gives the `collector` their suspects for slips. A sweep looks only at the text, and only
    /// once: its points must stay cheap, and what has no effect at one point mostly has one at another.
    fn lower(&mut self, bindings: &Bindings, collector: &mut Collector) -> Result<Vec<Member>> {
        let mut members = self.program.lower(bindings)?;
        // Nobody wrote the commands of a net's CTMC or of a matrix, and a controller leaves commands unused on purpose.
        let is_controlled = members.iter().any(|member| member.model.restriction.is_some());
        if matches!(collector.context.language, Language::Tbnet | Language::Explicit) || is_controlled {
            return Ok(members);
        }
        let of_text = || Slips::new(members.iter().map(|member| &member.model));
        if self.is_sweep {
            collector.slips = self.slips.get_or_insert_with(of_text).of_text();
            return Ok(members);
        }
        collector.slips = of_text();
        let sources = collector.context.sources;
        collector.suspects = members.iter_mut().map(|member| Suspects::new(&mut member.model, sources)).collect();
        for index in (0..members.len()).filter(|&index| !candidates::is_needed(&members, index)) {
            collector.slips.add(&collector.suspects[index], &|questions| vec![false; questions.len()]);
        }
        Ok(members)
    }

    /// Answers the properties that have no parameters.
    fn check_plain(&mut self, bindings: &Bindings, collector: &mut Collector) -> Result<()> {
        let members = self.lower(bindings, collector)?;
        let control = collector.context.control;
        let started = Instant::now();
        let engine = collector.context.options.engine;
        if engine != Engine::Symbolic {
            // Under `auto`, a point must first show that the states can be listed.
            let may_list = engine == Engine::Sparse || self.was_listed;
            self.reuse.prepare(&*self.program, bindings, &members, may_list, control);
        }
        collector.begin(&members, started);
        for (index, member) in members.iter().enumerate().filter(|&(index, _)| candidates::is_needed(&members, index)) {
            collector.begin_member(index);
            if let Some(space) = self.reuse.space(index, &member.model, bindings, control)? {
                collector.add(member, &Built::listed(&member.model, space, control), None)?;
                continue;
            }
            let mut built = Built::new(&member.model, collector.context)
                .map_err(|error| with_path(error, &member.model, collector.context))?;
            match self.reuse.adopt(index, || built.take_space()) {
                Some(space) => collector.add(member, &Built::listed(&member.model, space, control), None)?,
                None => collector.add(member, &built, None)?,
            }
        }
        self.was_listed = engine == Engine::Auto && collector.summary.engine == Engine::Sparse;
        Ok(())
    }

    /// Answers the properties that have just the parameters of `bindings`.
    fn check_parametric(&mut self, bindings: &Bindings, collector: &mut Collector) -> Result<()> {
        let members = self.lower(bindings, collector)?;
        collector.begin(&members, Instant::now());
        for (index, member) in members.iter().enumerate().filter(|&(index, _)| candidates::is_needed(&members, index)) {
            collector.begin_member(index);
            let parametric = explore_parametric(&member.model, collector.context.control)
                .map_err(|error| with_path(error, &member.model, collector.context))?;
            collector.add(
                member,
                &Built::listed(&member.model, &parametric.space, collector.context.control),
                Some(&parametric),
            )?;
        }
        Ok(())
    }
}

impl Job for MarkovJob {
    fn program(&self) -> Option<&dyn Program> {
        Some(&*self.program)
    }

    fn takes_controllers(&self) -> bool {
        true
    }

    fn wrapping(self: Box<Self>, wrap: Wrap) -> Box<dyn Job> {
        Box::new(Self { program: wrap(self.program), ..*self })
    }

    fn validate(&self, bindings: &Bindings) -> Result<()> {
        let is_valid_with = |names: &Vec<String>| self.program.lower(&bindings.with_parameters(names)).is_ok();
        match self.program.lower(bindings) {
            Err(error) if error.code == Code::UndefinedConstant && self.parameter_lists().iter().any(is_valid_with) => {
                Ok(())
            }
            lowered => lowered.map(drop),
        }
    }

    fn refusal_of_all_properties(&self, bindings: &Bindings) -> Option<Error> {
        let mut lowerings = std::collections::BTreeMap::new();
        let mut first = None;
        for (index, heading) in self.program.headings().into_iter().enumerate() {
            let lowering = lowerings
                .entry(heading.parameters)
                .or_insert_with_key(|names| self.program.lower(&bindings.with_parameters(names)));
            match lowering {
                Err(error) => _ = first.get_or_insert(error.clone()),
                Ok(members) => {
                    for member in members {
                        first.get_or_insert(member.properties[index].clone().err()?);
                    }
                }
            }
        }
        first
    }

    fn check(&mut self, bindings: &Bindings, context: &Context) -> Result<Findings> {
        let mut collector = Collector::new(context, self.program.headings());
        let mut is_built = false;
        let mut first_error = None;
        for names in self.parameter_lists() {
            match self.check_parametric(&bindings.with_parameters(&names), &mut collector) {
                Ok(()) => is_built = true,
                Err(error) if error.code == Code::Cancelled => return Err(error),
                Err(error) => {
                    collector.fail(&names, &error);
                    first_error.get_or_insert(error);
                }
            }
        }
        if !is_built || collector.tallies.iter().any(|tally| tally.parameters().is_empty()) {
            match self.check_plain(bindings, &mut collector) {
                // A constant that only a box gives values to fails just the properties without one.
                Err(error) if error.code == Code::UndefinedConstant && is_built => collector.fail(&[], &error),
                Err(error) if error.code == Code::UndefinedConstant => return Err(first_error.unwrap_or(error)),
                checked => checked?,
            }
        }
        Ok(collector.finish())
    }
}

/// Collects the findings over the members of a family.
struct Collector<'a> {
    context: &'a Context<'a>,
    summary: ModelSummary,
    /// When the building of the current member began.
    started: Instant,
    warnings: Vec<Warning>,
    dormant: Dormant,
    slips: Slips,
    /// For each member, unless slips are not looked for.
    suspects: Vec<Suspects>,
    /// The number of the current member.
    member: usize,
    tallies: Vec<Tally>,
}

impl<'a> Collector<'a> {
    fn new(context: &'a Context<'a>, headings: Vec<Heading>) -> Self {
        Self {
            context,
            summary: ModelSummary::empty(context.language, "", Engine::Sparse),
            started: Instant::now(),
            warnings: Vec::new(),
            dormant: Dormant::default(),
            slips: Slips::default(),
            suspects: Vec::new(),
            member: 0,
            tallies: headings.into_iter().map(Tally::new).collect(),
        }
    }

    fn finish(self) -> Findings {
        let Self { context, summary, mut warnings, dormant, slips, tallies, .. } = self;
        dormant.warn(context, &mut warnings);
        let results: Vec<_> = tallies.into_iter().map(|tally| tally.finish(context, &mut warnings)).collect();
        slips.warn(context, &results, &mut warnings);
        Findings { model: summary, warnings, results }
    }

    /// Begins a pass over all members. The report has the counts of the last one.
    fn begin(&mut self, members: &[Member], started: Instant) {
        let kind = members.first().map(|member| member.model.type_name()).unwrap_or_default();
        self.summary = ModelSummary::empty(self.context.language, &kind, Engine::Sparse);
        self.started = started;
    }

    fn begin_member(&mut self, index: usize) {
        self.context.begin_member(index);
        self.member = index;
        if index > 0 {
            self.started = Instant::now();
        }
    }

    fn fail(&mut self, parameters: &[String], error: &Error) {
        self.tallies
            .iter_mut()
            .filter(|tally| tally.parameters() == parameters)
            .for_each(|tally| tally.fail(error.clone()));
    }

    /// Answers the properties that have the model's parameters. If it has any, `built` has the space of the `parametric`.
    fn add(&mut self, member: &Member, built: &Built, parametric: Option<&ParametricModel>) -> Result<()> {
        let context = self.context;
        let model = &member.model;
        self.summary.seconds += self.started.elapsed().as_secs_f64();
        if built.engine() != Engine::Sparse {
            self.summary.engine = built.engine();
        }
        let witness_limit = if parametric.is_some() { 0 } else { context.options.witness_limit };
        let settings = Settings { precision: context.options.precision, witness_limit };
        let solver =
            built.solver(settings).map_err(|error| with_path(error, model, context))?.exactly(context.is_exact);
        let names = UserNames::new(model, context.sources);

        let is_counted = built.space().is_none_or(|space| candidates::list(&mut self.summary, model, space));
        let counts = solver.counts().map_err(|error| with_path(error, model, context))?;
        let overflow = if is_counted { self.add_counts(counts) } else { None };
        solver.note_features(&mut self.dormant)?;
        // What a controller never lets happen is no slip of the model's.
        if let Some(suspects) = self.suspects.get(self.member).filter(|_| model.restriction.is_none()) {
            self.slips.add(suspects, &|questions| solver.never_holding(questions));
        }
        for warning in model.warnings.iter().chain(&overflow) {
            self.add_warning(warning, None, &names);
        }
        for (warning, witness) in solver.warnings()? {
            self.add_warning(&warning, witness, &names);
        }
        self.add_answers(member, &Variants { model, checker: &solver, settings, context }, parametric, &names)
    }

    /// Adds the size of a member to the totals. Returns a warning if one of them overflows.
    fn add_counts(&mut self, counts: Counts) -> Option<Error> {
        let summary = &mut self.summary;
        let totals = [
            (&mut summary.states, counts.states),
            (&mut summary.initial_states, counts.initial_states),
            (&mut summary.choices, counts.choices),
            (&mut summary.transitions, counts.transitions),
            (&mut summary.deadlocks, counts.deadlocks),
        ];
        let mut has_overflowed = false;
        for (total, count) in totals {
            let sum = u64::try_from(count.saturating_add((*total).into()));
            has_overflowed |= sum.is_err();
            *total = sum.unwrap_or(u64::MAX);
        }
        let message = "a count is given as 2^64 - 1, which is the most that a report can hold";
        has_overflowed.then(|| Error::new(Code::Rounded, message))
    }

    /// The members of a family mostly repeat each other's warnings, so each is given once.
    fn add_warning(&mut self, warning: &Error, witness: Option<Witness>, names: &UserNames) {
        let mut diagnostic = self.context.diagnostic(warning);
        let is_repeat = |known: &Warning| {
            known.diagnostic == diagnostic
                || (warning.code == Code::Deadlock && known.diagnostic.code == diagnostic.code)
        };
        if !self.warnings.iter().any(is_repeat) {
            if let Some(state) = warning.state.as_ref().filter(|_| warning.code == Code::Deadlock && witness.is_some())
            {
                diagnostic.blocked = nearest_to_firing(command_statuses(names.model, names.sources, state));
            }
            self.warnings.push(Warning { diagnostic, witness: witness.map(|witness| names.witness(witness)) });
        }
    }

    /// An error in one property fails that property alone, unless the whole check was cancelled.
    fn add_answers(
        &mut self,
        Member { model, properties }: &Member,
        variants: &Variants,
        parametric: Option<&ParametricModel>,
        names: &UserNames,
    ) -> Result<()> {
        let solver = variants.checker;
        let count = self.tallies.len();
        for (index, (tally, property)) in self.tallies.iter_mut().zip(properties).enumerate() {
            let is_elsewhere = property.as_ref().is_err_and(|error| error.code == Code::OtherCandidate);
            if tally.has_failed() || tally.parameters() != model.parameters || is_elsewhere {
                continue;
            }
            self.context.begin_property(index, count);
            let query = property.as_ref().ok().and_then(|&id| model.as_query(id));
            if let Some(&Query::MoreSuitable { sides, may_win_a_tie }) = query {
                match solver.sparse().and_then(|checker| tally.compare(sides, may_win_a_tie, checker, names)) {
                    Ok(()) => {}
                    Err(error) if error.code == Code::Cancelled => return Err(error),
                    Err(error) => tally.fail(error),
                }
                continue;
            }
            let started = Instant::now();
            let answer = property.clone().and_then(|property| match parametric {
                Some(parametric) => solver.sparse()?.synthesise(parametric, property),
                None => variants.answer(property, &mut tally.comparisons),
            });
            match answer.and_then(|answer| Ok((solver.configurations(&answer)?, answer))) {
                Ok((configurations, answer)) => tally.add(Ok(answer), configurations.into_iter(), names, started),
                Err(error) if error.code == Code::Cancelled => return Err(error),
                Err(error) => tally.add(Err(with_path(error, model, self.context)), std::iter::empty(), names, started),
            }
        }
        Ok(())
    }
}
