//! Jobs on stochastic nets. The timed checker answers what is possible, and the CTMC how likely it is.

use std::sync::Arc;

use adaptcheck_lang::{Bindings, Heading, Program, StochasticNet, TbNet};
use adaptcheck_model::{Code, Result};

use super::TimedJob;
use crate::PropertyResult;
use crate::job::{Context, Findings, Job, Runnable};
use crate::markov::MarkovJob;
use crate::selection::{SelectedProgram, Selection};

pub struct StochasticJob {
    net: StochasticNet,
    selection: Selection,
    timed: TimedJob,
    markov: MarkovJob,
    /// For each selected property, whether `markov` answers it.
    is_about_ctmc: Vec<bool>,
}

impl StochasticJob {
    pub fn new(timed: Arc<TbNet>, net: StochasticNet, selection: &Selection, swept: &[String]) -> Self {
        let is_about_ctmc = net.is_about_ctmc();
        let program =
            SelectedProgram { program: Box::new(net.clone()), selection: selection.narrowed(|at| is_about_ctmc[at]) };
        Self {
            timed: TimedJob { net: timed, selection: selection.narrowed(|at| !is_about_ctmc[at]) },
            markov: MarkovJob::new(Box::new(program), swept),
            is_about_ctmc: selection.filter(is_about_ctmc.to_vec()),
            selection: selection.narrowed(|_| true),
            net,
        }
    }

    fn check_ctmc(&mut self, bindings: &Bindings, context: &Context) -> Result<Findings> {
        let markings = self.net.explore(bindings, context.options.max_tokens, context.control)?;
        let mut findings = self.markov.check(bindings, context)?;
        // A net that needed no exploration has no vanishing markings.
        findings.model.markings = Some(markings.map_or(findings.model.states, |count| count as u64));
        if let Some(deadlock) = findings.warnings.iter_mut().find(|warning| !warning.diagnostic.blocked.is_empty()) {
            super::deadlocks::restate(deadlock, &self.timed.net.lower(bindings)?.net, context.sources);
        }
        Ok(findings)
    }
}

impl Job for StochasticJob {
    fn validate(&self, bindings: &Bindings) -> Result<()> {
        self.timed.validate(bindings)
    }

    fn prepare_program(&self, bindings: &Bindings, context: &Context) -> Result<()> {
        self.net.explore(bindings, context.options.max_tokens, context.control).map(drop)
    }

    fn program(&self) -> Option<&dyn Program> {
        self.markov.program()
    }

    fn runnable(&self, bindings: &Bindings) -> Result<Option<Runnable>> {
        let (mut member, vanishing) = self.net.token_game(bindings)?;
        member.properties = self.selection.filter(member.properties);
        Ok(Some(Runnable { headings: self.selection.filter(self.net.headings()), members: vec![member], vanishing }))
    }

    fn net(&self) -> Option<&TbNet> {
        self.timed.net()
    }

    fn timed_properties(&self) -> Option<(&TbNet, &Selection)> {
        self.timed.timed_properties()
    }

    fn check(&mut self, bindings: &Bindings, context: &Context) -> Result<Findings> {
        if !self.is_about_ctmc.contains(&true) {
            return self.timed.check(bindings, context);
        }
        if !self.is_about_ctmc.contains(&false) {
            let of_net = self.timed.net.lower(bindings)?.warnings;
            let mut findings = self.check_ctmc(bindings, context)?;
            findings.warnings.splice(..0, of_net.iter().map(|warning| context.warning(warning)));
            return Ok(findings);
        }
        let Findings { mut model, mut warnings, results: timed_results } = self.timed.check(bindings, context)?;
        let ctmc_results = match self.check_ctmc(bindings, context) {
            Ok(findings) => {
                model = findings.model;
                warnings.extend(findings.warnings);
                findings.results
            }
            Err(error) if error.code == Code::Cancelled => return Err(error),
            // A net without a CTMC still has the other answers.
            Err(error) => {
                let error = Some(context.diagnostic(&error));
                let failed = |Heading { name, text, .. }| PropertyResult {
                    name,
                    property: text,
                    error: error.clone(),
                    ..PropertyResult::default()
                };
                self.program().into_iter().flat_map(Program::headings).map(failed).collect()
            }
        };
        let mut timed_results = timed_results.into_iter();
        let mut ctmc_results = ctmc_results.into_iter();
        let next = |&is_about_ctmc: &bool| if is_about_ctmc { ctmc_results.next() } else { timed_results.next() };
        Ok(Findings { model, warnings, results: self.is_about_ctmc.iter().filter_map(next).collect() })
    }
}
