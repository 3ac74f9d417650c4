//! Whether the verdict of a quantile ever turns.
//!
//! It does if the limit of the probability lies beyond the threshold, and does not if that falls short of it. If the two
//! are equal, as for `P>=1 [ F<=B goal ]`, it depends on whether a finite bound attains the limit. That is a question
//! about the cycles that earn something (Ummels and Baier, "Computing quantiles in Markov reward models", FoSSaCS 2013).

use adaptcheck_model::{Direction, Interval, Objective, Real, Relation, Result};
use fixedbitset::FixedBitSet;

use super::{Question, verdicts};
use crate::graph::{Mecs, NONE, Sccs, select};
use crate::logic::discrete::Solver;
use crate::logic::measure::{self, Task};
use crate::logic::{Checker, Evaluation, ExactEvaluation, Until};
use crate::product::Edge;
use crate::semantics::{UntilForm, verdict};
use crate::solve::{Staying, TotalRewardProblem};
use crate::truth::Truth;

/// Where nothing proves that the verdict turns, the search goes as far as this many steps and one for each state.
const SPARE_STEPS: usize = 1024;

#[derive(Clone, Copy)]
pub enum Outlook {
    /// The verdict turns at some finite bound.
    Surely,
    /// It does not turn, unless at 0.
    Never,
    /// It turns by this point or never.
    By(f64),
    /// Nothing is known, and it is sought up to this point.
    Perhaps(f64),
}

/// The outlook of each of the first `needed` states.
pub fn outlooks(evaluation: &mut Evaluation, question: &Question, needed: usize) -> Result<Vec<Outlook>> {
    let checker = evaluation.checker;
    let UntilForm { left, right, negated, .. } = question.form;
    let (until, doubtful) = evaluation.untimed_until(UntilForm { left, right, window: Default::default(), negated })?;
    let limits = Limits { checker, question, until };
    let perhaps = Outlook::Perhaps(limits.reach_of(checker.space.state_count() + SPARE_STEPS));
    let is_plain = doubtful.is_none() && question.form.window.is_unbounded();
    // The relations in which the limit has reached the threshold, and has passed it.
    let relations = match question.is_rising() {
        true => [Relation::AtLeast, Relation::Greater],
        false => [Relation::AtMost, Relation::Less],
    };
    let mut compare = |relation| {
        let objective = question.objective_with(Some(question.form.window.clone()), relation);
        match question.quantile.relation.is_lower() {
            false => verdicts(evaluation, &objective, needed),
            true if is_plain && limits.has_one_player() => limits.verdicts_at_infinity(evaluation, &objective, needed),
            true => Ok(Truth::of(needed, |_| Interval::UNIT)),
        }
    };
    let reaches = compare(relations[0])?;
    let passes = compare(relations[1])?;
    let must_pass = question.threshold.relation.is_strict() == question.final_verdict();
    let turns = if must_pass { &passes } else { &reaches };
    let has_tie = (0..needed).any(|state| turns.sure[state] && !passes.sure[state]);
    let cycling = if has_tie && is_plain { Some(limits.before_earning_cycles()) } else { None };
    let outlook = |state: usize| match &cycling {
        _ if passes.sure[state] => Outlook::Surely,
        _ if !turns.possible[state] => Outlook::Never,
        Some(cycling) if turns.sure[state] && !passes.possible[state] => {
            limits.at_tie(cycling[state]).unwrap_or(perhaps)
        }
        _ => perhaps,
    };
    Ok((0..needed).map(outlook).collect())
}

struct Limits<'a> {
    checker: &'a Checker<'a>,
    question: &'a Question<'a>,
    /// The formula without any bound.
    until: Until,
}

