//! Jobs on Time Basic nets, which have a state space of their own.

mod deadlocks;
mod stochastic;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Instant;

use adaptcheck_lang::{Bindings, Heading, Input, StochasticNet, TbNet, TimedModel};
use adaptcheck_model::{Code, Error, Result, Sources};
use adaptcheck_timed::{self as timed, Checker, Net, Settings, Size, TimedAnswer, TimedRun, decimal};

use crate::job::{Context, Findings, Job};
use crate::selection::Selection;
use crate::{Engine, ModelSummary, Number, PropertyResult, Step, Value, Witness, WitnessKind};
use stochastic::StochasticJob;

/// The job for a net of either kind. `swept` and `only` are as for a session.
pub fn job(sources: &Sources, input: &Input, swept: &[String], only: &[String]) -> Result<Box<dyn Job>> {
    let net = Arc::new(TbNet::parse(sources, input)?);
    let selection = Selection::new(&net.headings(), only)?;
    Ok(match StochasticNet::new(&net, sources, input) {
        Some(stochastic) => Box::new(StochasticJob::new(net, stochastic, &selection, swept)),
        None => Box::new(TimedJob { net, selection }),
    })
}

struct TimedJob {
    net: Arc<TbNet>,
    selection: Selection,
}

impl Job for TimedJob {
    fn validate(&self, bindings: &Bindings) -> Result<()> {
        self.net.lower(bindings).map(drop)
    }

    fn refusal_of_all_properties(&self, bindings: &Bindings) -> Option<Error> {
        let properties = self.selection.filter(self.net.lower(bindings).ok()?.properties);
        let errors: Option<Vec<_>> = properties.into_iter().map(Result::err).collect();
        errors?.into_iter().next()
    }

    fn net(&self) -> Option<&TbNet> {
        Some(&self.net)
    }

    fn timed_properties(&self) -> Option<(&TbNet, &Selection)> {
        Some((&self.net, &self.selection))
    }

    fn check(&mut self, bindings: &Bindings, context: &Context) -> Result<Findings> {
        let TimedModel { net, properties, warnings: mut warnings_of_net } = self.net.lower(bindings)?;
        let properties = self.selection.filter(properties);
        let settings =
            Settings { max_tokens: context.options.max_tokens, witnesses: context.options.witness_limit > 0 };
        let mut checker = Checker::new(&net, properties.iter().flatten().collect(), settings, context.control)?;
        let started = Instant::now();
        let size = if properties.is_empty() { checker.explore()? } else { checker.prepare()? };
        let model = summary(size, started, context);
        let mut warnings = Vec::new();
        let mut results = Vec::new();
        let headings = self.selection.filter(self.net.headings());
        for (Heading { name, text, .. }, property) in headings.into_iter().zip(&properties) {
            context.begin_property(results.len(), properties.len());
            let started = Instant::now();
            let result = match property.as_ref().map_err(Clone::clone).and_then(|property| checker.answer(property)) {
                Err(error) if error.code == Code::Cancelled => return Err(error),
                Err(error) => PropertyResult { error: Some(context.diagnostic(&error)), ..PropertyResult::default() },
                Ok(mut answer) => {
                    warnings.append(&mut answer.warnings);
                    result(&net, answer, context)
                }
            };
            results.push(PropertyResult { name, property: text, seconds: started.elapsed().as_secs_f64(), ..result });
        }
        warnings_of_net.extend(checker.warnings());
        let mut warnings: Vec<_> = warnings_of_net.iter().chain(&warnings).map(|it| context.warning(it)).collect();
        // A net that is asked something often ends on purpose, and `deadlock` is there to ask about it.
        if properties.is_empty() && size.deadlocks > 0 && settings.witnesses {
            // A limit that ends the search for the run leaves the counts as they are.
            warnings
                .extend(checker.deadlock().unwrap_or_default().and_then(|run| deadlocks::warning(&net, run, context)));
        }
        Ok(Findings { model, warnings, results })
    }
}

fn summary(size: Size, started: Instant, context: &Context) -> ModelSummary {
    ModelSummary {
        states: size.states as u64,
        initial_states: size.initial_states as u64,
        choices: size.transitions as u64,
        transitions: size.transitions as u64,
        deadlocks: size.deadlocks as u64,
        markings: size.markings.map(|markings| markings as u64),
        seconds: started.elapsed().as_secs_f64(),
        ..ModelSummary::empty(context.language, "tbnet", Engine::Sparse)
    }
}

fn result(net: &Net, answer: TimedAnswer, context: &Context) -> PropertyResult {
    let value = match &answer.value {
        timed::Value::Truth(truth) => Value::Bool(*truth),
        timed::Value::Delay(delay) => Value::Real(decimal(delay)),
        timed::Value::Infinite => Value::Real(f64::INFINITY),
    };
    let names = |transitions: &[usize]| transitions.iter().map(|&at| net.transitions[at].name.clone()).collect();
    PropertyResult {
        lower: value.as_number().map(Number),
        upper: value.as_number().map(Number),
        value: Some(value),
        reason: answer.reason,
        incoming: answer.border.as_ref().map(|border| names(&border.incoming)),
        outgoing: answer.border.as_ref().map(|border| names(&border.outgoing)),
        witness: answer.witness.map(|run| witness(net, run, context)),
        ..PropertyResult::default()
    }
}

fn witness(net: &Net, TimedRun { steps, closing, description }: TimedRun, context: &Context) -> Witness {
    let step = |step: &timed::Step| {
        let transition = step.transition.map(|at| &net.transitions[at]);
        let marked = net.places.iter().zip(&step.marking).filter(|&(_, &tokens)| tokens > 0);
        Step {
            state: marked.map(|(place, &tokens)| (place.name.as_str().into(), Value::Int(tokens.into()))).collect(),
            action: transition.map(|transition| transition.name.clone()),
            lines: transition.iter().map(|transition| context.sources.line(transition.span)).collect(),
            time: Some(decimal(&step.time)),
            zones: Some(step.zones.iter().map(|&zone| net.zones[zone].name.clone()).collect()),
            ..Step::default()
        }
    };
    let last = closing.as_ref().map(|closing| step(&closing.step)).unwrap_or_default();
    Witness {
        kind: if closing.is_some() { WitnessKind::Lasso } else { WitnessKind::Path },
        description,
        steps: steps.iter().take(context.options.witness_limit).map(step).collect(),
        loop_start: closing.map(|closing| closing.start as u64),
        loop_action: last.action,
        loop_time: last.time,
        loop_cast: None,
        features: None,
        probability: None,
        strategies: Vec::new(),
        rules: Vec::new(),
        size: steps.len() as u64,
        truncated: steps.len() > context.options.witness_limit,
    }
}
