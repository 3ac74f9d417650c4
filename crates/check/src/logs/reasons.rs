//! Says why no state fits a row, and what was possible instead.

use adaptcheck_log::{Kind, Row, quoted};
use adaptcheck_model::Result;
use indexmap::IndexSet;

use super::tracker::{Action, Passage, State, Tracker};

/// How many items a message lists, and how many values of one state.
const LISTED: usize = 8;
const LISTED_VALUES: usize = 24;
/// The alternatives are taken from so many states at most.
const SEARCHED_STATES: usize = 1000;

pub fn listed(items: impl IntoIterator<Item = String>) -> String {
    listed_up_to(LISTED, items)
}

fn listed_up_to(most: usize, items: impl IntoIterator<Item = String>) -> String {
    let mut items = items.into_iter();
    let mut shown: Vec<_> = items.by_ref().take(most).collect();
    shown.extend(items.next().map(|_| "…".to_owned()));
    shown.join(", ")
}

pub fn time_goes_back(delay: f64) -> String {
    format!("the time goes back by {}", crate::Number(-delay))
}

impl Tracker<'_> {
    /// Why no state fits `row`. The row before it was fitted by the states `from`.
    pub fn reason(&mut self, from: &[State], row: &Row, passage: Passage) -> Result<String> {
        let shown = self.described(|column| row.values[column]);
        if passage.is_initial {
            if let Action::Named(_) = passage.action {
                let action = quoted(&row.action);
                return Ok(format!(
                    "a run's first row shows an initial state, so no action such as {action} leads to it"
                ));
            }
            let initial: IndexSet<_> =
                self.initial_states().take(SEARCHED_STATES).map(|it| self.seen(it, row)).collect();
            return Ok(format!("a run cannot start in {shown}; possible instead: {}", listed(initial)));
        }
        let source = match from {
            &[only] => self.described(|column| self.value_to_tell(only, column, row)),
            _ => format!("any of the {} states that fit so far", from.len()),
        };
        if !from.iter().any(|&state| self.may_wait(state, passage)) {
            return Ok(match passage.delay.filter(|&delay| delay < 0.0) {
                Some(delay) => time_goes_back(delay),
                None => format!("time passes, but the step out of {source} is immediate"),
            });
        }
        let mut alternatives = IndexSet::new();
        for &state in from.iter().take(SEARCHED_STATES) {
            let mut edges = self.edges(state)?.to_vec();
            // Those with the row's own action are the most likely to be meant.
            edges.sort_by_key(|&(action, _)| action != passage.action);
            for (action, number) in edges.into_iter().take(SEARCHED_STATES) {
                alternatives.insert(self.step(action, &self.seen(State { number, ..state }, row)));
            }
            if alternatives.len() > LISTED {
                break;
            }
        }
        let fault = match passage.action {
            Action::Unknown => format!("the model has no action {}", quoted(&row.action)),
            Action::Hidden => format!("no step leads from {source} to {shown}"),
            Action::Unnamed => format!("no step without an action leads from {source} to {shown}"),
            Action::Named(_) if shown == "()" => format!("{} is not possible in {source}", quoted(&row.action)),
            Action::Named(_) => format!("{} does not lead from {source} to {shown}", quoted(&row.action)),
        };
        Ok(format!("{fault}; possible instead: {}", listed(alternatives)))
    }

    fn step(&self, action: Action, target: &str) -> String {
        match (action, target) {
            (Action::Named(index), "()") => format!("`{}`", self.actions.0[index as usize]),
            (Action::Named(index), _) => format!("`{}` to {target}", self.actions.0[index as usize]),
            (_, "()") => "a step without an action".to_owned(),
            _ => target.to_owned(),
        }
    }

    /// A state in the columns that a row shows.
    fn seen(&self, state: State, row: &Row) -> String {
        self.described(|column| row.values[column].and(self.view(state).value(state.number, column)))
    }

    /// The variables of a state are always told, and the rest if the row shows it.
    fn value_to_tell(&self, state: State, column: usize, row: &Row) -> Option<i64> {
        let view = self.view(state);
        view.value(state.number, column).filter(|_| row.values[column].is_some() || view.is_declared(column))
    }

    fn described(&self, value: impl Fn(usize) -> Option<i64>) -> String {
        let columns = self.schema.columns.iter().enumerate();
        let assignments = columns.filter_map(|(index, column)| {
            let value = value(index)?;
            Some(match &column.kind {
                Kind::Bool | Kind::Feature => format!("{}={}", column.name, value != 0),
                Kind::Int { .. } => format!("{}={value}", column.name),
                Kind::Word(words) => format!("{}={}", column.name, words[value as usize]),
            })
        });
        format!("({})", listed_up_to(LISTED_VALUES, assignments))
    }
}
