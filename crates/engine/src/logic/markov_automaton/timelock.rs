//! The errors for cycles of immediate choices on which an answer would depend.
//!
//! A *timelock* is such a cycle that cannot be left. A query is refused if it would have another answer were time to
//! pass in there. So reaching a goal within some time is answered, since a timelock misses it either way, and the state
//! at some time is not.

use adaptcheck_model::{Code, Direction, Error, Result, RewardId};
use fixedbitset::FixedBitSet;

use super::Solver;
use crate::explore::{Expander, state_rewards};
use crate::graph::{all, complement};
use crate::logic::measure::Task;
use crate::logic::{Checker, Until, discrete};

/// An error looks at so many choices of a cycle, and names so many actions.
const INSPECTED_CHOICES: usize = 1000;
const NAMED_ACTIONS: usize = 8;

impl Solver<'_> {
    /// For a query that needs time to pass on every run.
    pub(super) fn refuse_timelocks(&self) -> Result<()> {
        self.refuse(self.reached_timelocks(&self.all_states()).minimum())
    }

    /// For a window that begins later. A run that is locked where the goal holds would meet it if time passed.
    pub(super) fn refuse_timelocks_at_goal(&self, until: &Until) -> Result<()> {
        self.refuse(self.reached_timelocks(&until.left).intersection(&until.right).next())
    }

    /// For a total reward, to which the state rewards of a timelock would add if time passed.
    pub(super) fn refuse_timelocks_that_earn(&self, structure: RewardId) -> Result<()> {
        let locked = self.reached_timelocks(&self.all_states());
        if locked.is_clear() {
            return Ok(());
        }
        let rewards = state_rewards(self.checker.model, self.checker.space, structure)?;
        self.refuse(locked.ones().find(|&state| rewards[state] > 0.0))
    }

    /// For an expected reward until `goal`. That is infinite where the goal may be missed, but if the only cause is a
    /// timelock, no time or reward grows without bound.
    pub(super) fn refuse_timelocks_before(&self, goal: &FixedBitSet) -> Result<()> {
        let open = complement(goal.clone());
        let locked = self.reached_timelocks(&open);
        if locked.is_clear() {
            return Ok(());
        }
        let matrix = &self.checker.space.matrix;
        let on_graph = discrete::Solver::new(self.checker, Task { precision: f64::INFINITY, ..self.task });
        let no_rewards = vec![0.0; matrix.choice_count()];
        let (until_goal, _) = on_graph.reachability_reward(&no_rewards, goal)?;
        let (until_either, _) = on_graph.reachability_reward(&no_rewards, &(goal | &locked))?;
        let blamed = (0..self.task.needed).find(|&state| until_goal[state].lower > until_either[state].upper);
        self.refuse(blamed.and_then(|state| matrix.reached_within(&open, [state]).intersection(&locked).next()))
    }

    /// For a reward that is measured against time, which a cycle that earns would make infinite.
    pub(super) fn refuse_earning_cycles(&self, rewards: &[f64]) -> Result<()> {
        let reached = self.checker.space.matrix.reached_within(&self.all_states(), 0..self.task.needed);
        match self.automaton(Some(rewards)).earning_cycle(&reached, self.checker.predecessors())? {
            Some(choices) => Err(self.naming("a cycle of immediate choices earns any reward in no time", &choices)?),
            None => Ok(()),
        }
    }

    /// For a reward up to some time. A minimum never goes round a cycle that earns.
    pub(super) fn refuse_unbounded_earnings(&self, rewards: &[f64]) -> Result<()> {
        match self.task.direction {
            Direction::Max => self.refuse_earning_cycles(rewards),
            Direction::Min => Ok(()),
        }
    }

    fn all_states(&self) -> FixedBitSet {
        all(self.checker.space.state_count())
    }

    /// The timelocks `within` a set that the states which are asked about reach without leaving it.
    fn reached_timelocks(&self, within: &FixedBitSet) -> FixedBitSet {
        let reached = self.checker.space.matrix.reached_within(within, 0..self.task.needed);
        self.automaton(None).timelocks(&reached, self.checker.predecessors())
    }

    fn refuse(&self, timelock: Option<usize>) -> Result<()> {
        let Some(state) = timelock else { return Ok(()) };
        let cycle = self.automaton(None).cycle_behind(state);
        Err(self.naming("time stops in a cycle of immediate choices that cannot be left", &cycle)?)
    }

    /// An error that names a state of a cycle, and the actions and the commands of its `choices`.
    fn naming(&self, cause: &str, choices: &[usize]) -> Result<Error> {
        let Checker { model, space, .. } = self.checker;
        let mut expander = Expander::new(space.generator(model));
        let mut actions = Vec::new();
        let mut spans = Vec::new();
        for &choice in choices.iter().take(INSPECTED_CHOICES) {
            let state = space.matrix.owner(choice);
            let wanted = choice - space.matrix.choices(state).start;
            let step = expander.find_move(space.packed(state), |index, _| index == wanted)?;
            let action = step.sync.and_then(|sync| model.syncs[sync.index()].action.as_deref());
            let action = format!("`[{}]`", action.unwrap_or_default());
            if !actions.contains(&action) {
                actions.push(action);
            }
            spans.extend(step.commands.iter().filter_map(|command| model.commands[command.index()].span));
        }
        if actions.len() > NAMED_ACTIONS {
            actions.truncate(NAMED_ACTIONS);
            actions.push("…".to_owned());
        }
        let values = space.values(space.matrix.owner(choices[0]));
        let state = model.describe_state(&values);
        let message = format!("{cause}: it passes the state {state} and takes {}", actions.join(", "));
        let help = "give one of these commands a rate, as in `<> guard -> 5 : update;`, or a guard that ends the cycle";
        Ok(Error::new(Code::Timelock, message).listing_lines(spans).with_help(help).about_state(values))
    }
}
