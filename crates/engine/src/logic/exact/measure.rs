//! `P`, `R` and `S` in fractions. The reductions are those of the numerical solvers: a game is played on its arena, LTL on
//! a product, a model in continuous time on its embedded chain or MDP, and one with intervals on its extreme distributions.

use adaptcheck_model::{Accumulation, Interval, Measure, Miss, Objective, Path, Result, RewardId, Time};
use dashu_ratio::RBig;
use fixedbitset::FixedBitSet;

use super::board::{Board, column_of, guide};
use super::{ExactColumn, ExactEvaluation, MAX_TIE_TRANSITIONS, unsettled};
use crate::explore::Earners;
use crate::graph::{Matrix, NONE};
use crate::logic::discrete::{Solver, Stalling};
use crate::logic::measure::{self, Task, Wanted};
use crate::logic::{Arena, Reduced, Until};
use crate::ltl::Status;
use crate::pooled::Fractions;
use crate::product::{Product, common_unit};
use crate::semantics::{UntilForm, is_pctl};
use crate::solve::{Bellman, VertexMdp, no_fraction};
use crate::truth::Truth;

/// The numerical solution that guides the exact one is at least this precise, or it would rule out too few choices.
const GUIDE_PRECISION: f64 = 1e-6;
/// In exact mode, the extreme distributions of a model with intervals may have so many edges.
const MAX_VERTEX_EDGES: usize = 1 << 26;
/// The work of making one edge of a product.
const PRODUCT_EDGE_WORK: f64 = 128.0;

/// A graph on which an objective is solved, and whose first nodes are the model's states.
struct Ground<'g> {
    arena: Arena,
    vertices: Option<VertexMdp<'g>>,
    /// `None` if they are the model's.
    probabilities: Option<Fractions>,
}

impl Ground<'_> {
    /// What each choice earns, given what those of the model do.
    fn lifted(&self, rewards: &Fractions) -> Fractions {
        if let Some(vertices) = &self.vertices {
            return Fractions { ids: vertices.lifted(&rewards.ids), pool: rewards.pool.clone() };
        }
        match self.arena.steps_of_model() {
            Some(origins) => rewards.picked(origins, &RBig::ZERO),
            None => rewards.clone(),
        }
    }
}

