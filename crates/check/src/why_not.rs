//! Lists the commands of a model in a state that the user names.

use std::collections::BTreeMap;

use adaptcheck_lang::Member;
use adaptcheck_model::{Code, Error, Model, Real, Result, Sources, Type};
use adaptcheck_timed::{Net, Time};
use serde::{Deserialize, Serialize};

use crate::explain::{command_statuses, transition_statuses};
use crate::{CommandStatus, Constants, Diagnostic, Session, Step, Valuation, Value};

/// A state in the user's names. It need not be reachable. The JSON of a witness's step is one too.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Situation {
    /// The variables and a family's parameters, or the tokens in each place of a net. A variable that is left out has
    /// its initial value, or else its least one. A place that is left out is empty.
    pub state: Valuation,
    /// In a family, the active features. Among role-based systems, they pick the instance.
    pub features: Option<Vec<String>>,
    /// In an `S[B]` system, the mode that the state is in or is leaving.
    pub mode: Option<String>,
    /// The mode that it is adapting to.
    pub target: Option<String>,
    /// If several transitions of the structure lead from `mode` to `target`: the number of the pending one, from 1.
    pub adaptation: Option<u64>,
    /// In a `.pios` file, the candidate. By default it is the first.
    pub candidate: Option<String>,
    /// In a timed net, the present time.
    pub time: Option<f64>,
    /// In a timed net, the timestamps of the tokens in each place. Windows are looked at only if these are given, and
    /// they then take the place of `state`.
    pub timestamps: Option<BTreeMap<String, Vec<f64>>>,
}

impl From<Step> for Situation {
    fn from(Step { state, features, mode, target, adaptation, time, .. }: Step) -> Self {
        Self { state, features, mode, target: target.flatten(), adaptation, time, ..Self::default() }
    }
}

impl Session {
    /// Lists each command as enabled or blocked in one state, with the reasons. No state space is built.
    ///
    /// ```
    /// use adaptcheck_check::{Constants, Request, Session, Situation, Text, Value};
    ///
    /// let source = "mdp module lamp level : [0..3]; [dim] level > 0 & level < 3 -> (level' = level - 1); endmodule";
    /// let request = Request { model: Text { name: "lamp.prism".into(), source: source.into() }, ..Request::default() };
    /// let situation = Situation { state: [("level".into(), Value::Int(3))].into(), ..Situation::default() };
    /// let commands = Session::new(request, &[])?.why_not(&Constants::new(), &situation)?;
    /// assert_eq!(commands[0].reasons[0].message, "`level < 3` is false (level=3)");
    /// # Ok::<(), adaptcheck_check::Diagnostic>(())
    /// ```
    pub fn why_not(&mut self, point: &Constants, situation: &Situation) -> Result<Vec<CommandStatus>, Diagnostic> {
        self.with_job(point, &(), |job, bindings, context| {
            if let Some(net) = job.net() {
                return situation.in_net(&net.lower(bindings)?.net, context.sources);
            }
            let program = job.program().ok_or_else(|| Error::new(Code::Unsupported, "this model has no commands"))?;
            let members = program.lower(bindings)?;
            let is_meant = |member: &&Member| situation.is_in(&member.model);
            let missing = || invalid("no member of the model has these parameters, features or this candidate");
            let model = &members.iter().find(is_meant).ok_or_else(missing)?.model;
            Ok(command_statuses(model, context.sources, &situation.values(model)?))
        })
    }
}

fn invalid(message: impl Into<String>) -> Error {
    Error::new(Code::InvalidModel, message)
}

fn unknown(what: &str, name: &str) -> Error {
    Error::new(Code::UnknownName, format!("the state names `{name}`, but the model has no such {what}"))
}

/// The number that stands for a value of the type `ty`.
fn number(value: &Value, ty: Type) -> Option<i64> {
    match (value, ty) {
        (&Value::Bool(truth), Type::Bool) => Some(truth.into()),
        (&Value::Int(int), Type::Int) => Some(int),
        _ => None,
    }
}

