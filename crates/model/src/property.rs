//! Properties. One is an ordinary expression whose leaves may be queries, so results nest and take part in arithmetic.

use crate::{ExprId, Interval, PlayerId, Real, RewardId, Strength, TagId};

#[derive(Clone, Debug, PartialEq)]
pub enum Query {
    Initial,
    Deadlock,
    Measure(Objective),
    /// The objective among the runs that satisfy the condition. It is a probability, or a reward until a formula holds.
    Conditional {
        objective: Objective,
        condition: Path,
    },
    Quantile(Quantile),
    /// The value of the objective as a function of the model's parameters.
    ClosedForm(Objective),
    /// Some path satisfies the formula. `A` is its negation on the negated formula.
    Exists(Path),
    Filter {
        op: FilterOp,
        value: ExprId,
        states: ExprId,
    },
    /// Objectives that one strategy is to serve together. Those without a threshold are asked for.
    Multi(Vec<Objective>),
    /// A question about an objective over a box, which has a range for each of the model's parameters.
    Synthesis {
        goal: Synthesis,
        objective: Objective,
        ranges: Vec<ParameterRange>,
    },
    /// The step into the state played this role. Engines get a model that remembers it instead.
    Played(TagId),
    /// Compares the property in the whole model with each of these compartments alone. Nothing contains this query.
    Interactions {
        property: ExprId,
        compartments: Vec<usize>,
    },
    /// A rule other than the steady one applies to the flat state.
    Adapting,
    /// The flat state is in this relation.
    Adaptable(Strength),
    Suitability(Suitability),
    /// Whether one candidate's degree exceeds another's. A model has the sides that are about its own candidate.
    MoreSuitable {
        sides: [Option<ExprId>; 2],
        /// Whether equal degrees leave it open, since the second candidate may not attain its own.
        may_win_a_tie: bool,
    },
}

impl Query {
    /// The expressions directly inside it.
    pub fn operands_mut(&mut self) -> Vec<&mut ExprId> {
        match self {
            Self::Initial | Self::Deadlock | Self::Played(_) => Vec::new(),
            Self::Measure(objective) | Self::Synthesis { objective, .. } => objective.measure.operands_mut(),
            Self::ClosedForm(objective) | Self::Quantile(Quantile { objective, .. }) => {
                objective.measure.operands_mut()
            }
            Self::Conditional { objective, condition } => {
                objective.measure.operands_mut().into_iter().chain(condition.states_mut()).collect()
            }
            Self::Multi(objectives) => objectives.iter_mut().flat_map(|it| it.measure.operands_mut()).collect(),
            Self::Exists(path) => path.states_mut(),
            Self::Filter { value, states, .. } => vec![value, states],
            Self::Interactions { property, .. } => vec![property],
            Self::Adapting | Self::Adaptable(_) => Vec::new(),
            Self::Suitability(query) => {
                query.objectives_mut().into_iter().flat_map(|it| it.measure.operands_mut()).collect()
            }
            Self::MoreSuitable { sides, .. } => sides.iter_mut().flatten().collect(),
        }
    }
}

/// The least or the greatest bound under which an objective meets its threshold.
#[derive(Clone, Debug, PartialEq)]
pub struct Quantile {
    pub side: Direction,
    /// The probability of one until, or of its negation, whose window lacks that bound.
    pub objective: Objective,
    /// What is bounded: this reward, or else the steps or the time.
    pub reward: Option<RewardId>,
    pub relation: Relation,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Synthesis {
    Optimum(Direction),
    Partition(Threshold),
}

#[derive(Clone, Debug, PartialEq)]
pub struct ParameterRange {
    pub low: Real,
    pub high: Real,
    /// Whether each of the two is left out.
    pub is_open: [bool; 2],
}

/// A use of `P`, `R` or `S`.
#[derive(Clone, Debug, PartialEq)]
pub struct Objective {
    pub measure: Measure,
    /// The optimum that is meant, if the property says so.
    pub direction: Option<Direction>,
    /// The optimum over the probabilities that intervals allow, if it is stated apart from that over the strategies.
    pub nature: Option<Direction>,
    pub threshold: Option<Threshold>,
    /// In a game, the players who seek that optimum while the others oppose them. `None` if all play together.
    pub coalition: Option<Vec<PlayerId>>,
}

impl Objective {
    /// Whether only the solvers for games can answer it.
    pub fn is_game(&self) -> bool {
        self.coalition.is_some() || matches!(self.measure, Measure::Reward(_, Accumulation::Reaching(..)))
    }

