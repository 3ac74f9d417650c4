//! Writes a state space in the explicit formats of other tools.

mod drn;
mod listing;
mod prism;
mod strategy;
mod tra;
mod umb;

use std::io::{self, BufWriter, Write};
use std::ops::Range;

use adaptcheck_model::{ModelKind, Time, Type};
use indexmap::{IndexMap, IndexSet};

pub(super) use listing::list;
pub use strategy::StrategyFormat;

use crate::job::lower_program;
use crate::{Constants, Diagnostic, Number, Observer, Session};

/// A format that lists states and transitions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExplicitFormat {
    /// The Unified Markov Binary format, compressed with gzip. It has every kind of model.
    Umb,
    /// Storm's text format. It has no games.
    Drn,
    /// PRISM's `.tra`, `.sta`, `.lab`, `.srew` and `.trew` files. They have no Markov automata.
    Tra,
}

/// The reachable states of a model with their choices, labels and rewards. [`Session::state_space`] builds it.
///
/// States are numbered in the order of their variables' values, as PRISM numbers them. The members of a family follow
/// each other, and a first variable `member` tells them apart.
#[derive(Clone, Debug, Default)]
pub struct StateSpace {
    kind: ModelKind,
    variables: Vec<(String, Type)>,
    /// The values of the first state, then those of the second, and so on.
    values: Vec<i64>,
    /// Where the choices of each state begin, and where the last ones end.
    choice_offsets: Vec<usize>,
    branch_offsets: Vec<usize>,
    targets: Vec<u32>,
    /// For a state with an exit rate, they are those of the embedded chain. With intervals, they are the lower bounds.
    probabilities: Vec<f64>,
    upper_bounds: Vec<f64>,
    /// In continuous time, that of each state, or 0 if it has immediate choices.
    exit_rates: Vec<f64>,
    /// The first one is empty, and stands for no action.
    actions: IndexSet<String>,
    choice_actions: Vec<u32>,
    /// The states of each label, in order. The first two are `init` and `deadlock`.
    labels: IndexMap<String, Vec<u32>>,
    rewards: IndexMap<String, Rewards>,
    players: Vec<String>,
    owners: Vec<u32>,
}

#[derive(Clone, Debug, Default)]
struct Rewards {
    of_states: Vec<f64>,
    of_choices: Vec<f64>,
}

/// One of the files that make up a state space in some format.
pub struct ExplicitFile<'a> {
    /// What follows the stem in its name, such as `.tra`, or `2.srew` for the second reward structure.
    pub suffix: String,
    fill: Fill<'a>,
}

type Fill<'a> = Box<dyn Fn(&mut dyn Write) -> io::Result<()> + 'a>;

impl ExplicitFile<'_> {
    /// Writes the file. The `output` needs no buffer.
    pub fn write(&self, output: &mut dyn Write) -> io::Result<()> {
        let mut buffered = BufWriter::with_capacity(1 << 16, output);
        (self.fill)(&mut buffered)?;
        buffered.flush()
    }
}

impl Session {
    /// Lists the reachable states of the model, with the constants of `point` in place of the request's own.
    ///
    /// Under a controller that leaves no choice open, this is the chain that the controller induces.
    ///
    /// ```
    /// use adaptcheck_check::{Constants, Request, Session, Text, export::ExplicitFormat};
    ///
    /// let source = "dtmc module coin s : [0..2]; [] s=0 -> 0.25 : (s'=1) + 0.75 : (s'=2); endmodule";
    /// let request = Request { model: Text { name: "coin.prism".into(), source: source.into() }, ..Request::default() };
    /// let space = Session::new(request, &[])?.state_space(&Constants::new(), &())?;
    /// let mut text = Vec::new();
    /// space.files(ExplicitFormat::Tra)?[0].write(&mut text).unwrap();
    /// assert_eq!(text, b"3 4\n0 1 0.25\n0 2 0.75\n1 1 1\n2 2 1\n");
    /// # Ok::<(), adaptcheck_check::Diagnostic>(())
    /// ```
    pub fn state_space(&mut self, point: &Constants, observer: &dyn Observer) -> Result<StateSpace, Diagnostic> {
        self.with_job(point, observer, |job, bindings, context| {
            list(&lower_program(job, bindings, context, "it cannot be exported")?.1, context)
        })
    }
}