impl Limits<'_> {
    fn has_one_player(&self) -> bool {
        self.question.quantile.objective.coalition.is_none() && self.checker.space.matrix.intervals.is_none()
    }

    /// The optimum that is sought for the until itself, which a negation turns round.
    fn direction(&self) -> Direction {
        let direction = measure::direction(self.checker.model.kind, &self.question.quantile.objective);
        if self.until.negated { direction.opposite() } else { direction }
    }

    /// The targets of a choice that it reaches by a step that adds to what is bounded.
    fn earning_targets(&self, state: usize, choice: usize) -> Vec<usize> {
        let space = self.checker.space;
        match &self.question.costs {
            Some(costs) => {
                let earns = |edge: &Edge| !costs.amounts(edge.class)[0].is_zero();
                costs.row(&space.matrix, choice).filter(earns).map(|edge| edge.target).collect()
            }
            None if self.question.unit.is_some() || space.has_rates(state) => space.matrix.targets(choice).collect(),
            None => Vec::new(),
        }
    }

    /// The most units that so many steps can earn, or the longest time that they take on average.
    fn reach_of(&self, steps: usize) -> f64 {
        let dearest = match (&self.question.costs, &self.question.unit) {
            (Some(costs), Some(unit)) => Real::from(costs.positive_amounts().max().unwrap_or(unit) / unit).nearest(),
            (_, Some(_)) => 1.0,
            (_, None) => self.checker.space.exit_rates.iter().map(|rate| 1.0 / rate).fold(1.0, f64::max),
        };
        (dearest * steps as f64).ceil()
    }

    /// The states from which a run can go round a cycle that earns, and then satisfy the until.
    fn before_earning_cycles(&self) -> FixedBitSet {
        let matrix = &self.checker.space.matrix;
        let count = matrix.state_count();
        let distances = Until { negated: false, ..self.until.clone() }.distances(self.checker);
        // Under a lower bound, a run goes on after it has met the goal too early.
        let going_on =
            if self.question.quantile.relation.is_lower() { self.until.left.clone() } else { self.until.open() };
        let is_hopeful = |state: usize| going_on[state] && distances[state] != NONE;
        let roots = (0..count).filter(|&state| is_hopeful(state));
        let sccs = Sccs::find(count, roots, is_hopeful, |state| matrix.all_edges(state), &matrix.targets);
        let labels = sccs.labels(count);
        let mut cycling = FixedBitSet::with_capacity(count);
        for members in sccs.iter() {
            let members = members.iter().map(|&state| state as usize);
            let closes_cycle = |state: usize| {
                matrix
                    .choices(state)
                    .flat_map(|it| self.earning_targets(state, it))
                    .any(|it| labels[it] == labels[state])
            };
            if members.clone().any(|state| closes_cycle(state) || matrix.successors(state).any(|it| cycling[it])) {
                cycling.extend(members);
            }
        }
        cycling
    }

    /// The outlook where the limit is the threshold, so that the verdict turns only if the limit is attained.
    fn at_tie(&self, may_cycle: bool) -> Option<Outlook> {
        let Question { quantile, threshold, unit, .. } = self.question;
        let matrix = &self.checker.space.matrix;
        let is_lower_bound = quantile.relation.is_lower();
        // The limit is 1 for an upper bound, or 0 for a lower one. Only the graph then matters.
        let is_extreme = if is_lower_bound == self.until.negated { threshold.is_one() } else { threshold.is_zero() };
        let is_chain = !matrix.has_choices();
        let seeks = |direction| self.has_one_player() && self.direction() == direction;
        let by_simple_paths = Outlook::By(self.reach_of(matrix.state_count() + 1));
        match (unit, is_lower_bound) {
            // A delay may be of any length.
            (None, false) => (is_chain || is_extreme || seeks(Direction::Max)).then_some(Outlook::Never),
            (None, true) => is_extreme.then_some(Outlook::By(1.0)),
            (Some(_), _) if !may_cycle => Some(Outlook::Surely),
            (Some(_), false) if is_chain || (is_extreme && seeks(Direction::Min)) => Some(Outlook::Never),
            (Some(_), false) => (is_extreme || seeks(Direction::Max)).then_some(by_simple_paths),
            (Some(_), true) if is_extreme && (is_chain || seeks(Direction::Max)) => Some(Outlook::Never),
            (Some(_), true) => is_extreme.then_some(by_simple_paths),
        }
    }

    /// The verdicts of `objective` on the limit of the probability, as a lower bound grows.
    fn verdicts_at_infinity(&self, evaluation: &mut Evaluation, objective: &Objective, needed: usize) -> Result<Truth> {
        let Checker { space, control, .. } = self.checker;
        let Until { left, right, negated, .. } = &self.until;
        let (matrix, predecessors) = (&space.matrix, self.checker.predecessors());
        let count = matrix.state_count();
        let earns = |choice: usize| !self.earning_targets(predecessors.owner(choice), choice).is_empty();
        let mecs_with = |allowed: &dyn Fn(usize, usize) -> bool| {
            let is_allowed =
                |choice: usize| left[predecessors.owner(choice)] && allowed(predecessors.owner(choice), choice);
            Mecs::find(matrix, predecessors, is_allowed, control)
        };
        let direction = measure::direction(self.checker.model.kind, objective);
        let task =
            Task { direction, nature_opposes: false, precision: evaluation.precision, needed, wants_scheduler: false };
        let mut solver = Solver::new(self.checker, task);

        if matrix.is_deterministic() || self.direction() == Direction::Min {
            // A run fails for some bound just if it leaves `left`, or ends up without goals, or without earnings.
            let barren = mecs_with(&|state, _| !right[state])?.labels;
            let idle = mecs_with(&|_, choice| !earns(choice))?.labels;
            let failing = select(count, |state| !left[state] || barren[state] != NONE || idle[state] != NONE);
            let until = Until::eventually(failing, !negated);
            let (values, _) = solver.probability(&until)?;
            let truth = Truth::of(needed, |state| verdict(values[state], objective));
            if truth.is_settled() {
                return Ok(truth);
            }
            return Ok(ExactEvaluation::new(evaluation)
                .until_verdicts(objective, &until, needed)?
                .map_or(truth, Truth::settled));
        }

        // A maximiser earns as much as it needs in a MEC, and then goes for the goal.
        solver.direction = Direction::Max;
        solver.needed = count;
        let (reaching, _) = solver.probability(&Until { negated: false, ..self.until.clone() })?;
        let mecs = mecs_with(&|_, _| true)?;
        let mut staying = vec![Interval::ZERO; count];
        for members in mecs.components.iter() {
            if members.iter().flat_map(|&state| matrix.choices(state as usize)).any(|it| mecs.inside[it] && earns(it)) {
                members.iter().for_each(|&state| staying[state as usize] = reaching[members[0] as usize]);
            }
        }
        let problem =
            TotalRewardProblem { staying: Staying::PerState(&staying), ..solver.total_reward_problem(None, 0.0) };
        let start = (0..count).map(|state| if left[state] { Interval::UNIT } else { Interval::ZERO }).collect();
        let values = problem.solve(start, left, 0..needed, control)?.values;
        let limit = |state: usize| if *negated { Interval::ONE - values[state] } else { values[state] };
        Ok(Truth::of(needed, |state| verdict(limit(state), objective)))
    }
}
