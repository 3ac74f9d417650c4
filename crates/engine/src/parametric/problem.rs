//! A property of a parametric model, as a total reward or a long-run average whose numbers are polynomials.

use adaptcheck_model::{
    Accumulation, Control, Direction, ExprId, Exprs, Interval, Measure, Objective, Path, Result, RewardId, RewardItem,
    Time,
};
use dashu_ratio::RBig;
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::conversion::Converter;
use super::polynomial::Polynomial;
use super::quotient::{Quotient, cleared};
use super::uniformisation::notices_deadlocks;
use super::validity::{
    Validity, not_polynomial, not_quotient, require_few_options, require_fixed, time_bound_with_parameters,
    too_many_options, unsupported,
};
use crate::explore::ParametricModel;
use crate::graph::{Matrix, NONE, complement};
use crate::interner::Interner;
use crate::logic::{Checker, Evaluation, Reduced};
use crate::ltl::Status;
use crate::multi::after_steps;
use crate::product::{Product, Purpose};

/// The polynomials of a choice, by their numbers.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Row {
    pub reward: u32,
    /// The mean time that the step takes. Only a long-run average depends on it, and in other problems it is 0.
    pub duration: u32,
    /// For each edge.
    pub probabilities: Vec<u32>,
}

impl Row {
    /// The reward, the duration, then the probabilities.
    pub fn polynomials(&self) -> impl Iterator<Item = u32> {
        [self.reward, self.duration].into_iter().chain(self.probabilities.iter().copied())
    }
}

/// Which nodes are left to solve, and the values of the others.
#[derive(Clone)]
pub struct Boundary {
    pub open: FixedBitSet,
    pub values: Vec<Interval>,
}

/// Its *nodes* are the states of the model's product with the property.
pub struct Problem<'a> {
    /// The roots come first. Its own probabilities mean nothing.
    pub graph: Matrix,
    pub roots: usize,
    /// For each choice, the number of its row.
    pub row_numbers: Vec<u32>,
    pub rows: Interner<Row>,
    pub polynomials: Interner<Polynomial>,
    pub boundary: Boundary,
    /// What a run gets that stays among the open nodes for ever.
    pub staying: f64,
    pub is_probability: bool,
    /// Whether the value is the reward for a unit of time in the long run, and not the total.
    pub is_average: bool,
    pub direction: Direction,
    /// For each parameter, whether anything depends on it.
    pub matters: Vec<bool>,
    /// Whether the reduction relied on every edge being there.
    pub needs_whole_graph: bool,
    pub control: &'a Control<'a>,
}

/// The part of a problem that does not depend on its numbers.
pub struct Reduction {
    pub product: Product,
    pub closed: FixedBitSet,
    pub closed_value: f64,
    pub staying: f64,
    needs_whole_graph: bool,
    pub earned: Earned,
    pub is_average: bool,
}

/// What the steps of a run earn.
pub enum Earned {
    Nothing,
    Rewards(RewardId),
    /// The time that they spend in these states.
    TimeIn(FixedBitSet),
}

impl Reduction {
    pub fn new(evaluation: &mut Evaluation, objective: &Objective, roots: &[usize]) -> Result<Self> {
        match &objective.measure {
            Measure::Probability(path) => {
                require_fixed(evaluation, path)?;
                let Reduced { product, until, accepting, .. } =
                    evaluation.reduce(path, objective.optimum(), roots, false)?;
                Ok(Self {
                    product,
                    closed: until.right,
                    closed_value: f64::from(!until.negated),
                    staying: f64::from(until.negated),
                    needs_whole_graph: !accepting.is_empty(),
                    earned: Earned::Nothing,
                    is_average: false,
                })
            }
            Measure::Reward(structure, Accumulation::Until(path)) => Self::until(evaluation, *structure, path, roots),
            Measure::Reward(structure, Accumulation::Cumulative(steps)) => {
                Self::until(evaluation, *structure, &after_steps(*steps), roots)
            }
            Measure::Reward(structure, Accumulation::Total) => {
                Self::endless(evaluation, Earned::Rewards(*structure), roots)
            }
            Measure::Reward(structure, Accumulation::LongRun) => {
                Ok(Self { is_average: true, ..Self::endless(evaluation, Earned::Rewards(*structure), roots)? })
            }
            Measure::Steady(condition) => {
                require_fixed(evaluation, &Path::State(*condition))?;
                let earned = Earned::TimeIn(evaluation.truth(*condition)?.sure);
                Ok(Self { is_average: true, ..Self::endless(evaluation, earned, roots)? })
            }
            Measure::Reward(_, Accumulation::UpToTime(_) | Accumulation::AtTime(_)) => {
                Err(time_bound_with_parameters())
            }
            _ => Err(unsupported("with parameters, `I=k` is not supported")),
        }
    }

