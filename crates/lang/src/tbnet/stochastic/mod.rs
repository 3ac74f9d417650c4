//! A generalised stochastic Petri net as a CTMC of the shared model, with the places as its variables.
//!
//! The semantics is that of Ajmone Marsan, Conte and Balbo, "A class of generalized stochastic Petri nets for the
//! performance evaluation of multiprocessor systems" (1984). The states of the chain are the tangible markings.
//!
//! `ctmc` builds the model. It takes from `vanishing` where each timed firing ends after the immediate ones that follow
//! it, and from `decision_tree` a guard for each such ending. `initial` handles a vanishing initial marking.

mod ctmc;
mod decision_tree;
mod initial;
mod queries;
mod vanishing;

use std::sync::{Arc, Mutex, PoisonError};

use adaptcheck_model::{Control, ExprId, Limits, Result, Sources};
use adaptcheck_timed::{MarkingGraph, Net};

use super::TbNet;
use crate::lower::{Context, lower_properties};
use crate::{Bindings, Heading, Input, Member, Program};
use queries::Queries;

/// The most markings that lowering explores by itself, where no caller's limits apply.
const MAX_UNWATCHED_MARKINGS: u64 = 1_000_000;

/// A stochastic net with the properties that are about its CTMC. Clones share what was explored.
#[derive(Clone)]
pub struct StochasticNet {
    net: Arc<TbNet>,
    queries: Arc<Queries>,
    /// That of the last net. Rates are no part of it, so it serves a whole sweep over them.
    extent: Arc<Mutex<Option<Arc<Extent>>>>,
}

/// What must be known about the reachable markings of a net before it can be lowered.
struct Extent {
    net: Net,
    /// The most tokens in each place.
    bounds: Vec<u32>,
    /// It is not needed if the net has no immediate transition, and its structure bounds all places.
    graph: Option<MarkingGraph>,
}

impl Extent {
    fn new(net: Net, max_tokens: Option<u32>, control: &Control) -> Result<Self> {
        if net.transitions.iter().all(|transition| transition.priority.is_none())
            && let Some(bounds) = net.structural_bounds(control)?.into_iter().collect()
        {
            return Ok(Self { net, bounds, graph: None });
        }
        let graph = MarkingGraph::new(&net, max_tokens, control)?;
        let mut bounds = vec![0; net.places.len()];
        for index in 0..graph.marking_count() {
            for (bound, &tokens) in bounds.iter_mut().zip(graph.marking(index)) {
                *bound = tokens.max(*bound);
            }
        }
        Ok(Self { net, bounds, graph: Some(graph) })
    }
}

impl StochasticNet {
    /// `None` unless `net`, which was parsed from this `input`, is stochastic.
    pub fn new(net: &Arc<TbNet>, sources: &Sources, input: &Input) -> Option<Self> {
        let is_stochastic = net.file.transitions.iter().any(|transition| transition.stochastic.is_some());
        is_stochastic.then(|| Self {
            net: net.clone(),
            queries: Arc::new(Queries::parse(sources, input)),
            extent: Arc::default(),
        })
    }

    /// For each property, whether it is about the CTMC. The others are for [`TbNet::lower`].
    pub fn is_about_ctmc(&self) -> &[bool] {
        &self.queries.is_about_ctmc
    }

    /// Explores what lowering needs under the caller's limits. Returns the number of reachable markings, tangible or
    /// not, if it had to find them all.
    pub fn explore(&self, bindings: &Bindings, max_tokens: Option<u32>, control: &Control) -> Result<Option<usize>> {
        Ok(self.extent(bindings, max_tokens, control)?.graph.as_ref().map(MarkingGraph::marking_count))
    }

    /// The net with a step for each firing, and the condition for a vanishing marking. No marking is explored.
    pub fn token_game(&self, bindings: &Bindings) -> Result<(Member, ExprId)> {
        let net = self.net.lower(bindings)?.net;
        let file = &self.net.file;
        let mut context = Context::new(file.definitions.iter().chain(&self.queries.file.definitions))?;
        context.bind(bindings, &queries::DIALECT)?;
        let (mut scope, vanishing) = ctmc::token_game::model(context, file, &net)?;
        let properties = lower_properties(&mut scope, &self.queries.file);
        Ok((Member { model: scope.context.model, properties }, vanishing))
    }

    fn extent(&self, bindings: &Bindings, max_tokens: Option<u32>, control: &Control) -> Result<Arc<Extent>> {
        let net = self.net.lower(bindings)?.net;
        let mut last = self.extent.lock().unwrap_or_else(PoisonError::into_inner);
        let extent = match last.take().filter(|extent| extent.net == net) {
            Some(extent) => extent,
            None => Arc::new(Extent::new(net, max_tokens, control)?),
        };
        *last = Some(extent.clone());
        Ok(extent)
    }
}

impl Program for StochasticNet {
    fn headings(&self) -> Vec<Heading> {
        self.queries.file.headings()
    }

    fn lower(&self, bindings: &Bindings) -> Result<Vec<Member>> {
        let control = Control::new(Limits { states: Some(MAX_UNWATCHED_MARKINGS), ..Limits::default() }, &());
        let extent = self.extent(bindings, None, &control)?;
        let file = &self.net.file;
        let mut context = Context::new(file.definitions.iter().chain(&self.queries.file.definitions))?;
        context.bind(bindings, &queries::DIALECT)?;
        let (mut scope, start) = ctmc::model(context, file, &extent, &self.queries.quoted)?;
        let lowered = lower_properties(&mut scope, &self.queries.file);
        let mut model = scope.context.model;
        let properties = lowered.into_iter().map(|property| start.weigh(&mut model, property?)).collect();
        Ok(vec![Member { model, properties }])
    }
}
