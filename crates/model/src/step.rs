//! What a step means. Every engine takes these rules from here.
//!
//! 1. A *step* is one enabled command from each part of a [`Synchronisation`](crate::Synchronisation).
//! 2. The branches of a command have *weights*: probabilities or rates. [`Weight::validate`] says which are allowed.
//!    A branch of weight 0 is not taken, so its assignments are not evaluated.
//! 3. A step takes one branch of each of its commands. Their weights multiply, and their assignments happen at once.
//!    [`Model::refuse_conflict`] says when assignments may not happen at once.
//! 4. The steps of a state make up its choices as its [`Composition`](crate::Composition) says. Within one choice, the
//!    weights of transitions to one target add up.
//! 5. A state without a transition is a *deadlock*. It gets a self-loop of weight 1, which earns no transition reward.
//!    In a timed automaton it is [an error](Model::refuse_timelock) instead.
//! 6. A step earns the sum of the reward items that name its synchronisation and [accept it](Earner::accepts). An item may be negative,
//!    as long as what a choice earns in all [is valid](is_valid_reward).

use crate::{Annotation, Assignment, Code, CommandId, Earner, Error, Model, Result, RewardId, RewardItem, Weight};

/// Probabilities may miss a sum of 1 by this much, as `0.333333` three times does. They are then scaled.
const SUM_TOLERANCE: f64 = 1e-5;

/// A sum that misses 1 by less than this is scaled without a warning, since rounding alone can do that much.
const SUM_NOISE: f64 = 1e-12;

/// Doubles keep all their digits down to 2.2e-308. A weight above this can be divided by 10^7 and still have them.
pub const MIN_WEIGHT: f64 = 1e-300;

/// The greatest reward or rate. Doubles reach 1.7e308, so 10^28 of these can be added up without an overflow.
pub const MAX_QUANTITY: f64 = 1e280;

/// How the probabilities of a command add up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sum {
    One,
    /// They are scaled to a sum of 1, with a warning.
    NearlyOne,
    Invalid,
}

impl Sum {
    pub fn of(sum: f64) -> Self {
        let miss = (sum - 1.0).abs();
        if miss <= SUM_NOISE {
            Self::One
        } else if miss <= SUM_TOLERANCE {
            Self::NearlyOne
        } else {
            Self::Invalid
        }
    }
}

impl Weight {
    /// Whether a single branch may have this weight.
    #[inline]
    pub fn allows(self, weight: f64) -> bool {
        (0.0..f64::INFINITY).contains(&weight)
    }

    /// Checks the `weights` of a command's branches, and scales probabilities to a sum of 1. Returns the sum if it
    /// deserves [a warning](scaled_warning).
    #[inline]
    pub fn validate(self, weights: &mut [f64]) -> Result<Option<f64>> {
        if let Some(&weight) = weights.iter().find(|&&weight| !self.allows(weight)) {
            return Err(self.invalid(weight));
        }
        match self {
            Self::Probability => normalise(weights),
            Self::Rate => Ok(None),
        }
    }

    #[cold]
    fn invalid(self, weight: f64) -> Error {
        let weight = if weight.abs() < 1e-5 { format!("{weight:e}") } else { weight.to_string() };
        let message = match self {
            Self::Probability => format!("a probability of this command is {weight}"),
            Self::Rate => format!("a rate of this command is {weight}, but must be finite and not negative"),
        };
        Error::new(Code::BadDistribution, message)
    }
}

#[inline]
fn normalise(probabilities: &mut [f64]) -> Result<Option<f64>> {
    let sum = probabilities.iter().fold(0.0, |sum, probability| sum + probability);
    if sum == 1.0 {
        return Ok(None);
    }
    if Sum::of(sum) == Sum::Invalid {
        let shown = (sum * 1e12).round() / 1e12;
        let message = format!("the probabilities of this command add up to {shown}, not to 1");
        return Err(Error::new(Code::BadDistribution, message));
    }
    for probability in probabilities {
        *probability /= sum;
    }
    Ok((Sum::of(sum) == Sum::NearlyOne).then_some(sum))
}

pub fn scaled_warning(sum: f64) -> Error {
    Error::new(Code::Rounded, format!("these probabilities add up to {sum}, and were scaled to add up to 1"))
}

/// Whether doubles can work with a transition of this rate.
#[inline]
pub fn is_supported_rate(rate: f64) -> bool {
    (MIN_WEIGHT..=MAX_QUANTITY).contains(&rate)
}

#[cold]
pub fn unsupported_rate() -> Error {
    let message = format!("rates below {MIN_WEIGHT:e} or above {MAX_QUANTITY:e} are not supported");
    Error::new(Code::Unsupported, message)
}