    /// The reward until `path` is satisfied.
    fn until(evaluation: &mut Evaluation, structure: RewardId, path: &Path, roots: &[usize]) -> Result<Self> {
        require_fixed(evaluation, path)?;
        let (product, _) = evaluation.reduce_reward(path, roots, false)?;
        let closed = product.having(Status::Decided(true));
        Ok(Self::of_reward(product, Earned::Rewards(structure), closed, f64::INFINITY))
    }

    /// What is `earned` on runs that nothing ends.
    fn endless(evaluation: &Evaluation, earned: Earned, roots: &[usize]) -> Result<Self> {
        let product = evaluation.checker.product(Vec::new(), roots, Purpose::Totals)?;
        let closed = FixedBitSet::with_capacity(product.states.len());
        Ok(Self::of_reward(product, earned, closed, 0.0))
    }

    fn of_reward(product: Product, earned: Earned, closed: FixedBitSet, staying: f64) -> Self {
        Self { product, closed, closed_value: 0.0, staying, needs_whole_graph: false, earned, is_average: false }
    }
}

/// Numbers the expressions of a problem as quotients, and then its rows and their polynomials.
struct Numbering<'a> {
    validity: &'a Validity<'a>,
    time: Time,
    quotients: Interner<Quotient>,
    /// The most roundings by which one of them may differ from its expression.
    roundings: usize,
    polynomials: Interner<Polynomial>,
    rows: Interner<Row>,
    /// For a row of quotients, and whether they are rates, the number of its row of polynomials.
    known_rows: FxHashMap<(Row, bool), u32>,
}

impl<'a> Numbering<'a> {
    fn new(validity: &'a Validity<'a>, time: Time) -> Self {
        Self {
            validity,
            time,
            quotients: Interner::default(),
            roundings: 0,
            polynomials: Interner::default(),
            rows: Interner::default(),
            known_rows: FxHashMap::default(),
        }
    }

    fn constant(&mut self, value: RBig) -> u32 {
        self.quotients.number(&Quotient::whole(Polynomial::constant(value, self.validity.names.len())))
    }

    /// `what` names one of the expressions in a message.
    fn expressions(&mut self, exprs: &Exprs, ids: &[ExprId], what: &str) -> Result<Vec<u32>> {
        let mut converter = Converter::new(exprs, self.validity.whole);
        let refusal = if self.time == Time::Continuous { not_quotient } else { not_polynomial };
        let mut numbers = FxHashMap::default();
        for &id in ids {
            if let std::collections::hash_map::Entry::Vacant(entry) = numbers.entry(id) {
                let approximation = converter.convert(id).ok_or_else(|| refusal(what, None))?;
                self.roundings = self.roundings.max(self.validity.roundings_of(&approximation, what)?);
                entry.insert(self.quotients.number(&approximation.quotient()));
            }
        }
        Ok(ids.iter().map(|id| numbers[id]).collect())
    }

    /// The number of the row of polynomials for a row of quotients. Only one that `has_rates` may have denominators.
    fn row(&mut self, row: Row, has_rates: bool) -> Result<u32> {
        let key = (row, has_rates);
        if let Some(&known) = self.known_rows.get(&key) {
            return Ok(known);
        }
        let quotients: Vec<_> = key.0.polynomials().map(|number| self.quotients.get(number)).collect();
        if !has_rates && quotients.iter().any(|quotient| !quotient.denominator.is_one()) {
            return Err(not_polynomial("a probability or a reward of a step without a rate", None));
        }
        self.validity.require_not_negative(self.quotients.get(key.0.reward), "a reward")?;
        let polynomials = cleared(&quotients).ok_or_else(too_many_options)?;
        let numbers: Vec<_> = polynomials.iter().map(|polynomial| self.polynomials.number(polynomial)).collect();
        let row = Row { reward: numbers[0], duration: numbers[1], probabilities: numbers[2..].to_vec() };
        let number = self.rows.number(&row);
        self.known_rows.insert(key, number);
        Ok(number)
    }

    /// The reward of each of the model's choices.
    fn rewards(&mut self, checker: &Checker, parametric: &ParametricModel, structure: RewardId) -> Result<Vec<u32>> {
        let model = checker.model;
        let is_parametric =
            |item: &RewardItem| model.exprs.reads_parameter(item.value) || model.exprs.reads_parameter(item.guard);
        // A reward rate also depends on the rates of the steps.
        if model.kind.time() == Time::Continuous || model.rewards[structure.index()].items.iter().any(is_parametric) {
            let (exprs, ids) = parametric.rewards(model, structure, checker.control)?;
            return self.expressions(&exprs, &ids, "a reward");
        }
        // The matrix counts the roundings of these doubles.
        let mut exprs = Exprs::default();
        let ids: Vec<_> = checker.rewards(structure)?.iter().map(|&reward| exprs.real(reward)).collect();
        self.expressions(&exprs, &ids, "a reward")
    }
}

