//! What a state, a step and a choice earn, stated once for every sort of number.

use adaptcheck_model::{
    CommandId, Composition, Earner, Error, ExprId, Model, Result, RewardId, RewardItem, SyncId, Time,
};
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::arithmetic::Arithmetic;
use super::{Space, Step, Stepper, arithmetic, in_state};
use crate::compile::{Code, Evaluator, GuardIndex, Matches, Program};

pub type Amount<V> = <<V as Valuation>::Arithmetic as Arithmetic>::Number;

/// Gives the values of a reward structure's items, and of rates, in a packed state.
pub trait Valuation {
    type Arithmetic: Arithmetic;

    fn arithmetic(&mut self) -> &mut Self::Arithmetic;
    fn item(&mut self, item: usize, state: &[u64]) -> Result<Amount<Self>>;
    /// The rate of one branch of a command.
    fn rate(&mut self, command: CommandId, branch: usize, state: &[u64]) -> Result<Amount<Self>>;
}

/// A reward structure with its guards compiled. Threads share it.
pub struct Items<'a> {
    pub model: &'a Model,
    pub space: &'a Space,
    structure: RewardId,
    pub items: &'a [RewardItem],
    program: Program,
    /// It has each distinct guard once, so that a guard which the items of many actions share is tested once.
    index: GuardIndex,
    groups: Vec<Group>,
}

/// The items that have one guard.
struct Group {
    first: u32,
    for_states: Vec<u32>,
    /// Each item with each synchronisation that earns it, sorted by those.
    for_steps: Vec<(SyncId, u32)>,
}

impl<'a> Items<'a> {
    pub fn new(model: &'a Model, space: &'a Space, structure: RewardId) -> Self {
        let items = &model.rewards[structure.index()].items;
        let mut by_guard = IndexMap::<ExprId, Group, FxBuildHasher>::default();
        for (number, item) in (0..).zip(items) {
            let empty = Group { first: number, for_states: Vec::new(), for_steps: Vec::new() };
            let group = by_guard.entry(item.guard).or_insert(empty);
            match &item.earner {
                Earner::State => group.for_states.push(number),
                Earner::Steps { syncs, .. } => group.for_steps.extend(syncs.iter().map(|&sync| (sync, number))),
            }
        }
        let (guards, mut groups): (Vec<_>, Vec<_>) = by_guard.into_iter().unzip();
        for group in &mut groups {
            group.for_steps.sort_unstable();
            group.for_steps.dedup();
        }
        let mut code = Code::new(model, space.layout());
        let index = GuardIndex::new(model, &guards, &mut code);
        Self { model, space, structure, items, program: code.program, index, groups }
    }

    /// The same structure, in which only steps earn.
    pub fn without_state_items(mut self) -> Self {
        self.groups.iter_mut().for_each(|group| group.for_states.clear());
        self
    }

    pub fn has_step_items(&self) -> bool {
        self.items.iter().any(|item| item.earner != Earner::State)
    }

    /// One thread's means of working out rewards. It can tell those of steps only if it gets a `stepper`.
    pub fn earning(&'a self, stepper: Option<Stepper<'a>>) -> Earning<'a> {
        let holding = Holding { items: self, state: 0, for_states: Vec::new(), for_steps: Vec::new() };
        Earning { evaluator: Evaluator::new(&self.program), matches: self.index.matches(), holding, stepper }
    }

    /// Places an error about a reward at an item, and in a state.
    #[cold]
    pub fn blame(&self, error: Error, state: usize) -> Error {
        let Self { model, space, structure, .. } = *self;
        let span = model.blamed_item(structure, &space.values(state)).map(|item| item.span);
        in_state(error.near(span), model, space.layout(), space.packed(state))
    }
}

pub struct Earning<'a> {
    evaluator: Evaluator<'a>,
    matches: Matches,
    holding: Holding<'a>,
    stepper: Option<Stepper<'a>>,
}

/// The items whose guards hold in one state.
struct Holding<'a> {
    items: &'a Items<'a>,
    state: usize,
    for_states: Vec<usize>,
    /// Those of each group whose guard holds.
    for_steps: Vec<&'a [(SyncId, u32)]>,
}

impl Holding<'_> {
    fn packed(&self) -> &[u64] {
        self.items.space.packed(self.state)
    }

    #[inline]
    fn sum<V: Valuation>(&self, items: impl Iterator<Item = usize>, valuation: &mut V) -> Result<Amount<V>> {
        let mut sum = valuation.arithmetic().constant(0.0);
        for item in items {
            let value = valuation.item(item, self.packed())?;
            sum = valuation.arithmetic().sum(sum, value);
        }
        Ok(sum)
    }

    #[inline]
    fn earned_by(&self, step: Step) -> impl Iterator<Item = usize> {
        let of_sync = self.for_steps.iter().flat_map(move |entries| {
            let first = entries.partition_point(|&(sync, _)| sync < step.sync);
            entries[first..].iter().take_while(move |&&(sync, _)| sync == step.sync)
        });
        let items = of_sync.map(|&(_, item)| item as usize);
        items.filter(move |&item| self.items.items[item].earner.accepts(step.annotations))
    }

    /// The rate at which a step fires: the product of its commands' total rates.
    fn rate<V: Valuation>(&self, step: Step, valuation: &mut V) -> Result<Amount<V>> {
        let mut product = valuation.arithmetic().constant(1.0);
        for &command in step.commands {
            let mut total = valuation.arithmetic().constant(0.0);
            for branch in 0..self.items.model.commands[command.index()].branches.len() {
                let rate = valuation.rate(command, branch, self.packed())?;
                total = valuation.arithmetic().sum(total, rate);
            }
            product = valuation.arithmetic().product(product, total);
        }
        Ok(product)
    }
}