impl Situation {
    /// Whether `model` can be the member that this is a state of.
    fn is_in(&self, model: &Model) -> bool {
        let candidate = model.components.as_ref().map(|components| components.candidate_name());
        if self.candidate.is_some() && self.candidate.as_deref() != candidate {
            return false;
        }
        let Some(family) = &model.family else { return true };
        let has_parameters = family.settings.iter().all(|setting| {
            let given = match self.state.get(setting.name.as_str()) {
                None => return true,
                Some(Value::List(values)) => &values[..],
                Some(value) => std::slice::from_ref(value),
            };
            setting.values.iter().zip(given).all(|(&id, value)| {
                model.exprs.value(id).is_none_or(|fixed| number(value, model.exprs.ty(id)) == Some(fixed as i64))
            })
        });
        let bindings = self.features.as_ref().filter(|_| model.roles.is_some());
        has_parameters && bindings.is_none_or(|names| family.features.iter().all(|it| names.contains(&it.name)))
    }

    fn values(&self, model: &Model) -> Result<Vec<i64>> {
        let mut values: Vec<_> = model.variables.iter().map(|it| it.initial.unwrap_or(it.low)).collect();
        let family = model.family.clone().unwrap_or_default();
        let feature = |name: &str| family.features.iter().find(|feature| feature.name == name);
        for name in self.features.iter().flatten() {
            if let Some(switch) = feature(name).ok_or_else(|| unknown("feature", name))?.switch {
                values[switch.index()] = 1;
            }
        }
        for (name, value) in &self.state {
            let switched = name.strip_prefix("switched_on(").and_then(|rest| feature(rest.strip_suffix(')')?)?.switch);
            let declared = || model.variables.iter().position(|variable| *variable.name == **name);
            let Some(index) = switched.map(|switch| switch.index()).or_else(declared) else {
                let is_parameter = family.settings.iter().any(|setting| *setting.name == **name);
                if is_parameter || name.starts_with("played(") {
                    continue;
                }
                return Err(unknown("variable", name));
            };
            let variable = &model.variables[index];
            let fits = |number: &i64| (variable.low..=variable.high).contains(number);
            let misfit = || Error::new(Code::OutOfRange, format!("`{name}` cannot have the value {value}"));
            values[index] = number(value, variable.ty).filter(fits).ok_or_else(|| misfit().at(variable.span))?;
        }
        if let (Some(structure), Some(mode)) = (&model.structure, &self.mode) {
            let index = structure.position.index();
            let modes = structure.modes.len() as i64;
            let is_meant = |&position: &i64| {
                let mut values = values.clone();
                values[index] = position;
                structure.modes_in(&values) == (mode, self.target.as_deref())
                    && self.adaptation.is_none_or(|number| number as i64 == position - modes + 1)
            };
            let position = (0..=model.variables[index].high).find(is_meant);
            values[index] = position.ok_or_else(|| unknown("mode, or no such adaptation from it", mode))?;
        }
        Ok(values)
    }

    fn in_net(&self, net: &Net, sources: &Sources) -> Result<Vec<CommandStatus>> {
        let place = |name: &str| net.places.iter().position(|it| it.name == name).ok_or_else(|| unknown("place", name));
        let Some(timestamps) = &self.timestamps else {
            let mut marking = vec![0; net.places.len()];
            for (name, value) in &self.state {
                let tokens = number(value, Type::Int).and_then(|tokens| u32::try_from(tokens).ok());
                marking[place(name)?] =
                    tokens.ok_or_else(|| invalid(format!("`{name}` cannot hold {value} tokens")))?;
            }
            return Ok(transition_statuses(net, sources, &marking, None));
        };
        let mut stamps = vec![Vec::new(); net.places.len()];
        for (name, times) in timestamps {
            stamps[place(name)?] = times.iter().map(|&time| exact(time)).collect::<Result<_>>()?;
        }
        let newest = stamps.iter().flatten().max().unwrap_or(&net.start);
        let now = self.time.map_or_else(|| Ok(newest.clone()), exact)?;
        let marking: Vec<_> = stamps.iter().map(|tokens| tokens.len() as u32).collect();
        Ok(transition_statuses(net, sources, &marking, Some((&now, &stamps))))
    }
}

/// The decimal number that a time prints as, since 0.1 is meant and not the double nearest to it.
fn exact(time: f64) -> Result<Time> {
    let decimal = Real::parse(&time.to_string()).filter(|_| time.is_finite() && time >= 0.0);
    decimal.and_then(|real| real.to_fraction()).ok_or_else(|| invalid(format!("{time} is no time")))
}