    /// Whether it only compares a probability with 0 or 1.
    pub fn is_qualitative(&self) -> bool {
        !matches!(self.measure, Measure::Reward(..))
            && self.threshold.as_ref().is_some_and(|it| it.is_zero() || it.is_one())
    }

    /// The optimum to compute. A plain threshold must hold under every strategy, so the worst one counts.
    pub fn optimum(&self) -> Direction {
        let worst = |threshold: &Threshold| if threshold.relation.is_lower() { Direction::Min } else { Direction::Max };
        self.direction.or(self.threshold.as_ref().map(worst)).unwrap_or(Direction::Max)
    }

    /// The optimum that nature seeks within intervals. `Pmax` means `Pmaxmax`, and a plain threshold takes the worst.
    pub fn optimum_of_nature(&self) -> Direction {
        self.nature.unwrap_or(self.optimum())
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Measure {
    Probability(Path),
    /// The share of time spent in these states, in the long run.
    Steady(ExprId),
    Reward(RewardId, Accumulation),
}

impl Measure {
    fn operands_mut(&mut self) -> Vec<&mut ExprId> {
        match self {
            Self::Probability(path) | Self::Reward(_, Accumulation::Until(path)) => path.states_mut(),
            Self::Steady(states) | Self::Reward(_, Accumulation::Reaching(states, _)) => vec![states],
            Self::Reward(..) => Vec::new(),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Accumulation {
    /// Until the formula is satisfied; infinite if it may never be.
    Until(Path),
    /// Until one of these states is reached, in discrete time.
    Reaching(ExprId, Miss),
    Total,
    /// Over so many steps, in discrete time.
    Cumulative(u64),
    /// The state reward after so many steps, in discrete time.
    Instantaneous(u64),
    /// From the start until this time, which is continuous. It is finite and not negative.
    UpToTime(Real),
    /// The state reward at this time, which is continuous. It is finite and not negative.
    AtTime(Real),
    LongRun,
}

/// What a run earns that never reaches its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Miss {
    /// All its rewards, as under `Fc`.
    Total,
    /// Nothing, as under `F0`.
    Zero,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    Min,
    Max,
}

impl Direction {
    pub fn opposite(self) -> Self {
        if self == Self::Min { Self::Max } else { Self::Min }
    }

    #[inline(always)]
    pub fn prefers(self, candidate: f64, best: f64) -> bool {
        if self == Self::Min { candidate < best } else { candidate > best }
    }

    #[inline(always)]
    pub fn better(self, left: f64, right: f64) -> f64 {
        if self.prefers(left, right) { left } else { right }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    Less,
    AtMost,
    AtLeast,
    Greater,
}

impl Relation {
    /// Whether the bound is a lower one.
    pub fn is_lower(self) -> bool {
        matches!(self, Self::AtLeast | Self::Greater)
    }

    pub fn is_strict(self) -> bool {
        matches!(self, Self::Less | Self::Greater)
    }

    pub fn holds(self, value: f64, bound: f64) -> bool {
        match self {
            Self::Less => value < bound,
            Self::AtMost => value <= bound,
            Self::AtLeast => value >= bound,
            Self::Greater => value > bound,
        }
    }
}

/// A comparison with a constant, such as the `>=0.9` of `P>=0.9 [ … ]`.
#[derive(Clone, Debug, PartialEq)]
pub struct Threshold {
    pub relation: Relation,
    bound: Real,
    /// The doubles around `bound`, kept because a verdict is taken in every state.
    enclosure: Interval,
}

impl Threshold {
    pub fn new(relation: Relation, bound: Real) -> Self {
        Self { relation, enclosure: bound.bounds(), bound }
    }

    pub fn bound(&self) -> &Real {
        &self.bound
    }

    pub fn is_zero(&self) -> bool {
        self.enclosure == Interval::ZERO
    }

    pub fn is_one(&self) -> bool {
        self.enclosure == Interval::ONE
    }

    /// The verdict on a value within `bounds`: unknown if they lie on both sides.
    pub fn verdict(&self, bounds: Interval) -> Interval {
        let Interval { lower: below, upper: above } = self.enclosure;
        if below == above {
            let holds_at = |value: f64| self.relation.holds(value, below);
            let [at_lower, at_upper] = [bounds.lower, bounds.upper].map(holds_at);
            return Interval::verdict(at_lower && at_upper, at_lower || at_upper);
        }
        // The threshold lies strictly between the two doubles, so strictness makes no difference at either.
        if self.relation.is_lower() {
            Interval::verdict(bounds.lower >= above, bounds.upper > below)
        } else {
            Interval::verdict(bounds.upper <= below, bounds.lower < above)
        }
    }
}

/// A formula about a path. `F`, `G`, `W` and `R` are written with `Until` and `Not`.
#[derive(Clone, Debug, PartialEq)]
pub enum Path {
    State(ExprId),
    Not(Box<Path>),
    And(Vec<Path>),
    Or(Vec<Path>),
    Next(Box<Path>),
    Until { left: Box<Path>, right: Box<Path>, window: Window },
}

impl Path {
    /// Whether it speaks of more than one state.
    pub fn is_temporal(&self) -> bool {
        match self {
            Self::State(_) => false,
            Self::Not(inner) => inner.is_temporal(),
            Self::And(paths) | Self::Or(paths) => paths.iter().any(Self::is_temporal),
            Self::Next(_) | Self::Until { .. } => true,
        }
    }

    fn states_mut(&mut self) -> Vec<&mut ExprId> {
        match self {
            Self::State(state) => vec![state],
            Self::Not(inner) | Self::Next(inner) => inner.states_mut(),
            Self::And(paths) | Self::Or(paths) => paths.iter_mut().flat_map(Self::states_mut).collect(),
            Self::Until { left, right, .. } => [left, right].into_iter().flat_map(|side| side.states_mut()).collect(),
        }
    }
}

impl std::ops::Not for Path {
    type Output = Self;

    fn not(self) -> Self {
        match self {
            Self::Not(inner) => *inner,
            other => Self::Not(Box::new(other)),
        }
    }
}

/// When the right side of an `Until` may come.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Window {
    /// The first and the last step, both included. A property bounds them in discrete time only.
    pub first: u64,
    pub last: Option<u64>,
    /// The bound in continuous time. A window that has one has no other bound.
    pub time: Option<Box<TimeWindow>>,
    /// Bounds on the rewards earned until then.
    pub costs: Vec<(RewardId, Threshold)>,
}

impl Window {
    pub fn is_unbounded(&self) -> bool {
        *self == Self::default()
    }
}

/// A closed interval of continuous time, other than all of it. Its ends are finite, and `0 <= start <= end`.
#[derive(Clone, Debug, PartialEq)]
pub struct TimeWindow {
    pub start: Real,
    pub end: Option<Real>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FilterOp {
    Min,
    Max,
    ArgMin,
    ArgMax,
    Count,
    Sum,
    Average,
    First,
    Range,
    ForAll,
    Exists,
    State,
    /// Lists the states with a value other than 0 or false.
    Print,
    PrintAll,
}

/// A question about how well a component suits the others. Each threshold is an objective with a bound.
#[derive(Clone, Debug, PartialEq)]
pub enum Suitability {
    /// Every profile meets them all.
    Always(Vec<Objective>),
    /// Against every adversary, some strategy of the candidate meets them all.
    Achievable(Vec<Objective>),
    Degree(Degree, Aggregation),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Degree {
    /// The least value of any profile.
    Worst,
    /// The most that the candidate can make sure of.
    Assured,
    /// The greatest value of any profile.
    Best,
}

/// A weighted sum, or minus infinity if a threshold fails.
#[derive(Clone, Debug, PartialEq)]
pub struct Aggregation {
    /// No weight is 0.
    pub terms: Vec<(Real, Objective)>,
    pub thresholds: Vec<Objective>,
}

impl Suitability {
    fn objectives_mut(&mut self) -> Vec<&mut Objective> {
        match self {
            Self::Always(thresholds) | Self::Achievable(thresholds) => thresholds.iter_mut().collect(),
            Self::Degree(_, Aggregation { terms, thresholds }) => {
                terms.iter_mut().map(|(_, term)| term).chain(thresholds).collect()
            }
        }
    }
}