#[inline]
pub fn is_valid_reward(reward: f64) -> bool {
    (0.0..=MAX_QUANTITY).contains(&reward)
}

#[cold]
pub fn invalid_reward(reward: f64) -> Error {
    let message = if reward < 0.0 {
        format!("negative rewards are not supported, but the reward is {reward}")
    } else {
        format!("rewards above {MAX_QUANTITY:e} are not supported, but the reward is {reward:e}")
    };
    Error::new(Code::Unsupported, message)
}

impl Earner {
    /// Whether a step of one of the earner's synchronisations earns the item, if it has the `carried` annotations.
    #[inline]
    pub fn accepts(&self, carried: &[Annotation]) -> bool {
        match self {
            Self::State => false,
            Self::Steps { annotations, .. } => annotations.iter().all(|annotation| carried.contains(annotation)),
        }
    }
}

impl Model {
    /// Refuses a state without a transition, if the model is a timed automaton.
    pub fn refuse_timelock(&self) -> Result<()> {
        let Some(clocks) = &self.clocks else { return Ok(()) };
        let tick = &self.commands[self.syncs[clocks.tick.index()].parts[0][0].index()];
        let error = Error::new(Code::Timelock, "the model has a timelock: no command is enabled and time cannot pass");
        Err(error.near(tick.span).with_help("enable a command before the invariant ends, or weaken the invariant"))
    }

    /// Refuses a `structure` that does not tell what a single run earns.
    pub fn refuse_averaged(&self, structure: RewardId) -> Result<()> {
        if !self.averaged_rewards.contains(&structure) {
            return Ok(());
        }
        let message = "this needs what each run earns, and the reward differs between the branches of one choice";
        let help = "let the branch lead to a state whose one step earns the reward";
        let span = self.rewards[structure.index()].items.first().map(|item| item.span);
        Err(Error::new(Code::Unsupported, message).near(span).with_help(help))
    }

    /// Refuses `commands` that fire together and give one variable different values, in the state with these `values`.
    pub fn refuse_conflict(&self, commands: &[CommandId], values: &[i64]) -> Result<()> {
        let value_of = |assignment: &Assignment| self.exprs.evaluate_in(assignment.value, values);
        let mut by_earlier_commands: Vec<&Assignment> = Vec::new();
        for command in commands {
            let branches = self.commands[command.index()].branches.iter();
            let taken = branches.filter(|branch| self.exprs.evaluate_in(branch.bounds()[1], values) != Ok(0.0));
            let own: Vec<_> = taken.flat_map(|branch| &branch.assignments).collect();
            for assignment in &own {
                let mut rivals = by_earlier_commands.iter().filter(|earlier| earlier.variable == assignment.variable);
                if rivals.any(|rival| value_of(rival) != value_of(assignment)) {
                    let name = &self.variables[assignment.variable.index()].name;
                    let message = format!("two commands that fire together give `{name}` different values");
                    return Err(Error::new(Code::InvalidModel, message).at(assignment.span));
                }
            }
            by_earlier_commands.extend(own);
        }
        Ok(())
    }

    /// The item that is most likely the cause of an invalid reward in the state with these `values`. Among those whose
    /// guards hold, it is the last that is not valid by itself, or else the last.
    pub fn blamed_item(&self, structure: RewardId, values: &[i64]) -> Option<&RewardItem> {
        let items = self.rewards[structure.index()].items.iter();
        let holding = items.filter(|item| self.exprs.evaluate_in(item.guard, values) == Ok(1.0));
        holding.max_by_key(|item| !self.exprs.evaluate_in(item.value, values).is_ok_and(is_valid_reward))
    }

    /// The warning for two commands of one module that both have a step in one state of a DTMC. Modules that take turns
    /// at random are usual, but a choice within a module is more often a slip in a guard.
    pub fn overlap_warning(&self, command: CommandId) -> Error {
        let command = &self.commands[command.index()];
        let module = command.module.as_deref().unwrap_or_default();
        let message =
            format!("this command and another one of `{module}` are enabled together, and are taken as equally likely");
        let help = "make their guards exclude each other, or declare an `mdp` if the choice is open";
        Error::new(Code::Overlap, message).near(command.span).with_help(help)
    }

    /// For each command that the user wrote in a module, a number for that module.
    pub fn module_numbers(&self) -> Vec<Option<u32>> {
        let mut numbers = rustc_hash::FxHashMap::default();
        let mut by_command = Vec::new();
        for command in &self.commands {
            let module = command.module.as_deref().filter(|_| command.span.is_some());
            let unused = numbers.len() as u32;
            by_command.push(module.map(|module| *numbers.entry(module).or_insert(unused)));
        }
        by_command
    }
}