impl<'a> Problem<'a> {
    pub fn new(
        evaluation: &mut Evaluation<'a>,
        parametric: &ParametricModel,
        objective: &Objective,
        roots: &[usize],
        validity: &Validity,
    ) -> Result<Self> {
        let checker = evaluation.checker;
        let roundings_of_sums = validity.require_distributions(parametric)?;
        validity.require_rates(parametric)?;
        let Reduction { product, closed, closed_value, staying, needs_whole_graph, earned, is_average } =
            Reduction::new(evaluation, objective, roots)?;

        let time = checker.model.kind.time();
        let mut numbering = Numbering::new(validity, time);
        let zero = numbering.constant(RBig::ZERO);
        let one = numbering.constant(RBig::ONE);
        let weights = numbering.expressions(&parametric.exprs, &parametric.edge_weights(), "a probability")?;
        let rewards = match earned {
            Earned::Rewards(structure) => numbering.rewards(checker, parametric, structure)?,
            Earned::Nothing | Earned::TimeIn(_) => Vec::new(),
        };

        let space = &parametric.space;
        let has_rates = |node: usize, choice: usize| {
            product.origins[choice] != NONE && space.has_rates(product.states[node] as usize)
        };
        let mut row_numbers = Vec::new();
        let mut has_immediate_steps = false;
        for node in 0..product.states.len() {
            for choice in product.matrix.choices(node) {
                let takes_time = time != Time::Continuous || has_rates(node, choice);
                has_immediate_steps |= !takes_time;
                let duration = if is_average && takes_time { one } else { zero };
                let row = match product.origins[choice] {
                    NONE => Row { reward: zero, duration, probabilities: vec![one] },
                    origin => {
                        let reward = match &earned {
                            Earned::Rewards(_) => rewards[origin as usize],
                            Earned::TimeIn(states) if states[product.states[node] as usize] => duration,
                            Earned::Nothing | Earned::TimeIn(_) => zero,
                        };
                        Row { reward, duration, probabilities: weights[space.matrix.edges(origin as usize)].to_vec() }
                    }
                };
                row_numbers.push(numbering.row(row, has_rates(node, choice))?);
            }
        }
        let Numbering { quotients, polynomials, rows, roundings, .. } = numbering;

        let value = |node: usize| if closed[node] { Interval::point(closed_value) } else { Interval::ALL };
        let values = (0..closed.len()).map(value).collect();
        let parameters = validity.names.len();
        let matters = |at: usize| polynomials.values().iter().any(|polynomial| polynomial.degrees(parameters)[at] > 0);
        let mut graph = product.matrix;
        // The value of a polynomial is found as a fraction, and then rounded once.
        graph.roundings += roundings_of_sums + roundings + 1;
        let mut problem = Self {
            graph,
            roots: roots.len(),
            row_numbers,
            rows,
            matters: (0..parameters).map(matters).collect(),
            polynomials,
            boundary: Boundary { open: complement(closed), values },
            staying,
            is_probability: !matches!(earned, Earned::Rewards(_)),
            is_average,
            direction: objective.optimum(),
            // Without one of its edges, a cycle of immediate steps might stop time.
            needs_whole_graph: needs_whole_graph || (is_average && has_immediate_steps),
            control: checker.control,
        };
        for row in problem.rows.values() {
            require_few_options(&problem.degrees(row))?;
        }
        if time == Time::Continuous {
            problem.uniformise(validity.whole, has_rates);
            if notices_deadlocks(checker, &objective.measure) {
                problem.needs_whole_graph = true;
                // No row has the rate of a self-loop or those of a goal, but where they become 0 there may be a deadlock.
                for &weight in &weights {
                    problem.polynomials.number(&quotients.get(weight).numerator);
                }
            }
        }
        Ok(problem)
    }

    pub fn row(&self, choice: usize) -> &Row {
        self.rows.get(self.row_numbers[choice])
    }

    /// The greatest degree of each parameter in a row.
    pub fn degrees(&self, row: &Row) -> Vec<u32> {
        let mut greatest = vec![0; self.matters.len()];
        for number in row.polynomials() {
            let degrees = self.polynomials.get(number).degrees(self.matters.len());
            greatest.iter_mut().zip(degrees).for_each(|(greatest, degree)| *greatest = degree.max(*greatest));
        }
        greatest
    }

    /// No value lies beyond this on that `side`.
    pub fn extreme(&self, side: Direction) -> f64 {
        match side {
            Direction::Min => 0.0,
            Direction::Max if self.is_probability => 1.0,
            Direction::Max => f64::INFINITY,
        }
    }
}
