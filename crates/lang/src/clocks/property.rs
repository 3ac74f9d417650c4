//! The properties that digital clocks answer exactly: the probability of one `F`, `U` or `G`, which may have a deadline,
//! and the expected reward until a goal.

use adaptcheck_model::{
    Accumulation, Direction, Earner, ExprId, Exprs, Measure, Model, Node, Objective, Path, Query, QueryId, Relation,
    Result, RewardId, Span, Threshold, Type, Window,
};
use rustc_hash::FxHashSet;

use super::constraints::{Constants, Constraints, refusal};

/// Checks one property.
pub struct Properties<'a> {
    model: &'a mut Model,
    constraints: &'a mut Constraints,
    /// The reward structures that read a clock.
    on_clocks: &'a [(RewardId, Span)],
    constants: Constants,
    visited: FxHashSet<ExprId>,
}

/// The condition on a state that `path` is.
fn condition(exprs: &mut Exprs, path: &Path) -> Result<ExprId> {
    let mut all = |paths: &[Path]| paths.iter().map(|path| condition(exprs, path)).collect::<Result<Vec<_>>>();
    match path {
        Path::State(id) => Ok(*id),
        Path::Not(inner) => condition(exprs, inner).map(|id| exprs.not(id)),
        Path::And(paths) => all(paths).map(|ids| exprs.and(&ids)),
        Path::Or(paths) => all(paths).map(|ids| exprs.or(&ids)),
        Path::Next(_) | Path::Until { .. } => Err(refusal("LTL").with_help("a property has one `F`, `U` or `G`")),
    }
}

impl<'a> Properties<'a> {
    pub fn new(model: &'a mut Model, constraints: &'a mut Constraints, on_clocks: &'a [(RewardId, Span)]) -> Self {
        Self { model, constraints, on_clocks, constants: Constants::default(), visited: FxHashSet::default() }
    }

    /// The constants that the `property` compares clocks with.
    pub fn constants_of(mut self, property: ExprId) -> Result<Constants> {
        self.at_start(property).map(|()| self.constants)
    }

    /// Checks an expression that is evaluated in the initial states.
    fn at_start(&mut self, id: ExprId) -> Result<()> {
        match self.model.exprs.node(id).clone() {
            _ if !self.visited.insert(id) => Ok(()),
            Node::Query(query) => self.query(query),
            Node::Apply(_, operands) if self.model.exprs.reads_query(id) => {
                operands.iter().try_for_each(|&it| self.at_start(it))
            }
            _ if self.model.exprs.ty(id) == Type::Bool => self.closed(id).map(drop),
            _ => Ok(()),
        }
    }

    /// Checks a condition on states, and returns whether it constrains a clock.
    fn closed(&mut self, condition: ExprId) -> Result<bool> {
        if self.model.exprs.reads_query(condition) {
            return Err(refusal("a nested property, \"init\" or \"deadlock\" inside `P`, `R`, `E` or `A`"));
        }
        let own = self.constraints.of_condition(self.model, condition)?;
        let has_clock = !own.greatest.is_empty();
        self.constants.merge(own);
        Ok(has_clock)
    }

    fn query(&mut self, id: QueryId) -> Result<()> {
        let (query, span) = self.model.queries[id.index()].clone();
        let checked = match query {
            Query::Initial | Query::Deadlock => Ok(()),
            Query::Filter { value, states, .. } if self.model.as_query(states) == Some(&Query::Initial) => {
                self.at_start(value)
            }
            Query::Filter { .. } => Err(refusal("a filter over other states than \"init\"")),
            Query::Measure(objective) => self.objective(&objective),
            Query::Exists(Path::Not(_)) => {
                Err(refusal("`A [ F … ]` and `E [ G … ]`").with_help("ask `P>=1 [ F … ]` or `Pmax=? [ G … ]`"))
            }
            Query::Exists(path) => self.until(&path, Direction::Max),
            _ => Err(refusal("this kind of property").with_help("ask for a probability or an expected reward")),
        };
        checked.map_err(|error| error.near(span))
    }

    fn objective(&mut self, objective: &Objective) -> Result<()> {
        match &objective.measure {
            Measure::Probability(path) => self.until(path, objective.optimum()),
            Measure::Reward(structure, Accumulation::Until(path @ Path::Until { left, window, .. }))
                if **left == Path::State(ExprId::TRUE) && window.is_unbounded() =>
            {
                self.without_clocks(*structure)?;
                // The greatest reward is earned by putting the goal off.
                self.until(path, objective.optimum().opposite())
            }
            Measure::Steady(_) | Measure::Reward(_, Accumulation::LongRun) => Err(refusal("long-run averages")),
            _ => Err(refusal("rewards other than those until a goal, `R [ F goal ]`")),
        }
    }

    fn without_clocks(&self, structure: RewardId) -> Result<()> {
        let found = self.on_clocks.iter().find(|(known, _)| *known == structure);
        found.map_or(Ok(()), |&(_, span)| Err(refusal("a reward that depends on a clock").at(span)))
    }

    /// Checks a path formula whose probability a scheduler pushes in this `direction`.
    fn until(&mut self, path: &Path, direction: Direction) -> Result<()> {
        let (left, right, window) = match path {
            Path::Not(inner) if inner.is_temporal() => return self.until(inner, direction.opposite()),
            Path::Until { left, right, window } => (left, right, window),
            _ => return Err(refusal("`X` and LTL").with_help("a property has one `F`, `U` or `G`")),
        };
        self.window(window)?;
        let left = condition(&mut self.model.exprs, left)?;
        let right = condition(&mut self.model.exprs, right)?;
        if self.closed(left)? {
            return Err(refusal("a clock on the left of `U`, which would have to hold between the ticks too"));
        }
        if self.closed(right)? && direction == Direction::Min {
            let help =
                "to avoid a closed constraint is to keep a strict one; let a guard set a variable, and ask for that";
            return Err(refusal("a clock in a goal that the scheduler avoids").with_help(help));
        }
        Ok(())
    }

    fn window(&self, window: &Window) -> Result<()> {
        if window.first > 0 {
            return Err(refusal("a lower bound on time"));
        }
        for &(structure, _) in &window.costs {
            self.without_clocks(structure)?;
            if self.model.rewards[structure.index()].items.iter().any(|item| item.earner == Earner::State) {
                return Err(refusal("a bound on a reward that accrues with time").with_help("a deadline is `F<=T`"));
            }
        }
        Ok(())
    }
}

/// Turns the bounds on steps into bounds on the reward `time`.
///
/// Rounding all times of a run down keeps closed constraints, and so does rounding them up. So whatever can happen
/// before a multiple of the unit can happen a whole unit before it. That is why `F<T` is `F<=T-1`, and why a deadline
/// need not be a multiple of the unit.
pub fn bound_by_time(model: &mut Model, time: RewardId) {
    for (query, _) in &mut model.queries {
        let (Query::Exists(path) | Query::Measure(Objective { measure: Measure::Probability(path), .. })) = query
        else {
            continue;
        };
        let path = if let Path::Not(inner) = path { &mut **inner } else { path };
        if let Path::Until { window, .. } = path
            && let Some(last) = window.last.take()
        {
            window.costs.push((time, Threshold::new(Relation::Less, (last as i64 + 1).into())));
        }
    }
}