impl StateSpace {
    /// The files of a format, the main one first.
    ///
    /// # Errors
    ///
    /// If the format lacks this kind of model.
    pub fn files(&self, format: ExplicitFormat) -> Result<Vec<ExplicitFile<'_>>, Diagnostic> {
        let lacks = |name: &str, what: &str| Diagnostic {
            help: Some("write it as UMB, which has every kind of model".to_owned()),
            ..Diagnostic::new("unsupported", format!("{name} cannot hold {what}"))
        };
        let mut files: Vec<(String, Fill)> = Vec::new();
        match format {
            ExplicitFormat::Drn if self.kind.is_turn_based_game() => return Err(lacks("a DRN file", "a game")),
            ExplicitFormat::Tra if self.kind.has_maximal_progress() => {
                return Err(lacks("a `.tra` file", "a Markov automaton"));
            }
            ExplicitFormat::Umb => files.push((".umb".into(), Box::new(|out| umb::write(self, out)))),
            ExplicitFormat::Drn => files.push((".drn".into(), Box::new(|out| drn::write(self, out)))),
            ExplicitFormat::Tra => {
                files.push((".tra".into(), Box::new(|out| tra::transitions(self, out))));
                files.push((".sta".into(), Box::new(|out| tra::states(self, out))));
                files.push((".lab".into(), Box::new(|out| tra::labels(self, out))));
                for index in 0..self.rewards.len() {
                    let number = if self.rewards.len() > 1 { (index + 1).to_string() } else { String::new() };
                    files.push((format!("{number}.srew"), Box::new(move |out| tra::state_rewards(self, index, out))));
                    files.push((format!("{number}.trew"), Box::new(move |out| tra::choice_rewards(self, index, out))));
                }
            }
        }
        Ok(files.into_iter().map(|(suffix, fill)| ExplicitFile { suffix, fill }).collect())
    }

    fn state_count(&self) -> usize {
        self.choice_offsets.len() - 1
    }

    fn choice_count(&self) -> usize {
        self.branch_offsets.len() - 1
    }

    fn choices(&self, state: usize) -> Range<usize> {
        self.choice_offsets[state]..self.choice_offsets[state + 1]
    }

    fn branches(&self, choice: usize) -> Range<usize> {
        self.branch_offsets[choice]..self.branch_offsets[choice + 1]
    }

    fn action(&self, choice: usize) -> &str {
        &self.actions[self.choice_actions[choice] as usize]
    }

    /// Each variable's name and type, with its value in a state.
    fn valuation(&self, state: usize) -> impl Iterator<Item = (&str, Type, i64)> {
        let values = &self.values[state * self.variables.len()..];
        self.variables.iter().zip(values).map(|((name, ty), &value)| (name.as_str(), *ty, value))
    }

    /// The conditions on single variables that only a state meets, such as `x=3` and `!b`.
    fn equations(&self, state: usize) -> Vec<String> {
        let equation = |(name, ty, value)| match ty {
            Type::Bool => format!("{}{name}", if value == 0 { "!" } else { "" }),
            _ => format!("{name}={value}"),
        };
        self.valuation(state).map(equation).collect()
    }

    /// The least and the greatest value of each variable.
    fn ranges(&self) -> Vec<(i64, i64)> {
        let range = |index: usize| {
            let values = self.values[index..].iter().step_by(self.variables.len());
            values.fold((i64::MAX, i64::MIN), |(low, high), &value| (low.min(value), high.max(value)))
        };
        (0..self.variables.len()).map(range).collect()
    }

    /// Each state with the number of each of its labels, in order.
    fn labels_by_state(&self) -> Vec<(u32, usize)> {
        let lists = self.labels.values().enumerate();
        let mut pairs: Vec<_> = lists.flat_map(|(label, states)| states.iter().map(move |&it| (it, label))).collect();
        pairs.sort_unstable();
        pairs
    }

    /// What the text formats show for a branch of a `state`: a rate in a CTMC, and otherwise a probability or an interval.
    fn weight(&self, state: usize, branch: usize) -> String {
        let probability = self.probabilities[branch];
        if self.kind.has_intervals() {
            format!("[{},{}]", Number(probability), Number(self.upper_bounds[branch]))
        } else if self.kind.time() == Time::Continuous && !self.kind.has_maximal_progress() {
            Number(tidied(probability * self.exit_rates[state])).to_string()
        } else {
            Number(probability).to_string()
        }
    }
}

fn literal(ty: Type, value: i64) -> String {
    if ty == Type::Bool { (value != 0).to_string() } else { value.to_string() }
}

/// The decimal of at most twelve digits that lies within a few roundings of a double, or else that double. So
/// `0.1 * 3` is written as 0.3, which is what the model means.
fn tidied(double: f64) -> f64 {
    let short = format!("{double:.11e}").parse().unwrap_or(double);
    if (short - double).abs() <= 4.0 * f64::EPSILON * double { short } else { double }
}