impl<'a> ExactEvaluation<'_, 'a> {
    /// The value of `objective` in the first `needed` states, whatever its threshold.
    pub fn measure(&mut self, objective: &Objective, needed: usize) -> Result<ExactColumn> {
        let space = self.checker.space;
        self.require_affordable()?;
        if Stalling::find(self.evaluation, objective, needed)?.is_some() {
            return Err(no_fraction("strategies that stop time are not ruled out in fractions"));
        }
        let timed = || no_fraction("a bound on continuous time makes a value irrational");
        let (structure, accumulation) = match &objective.measure {
            Measure::Probability(path) if UntilForm::of(path).window.time.is_some() => return Err(timed()),
            Measure::Probability(path) if is_pctl(path) => {
                let (until, None) = self.evaluation.until(path)? else { return Err(unsettled()) };
                return self.until(objective, &until, needed);
            }
            Measure::Probability(path) => return self.probability_on_product(objective, path, needed),
            Measure::Steady(condition) => {
                let states = settled(self.evaluation.truth(*condition)?)?;
                let durations = self.durations()?;
                let of_state = |state: usize| space.matrix.choices(state).map(move |choice| (state, choice));
                let choices = (0..space.state_count()).flat_map(of_state);
                let shares = durations.picked(choices.map(|(state, it)| states[state].then_some(it)), &RBig::ZERO);
                return self.long_run(objective, &shares, needed);
            }
            Measure::Reward(structure, accumulation) => (*structure, accumulation),
        };
        match accumulation {
            Accumulation::Until(path) => match UntilForm::of(path).goal() {
                Some(goal) => {
                    let goal = settled(self.evaluation.propositional(goal)?)?;
                    self.reward_before(objective, structure, &goal, true, needed)
                }
                None => self.reward_on_product(objective, structure, path, needed),
            },
            Accumulation::Reaching(target, Miss::Total) => {
                let target = settled(self.evaluation.truth(*target)?)?;
                self.reward_before(objective, structure, &target, false, needed)
            }
            Accumulation::Reaching(_, Miss::Zero) => Err(no_fraction("`F0` is not solved in fractions")),
            Accumulation::Total => self.reward_before(
                objective,
                structure,
                &FixedBitSet::with_capacity(space.state_count()),
                false,
                needed,
            ),
            Accumulation::Cumulative(steps) => {
                let rewards = self.rewards(structure)?;
                self.on_ground(objective, true, needed, |board, ground| {
                    let nothing = Fractions::filled(&RBig::ZERO, board.numeric.matrix.state_count());
                    board.after_steps(Some(&ground.lifted(&rewards)), &nothing, ground.arena.steps(*steps))
                })
            }
            Accumulation::Instantaneous(steps) => {
                let rewards = self.earned_by(Earners::State, structure)?;
                self.on_ground(objective, true, needed, |board, ground| {
                    let nodes = 0..board.numeric.matrix.state_count();
                    let states = nodes.map(|node| (node < space.state_count()).then_some(node));
                    board.after_steps(None, &rewards.picked(states, &RBig::ZERO), ground.arena.steps(*steps))
                })
            }
            Accumulation::AtTime(time) if time.is(0) => {
                Ok(column_of(&self.earned_by(Earners::State, structure)?, needed))
            }
            Accumulation::UpToTime(_) | Accumulation::AtTime(_) => Err(timed()),
            Accumulation::LongRun => self.long_run(objective, &*self.rewards(structure)?, needed),
        }
    }

    /// The probability of `until`, for the optimum and the coalition of `objective`.
    pub(super) fn until(&self, objective: &Objective, until: &Until, needed: usize) -> Result<ExactColumn> {
        let counts_steps = until.first > 0 || until.last.is_some();
        self.on_ground(objective, counts_steps, needed, |board, ground| {
            board.probability(&ground.arena.lifted_until(until))
        })
    }

    /// The board on the model's own matrix.
    pub(super) fn board(&self, objective: &Objective, needed: usize) -> Result<Board<'_>> {
        if self.checker.space.matrix.intervals.is_some() {
            return Err(no_fraction(
                "with intervals, only one temporal operator or an expected reward is solved in fractions",
            ));
        }
        Ok(Board {
            numeric: self.numeric(objective, needed),
            probabilities: &self.weights()?.probabilities,
            work: &self.work,
        })
    }

    fn numeric(&self, objective: &Objective, needed: usize) -> Solver<'a> {
        let direction = measure::direction(self.checker.model.kind, objective);
        let precision = self.evaluation.precision.min(GUIDE_PRECISION);
        Solver::new(self.checker, Task { direction, nature_opposes: false, precision, needed, wants_scheduler: false })
    }

    fn on_ground(
        &self,
        objective: &Objective,
        counts_steps: bool,
        needed: usize,
        solve: impl FnOnce(Board, &Ground) -> Result<ExactColumn>,
    ) -> Result<ExactColumn> {
        let numeric = self.numeric(objective, needed);
        let ground = self.ground(objective, numeric, counts_steps)?;
        let numeric = match &ground.vertices {
            Some(vertices) => numeric.on(&vertices.matrix),
            None if objective.is_game() => numeric.against(ground.arena.matrix(self.checker), &ground.arena.opposed),
            None => numeric,
        };
        let probabilities = match &ground.probabilities {
            Some(derived) => derived,
            None => &self.weights()?.probabilities,
        };
        solve(Board { numeric, probabilities, work: &self.work }, &ground)
    }

    fn ground(
        &self,
        objective: &Objective,
        Solver { matrix, direction, .. }: Solver<'a>,
        counts_steps: bool,
    ) -> Result<Ground<'a>> {
        let arena = Arena::new(self.checker, objective.coalition.as_deref(), counts_steps)?;
        // With intervals, nature's extreme distributions are further choices, as long as it seeks the same optimum.
        if let Some(bellman) = Bellman::of(matrix, None, direction, direction) {
            if direction != objective.optimum_of_nature() {
                return Err(no_fraction("a strategy against an opposing nature is not found in fractions"));
            }
            let most_edges = if self.checker.is_exact { MAX_VERTEX_EDGES } else { MAX_TIE_TRANSITIONS };
            let vertices = VertexMdp::whole(&bellman, most_edges);
            let vertices = vertices.ok_or_else(|| no_fraction("the intervals have too many extreme distributions"))?;
            let fractions = vertices.fractions().ok_or_else(|| no_fraction("a bound of an interval is irrational"))?;
            return Ok(Ground {
                arena,
                vertices: Some(vertices),
                probabilities: Some(fractions.into_iter().collect()),
            });
        }
        let probabilities = match arena.steps_of_model() {
            Some(origins) => {
                let edges = origins.into_iter().flat_map(|origin| edges_of(matrix, origin));
                Some(self.weights()?.probabilities.picked(edges, &RBig::ONE))
            }
            None => None,
        };
        Ok(Ground { arena, vertices: None, probabilities })
    }

    fn reward_before(
        &self,
        objective: &Objective,
        structure: RewardId,
        goal: &FixedBitSet,
        must_end: bool,
        needed: usize,
    ) -> Result<ExactColumn> {
        let rewards = self.rewards(structure)?;
        self.on_ground(objective, false, needed, |board, ground| {
            board.reward_before(&ground.lifted(&rewards), &ground.arena.lifted_set(goal, false), must_end)
        })
    }

    /// How long each choice takes.
    fn durations(&self) -> Result<Fractions> {
        let matrix = &self.checker.space.matrix;
        Ok(match self.checker.model.kind.time() {
            Time::Discrete => Fractions::filled(&RBig::ONE, matrix.choice_count()),
            Time::Continuous => {
                let owners =
                    (0..matrix.state_count()).flat_map(|state| matrix.choices(state).map(move |_| Some(state)));
                self.weights()?.sojourns.picked(owners, &RBig::ZERO)
            }
        })
    }

    fn long_run(&mut self, objective: &Objective, rewards: &Fractions, needed: usize) -> Result<ExactColumn> {
        let matrix = &self.checker.space.matrix;
        let count = matrix.state_count();
        let solved = if matrix.is_deterministic() {
            (vec![Interval::new(0.0, f64::INFINITY); count], None)
        } else {
            let plain = Objective { threshold: None, direction: Some(objective.optimum()), ..objective.clone() };
            measure::solve(self.evaluation, &plain, count, Wanted::OptimalScheduler)?
        };
        self.board(objective, needed)?.problem(Some(rewards)).long_run(&self.durations()?, guide(&solved), needed)
    }

    fn probability_on_product(&mut self, objective: &Objective, path: &Path, needed: usize) -> Result<ExactColumn> {
        let direction = self.board(objective, needed)?.numeric.direction;
        self.pay_for_budget(path)?;
        let roots: Vec<_> = (0..needed).collect();
        let Reduced { product, until, is_settled: true, .. } =
            self.evaluation.reduce(path, direction, &roots, false)?
        else {
            return Err(unsettled());
        };
        self.on_product(objective, &product, needed, |board| board.probability(&until))
    }

    /// The numerical solver does without a product for one budget, so that product may be far too large to try.
    fn pay_for_budget(&self, path: &Path) -> Result<()> {
        let [(structure, budget)] = &UntilForm::of(path).window.costs[..] else { return Ok(()) };
        let costs = self.checker.costs(vec![*structure])?;
        let unit = costs.positive_amounts().cloned().reduce(|unit, amount| common_unit(&unit, &amount));
        let Some(unit) = unit else { return Ok(()) };
        let edges = self.checker.space.matrix.edge_count() as f64 * budget.bound().nearest() / unit.to_f64().value();
        self.work.spend((PRODUCT_EDGE_WORK * edges) as usize)
    }

    fn reward_on_product(
        &mut self,
        objective: &Objective,
        structure: RewardId,
        path: &Path,
        needed: usize,
    ) -> Result<ExactColumn> {
        let roots: Vec<_> = (0..needed).collect();
        let (product, true) = self.evaluation.reduce_reward(path, &roots, false)? else { return Err(unsettled()) };
        let origins = product.origins.iter().map(|&origin| (origin != NONE).then_some(origin as usize));
        let rewards = self.rewards(structure)?.picked(origins, &RBig::ZERO);
        let satisfied = product.having(Status::Decided(true));
        self.on_product(objective, &product, needed, |board| board.reward_before(&rewards, &satisfied, true))
    }

    pub(super) fn on_product<T>(
        &self,
        objective: &Objective,
        product: &Product,
        needed: usize,
        solve: impl FnOnce(Board) -> Result<T>,
    ) -> Result<T> {
        let board = self.board(objective, needed)?;
        let matrix = &self.checker.space.matrix;
        self.work.spend(PRODUCT_EDGE_WORK as usize * product.matrix.edge_count())?;
        let mut edges = Vec::with_capacity(product.matrix.edge_count());
        for (choice, &origin) in product.origins.iter().enumerate() {
            if origin == NONE {
                edges.push(None);
                continue;
            }
            let own = matrix.edges(origin as usize);
            if own.len() != product.matrix.edges(choice).len() {
                return Err(no_fraction(
                    "commands that the DTMC enables together lead to one state at different costs",
                ));
            }
            for (edge, node) in own.clone().zip(product.matrix.targets(choice)) {
                // The edges are in the model's order, unless commands that are enabled together differ in their costs.
                edges
                    .push([edge].into_iter().chain(own.clone()).find(|&it| matrix.targets[it] == product.states[node]));
            }
        }
        let probabilities = board.probabilities.picked(edges, &RBig::ONE);
        solve(Board { numeric: board.numeric.on(&product.matrix), probabilities: &probabilities, ..board })
    }
}

/// The edges of a choice of the model, or else one edge that is none of the model's.
fn edges_of(matrix: &Matrix, choice: Option<usize>) -> impl Iterator<Item = Option<usize>> {
    choice.map_or(0..0, |choice| matrix.edges(choice)).map(Some).chain(choice.is_none().then_some(None))
}

fn settled(truth: Truth) -> Result<FixedBitSet> {
    if truth.is_settled() { Ok(truth.sure) } else { Err(unsettled()) }
}