impl Earning<'_> {
    /// Moves on to a state, which the other methods then speak of.
    #[inline]
    pub fn enter(&mut self, state: usize) -> Result<()> {
        let Self { evaluator, matches, holding, .. } = self;
        let Items { model, space, items, index, groups, .. } = holding.items;
        evaluator.next_state();
        if let Err((group, fault)) = index.find(space.packed(state), evaluator, matches) {
            return Err(in_state(
                arithmetic(fault, Some(items[groups[group].first as usize].span)),
                model,
                space.layout(),
                space.packed(state),
            ));
        }
        holding.state = state;
        holding.for_states.clear();
        holding.for_steps.clear();
        matches.for_each(|group| {
            let Group { for_states, for_steps, .. } = &groups[group];
            holding.for_states.extend(for_states.iter().map(|&item| item as usize));
            if !for_steps.is_empty() {
                holding.for_steps.push(for_steps);
            }
        });
        Ok(())
    }

    /// The state's own reward.
    #[inline]
    pub fn of_state<V: Valuation>(&self, valuation: &mut V) -> Result<Amount<V>> {
        let Items { model, space, .. } = self.holding.items;
        let sum = self.holding.sum(self.holding.for_states.iter().copied(), valuation);
        sum.map_err(|error| in_state(error, model, space.layout(), self.holding.packed()))
    }

    /// Replaces `out` by what each step earns, with the reward of the state if that is earned once for each step. A
    /// deadlock's self-loop counts as a step.
    pub fn of_steps<V: Valuation>(&mut self, valuation: &mut V, out: &mut Vec<Amount<V>>) -> Result<()> {
        let own = match self.holding.items.model.kind.time() {
            Time::Discrete => self.of_state(valuation)?,
            Time::Continuous => valuation.arithmetic().constant(0.0),
        };
        out.clear();
        self.for_each_step(|holding, step| {
            let earned = holding.sum(holding.earned_by(step), valuation)?;
            out.push(valuation.arithmetic().sum(own.clone(), earned));
            Ok(())
        })?;
        if out.is_empty() {
            out.push(own);
        }
        Ok(())
    }

    /// Replaces `out` by what each choice earns. Where steps race, that is a *reward rate*: what is earned in a unit of time.
    #[inline]
    pub fn of_choices<V: Valuation>(&mut self, valuation: &mut V, out: &mut Vec<Amount<V>>) -> Result<()> {
        let Items { model, space, .. } = self.holding.items;
        let state = self.holding.state;
        let composition = space.composition(model, state);
        if self.holding.for_steps.is_empty() {
            let is_immediate = model.kind.time() == Time::Continuous && composition != Composition::Race;
            let own = if is_immediate { valuation.arithmetic().constant(0.0) } else { self.of_state(valuation)? };
            out.clear();
            out.resize(space.matrix.choices(state).len(), own);
            return Ok(());
        }
        match composition {
            Composition::Nondeterministic => self.of_steps(valuation, out),
            Composition::Uniform => {
                self.of_steps(valuation, out)?;
                if out.len() > 1 {
                    let arithmetic = valuation.arithmetic();
                    let count = arithmetic.constant(out.len() as f64);
                    let total = out.drain(..).reduce(|total, earned| arithmetic.sum(total, earned));
                    out.extend(total.map(|total| arithmetic.quotient(total, count)));
                }
                Ok(())
            }
            Composition::Race => {
                let mut total = self.of_state(valuation)?;
                self.for_each_step(|holding, step| {
                    if holding.earned_by(step).next().is_some() {
                        let earned = holding.sum(holding.earned_by(step), valuation)?;
                        let rate = holding.rate(step, valuation)?;
                        let per_time = valuation.arithmetic().product(earned, rate);
                        total = valuation.arithmetic().sum(total.clone(), per_time);
                    }
                    Ok(())
                })?;
                out.clear();
                out.push(total);
                Ok(())
            }
        }
    }

    #[inline]
    fn for_each_step(&mut self, mut visit: impl FnMut(&Holding, Step) -> Result<()>) -> Result<()> {
        let Self { holding, stepper, .. } = self;
        // A state at the edge of a part counts as a deadlock, whatever it enables.
        match stepper.as_mut().filter(|_| !holding.items.space.is_deadlock(holding.state)) {
            Some(stepper) => stepper.for_each(holding.packed(), |step, _| visit(holding, step)),
            None => Ok(()),
        }
    }
}
