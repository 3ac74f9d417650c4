//! Decides what a search tries next, from all that it has been told.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::evolution::Evolution;
use super::front::{Evaluated, Front, Standing};
use super::plan::Plan;
use super::proof::{Enumeration, Refinement};
use super::work::{Assignment, Family, Work};
use super::{Chunk, Design, Failure, Method, Outcome, SearchProgress, SearchReport, Settings};

/// Without any limit, an evolution stops after this many designs.
const DEFAULT_EVALUATIONS: u64 = 10_000;
/// Without any limit, a refinement stops after this many families and designs.
const DEFAULT_STEPS: u64 = 2_000_000;
/// Unless the evaluations are limited, a space is enumerated if it has no more designs, or ten times as many with a quotient.
const MAX_ENUMERATED: u64 = 1_000_000;
/// A space with no more designs is enumerated even if it could be refined. Bounds rule out less with several objectives.
const SMALL_SPACE: u64 = 2000;
const SMALL_SPACE_OF_TRADE_OFFS: u64 = 200_000;
/// An enumeration of more than a small space begins with an evolution of a tenth of it, but of no more than this. So it
/// has a good front early, in case it is stopped.
const MAX_WARM_UP: u64 = 3000;
/// From this round on, a refinement for one objective is taken to be hard, and gets good designs from an evolution too.
const HARD_ROUND: u32 = 24;
/// The most designs in a chunk of an evolution, so that a generation has work for several evaluators.
const BRED_PER_CHUNK: u64 = 10;

/// The state of a search. It never looks at the model, and it can be saved between batches.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Search {
    settings: Settings,
    /// `None` until the first chunk has brought the plan.
    course: Option<Course>,
    /// The batch that is out.
    pending: Vec<Work>,
    round: u32,
    evaluated: u64,
    failed: u64,
    bounded: u64,
    failure: Option<Failure>,
    has_gap: bool,
    is_cut: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Course {
    plan: Arc<Plan>,
    front: Front<Evaluated>,
    evolution: Evolution,
    proof: Option<Proof>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Proof {
    Enumeration(Enumeration),
    Refinement(Refinement),
}

impl Search {
    /// A search that has done nothing yet. Keeping to the time limit of its `settings` is up to the caller.
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            course: None,
            pending: Vec::new(),
            round: 0,
            evaluated: 0,
            failed: 0,
            bounded: 0,
            failure: None,
            has_gap: false,
            is_cut: false,
        }
    }

    /// The settings that it runs under.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The chunks of the current batch, which are the same until [`tell`](Self::tell) is called. There are none once the
    /// search has ended.
    pub fn ask(&self) -> Vec<Chunk> {
        let Some(Course { plan, front, .. }) = &self.course else {
            return if self.is_cut { Vec::new() } else { vec![Chunk { assignment: None }] };
        };
        let is_needed = !plan.holes.is_empty() || self.method() == Method::Refinement;
        let front: Arc<Vec<_>> = Arc::new(front.members.iter().filter(|_| is_needed).map(|it| it.0.clone()).collect());
        let assignment = |work: &Work| Assignment { plan: plan.clone(), front: front.clone(), work: work.clone() };
        self.pending.iter().map(|work| Chunk { assignment: Some(assignment(work)) }).collect()
    }

    /// Takes the outcomes of the current batch, in the order of its chunks, and decides on the next batch.
    pub fn tell(&mut self, outcomes: Vec<Outcome>) {
        let mut bred = Vec::new();
        for outcome in outcomes {
            self.evaluated += outcome.evaluated;
            self.failed += outcome.failed;
            self.bounded += outcome.bounded;
            self.failure = self.failure.take().or(outcome.failure);
            self.has_gap |= outcome.has_gap;
            self.is_cut |= outcome.is_cut;
            if let Some(plan) = outcome.plan {
                self.course = Some(Course::new(plan, &self.settings));
            }
            let Some(course) = &mut self.course else { continue };
            if let Some(Proof::Refinement(refinement)) = &mut course.proof {
                refinement.open.extend(outcome.open);
            }
            for design in outcome.designs {
                match (&design.results, design.standing.clone()) {
                    (Some(_), Standing::Feasible(costs)) => course.front.offer(&costs, design),
                    _ => bred.push(design),
                }
            }
        }
        if let Some(Course { front, evolution, proof, .. }) = &mut self.course {
            evolution.select(bred);
            if let Some(Proof::Refinement(refinement)) = proof {
                refinement.open.retain(|family| !front.covers(&family.bounds));
            }
        }
        self.pending = self.next_batch();
    }

    /// Gives the search other limits, under which it goes on if it had stopped at its last ones.
    pub fn set_limits(&mut self, evaluations: Option<u64>, timeout: Option<f64>) {
        self.settings.evaluations = evaluations;
        self.settings.timeout = timeout;
        if self.pending.is_empty() {
            self.pending = self.next_batch();
        }
    }

    fn next_batch(&mut self) -> Vec<Work> {
        let remaining = self.most_evaluations().map_or(u64::MAX, |most| most.saturating_sub(self.evaluated));
        let is_unlimited = self.settings.evaluations.is_none() && self.settings.timeout.is_none();
        let Some(Course { plan, front, evolution, proof }) = &mut self.course else { return Vec::new() };
        if self.is_cut || (plan.objectives.is_empty() && !front.members.is_empty()) {
            return Vec::new();
        }
        let to_breed = match proof {
            None => remaining,
            Some(Proof::Enumeration(Enumeration { next: 0, count })) if *count > SMALL_SPACE => {
                (*count / 10).min(MAX_WARM_UP).saturating_sub(self.evaluated).min(remaining)
            }
            Some(Proof::Enumeration(_)) => 0,
            Some(Proof::Refinement(refinement)) if refinement.open.is_empty() => return Vec::new(),
            Some(Proof::Refinement(_)) if is_unlimited && self.evaluated + self.bounded >= DEFAULT_STEPS => {
                return Vec::new();
            }
            Some(Proof::Refinement(_)) if plan.objectives.len() > 1 || self.round >= HARD_ROUND => remaining / 2,
            Some(Proof::Refinement(_)) => 0,
        };
        let children = evolution.breed(plan, to_breed);
        let size = plan.chunk_size().min(BRED_PER_CHUNK) as usize;
        let mut batch: Vec<_> = children.chunks(size).map(|designs| Work::Designs(designs.to_vec())).collect();
        batch.extend(match proof {
            Some(Proof::Enumeration(enumeration)) if children.is_empty() => {
                enumeration.batch(plan, self.round, remaining, evolution.tried())
            }
            Some(Proof::Refinement(refinement)) => {
                refinement.batch(plan, self.round, remaining - children.len() as u64)
            }
            _ => Vec::new(),
        });
        self.round = self.round.saturating_add(1);
        batch
    }

    /// How many designs it may check in all.
    fn most_evaluations(&self) -> Option<u64> {
        let has_no_end = self.method() == Method::Evolution && self.settings.timeout.is_none();
        self.settings.evaluations.or(has_no_end.then_some(DEFAULT_EVALUATIONS))
    }

    fn method(&self) -> Method {
        match self.course.as_ref().map(|course| &course.proof) {
            None => self.settings.method,
            Some(None) => Method::Evolution,
            Some(Some(Proof::Enumeration(_))) => Method::Enumeration,
            Some(Some(Proof::Refinement(_))) => Method::Refinement,
        }
    }

    fn is_complete(&self) -> bool {
        let Some(Course { plan, front, proof, .. }) = &self.course else { return false };
        let is_exhausted = match proof {
            Some(Proof::Enumeration(Enumeration { next, count })) => next == count,
            Some(Proof::Refinement(refinement)) => refinement.open.is_empty(),
            None => false,
        };
        let has_any_answer = plan.objectives.is_empty() && !front.members.is_empty();
        has_any_answer || (is_exhausted && self.pending.is_empty() && !self.has_gap)
    }

    /// How far it has come.
    pub fn progress(&self) -> SearchProgress {
        let Self { evaluated, failed, bounded, .. } = *self;
        let share = self.course.as_ref().and_then(|Course { plan, proof, .. }| match proof {
            _ if self.is_complete() => Some(1.0),
            Some(Proof::Enumeration(enumeration)) => Some(evaluated as f64 / enumeration.count as f64),
            Some(Proof::Refinement(refinement)) => {
                let handed_out = self.pending.iter().flat_map(|work| match work {
                    Work::Families { open, .. } => &open[..],
                    _ => &[],
                });
                let open: f64 = refinement.open.iter().chain(handed_out).map(Family::size).sum();
                Some(1.0 - open / plan.combinations(0..plan.space.genes.len())).filter(|share| share.is_finite())
            }
            None => self.most_evaluations().map(|most| evaluated as f64 / most as f64),
        });
        let front = self.course.as_ref().map_or(0, |course| course.front.members.len() as u64);
        SearchProgress { evaluated, failed, bounded, front, share: share.map(|share| share.clamp(0.0, 1.0)) }
    }

    /// The front so far.
    pub fn report(&self) -> SearchReport {
        let Self { evaluated, failed, bounded, .. } = *self;
        let mut report = SearchReport {
            evaluated,
            failed,
            bounded,
            complete: self.is_complete(),
            method: self.method(),
            failure: self.failure.clone(),
            ..SearchReport::default()
        };
        let Some(Course { plan, front, .. }) = &self.course else { return report };
        let mut members: Vec<_> = front.members.iter().collect();
        members.sort_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
        let design = |(costs, design): &(Vec<f64>, Evaluated)| Design {
            constants: plan.constants(&design.genome),
            values: costs.iter().zip(&plan.objectives).map(|(&cost, it)| it.direction.signed(cost)).collect(),
            results: design.results.clone().unwrap_or_default(),
        };
        report.designs = members.into_iter().map(design).collect();
        report.objectives = plan.objectives.clone();
        report.space = plan.space.size();
        report.variables = plan.space.genes.iter().map(|gene| gene.name.clone()).collect();
        report
    }
}

impl Course {
    fn new(plan: Plan, settings: &Settings) -> Self {
        let count = plan.space.count();
        let affordable = settings.evaluations.unwrap_or(MAX_ENUMERATED * if plan.holes.is_empty() { 1 } else { 10 });
        let small = if plan.objectives.len() > 1 { SMALL_SPACE_OF_TRADE_OFFS } else { SMALL_SPACE };
        let has_at_most = |most: u64| count.is_some_and(|count| count <= most);
        let enumeration = count.map(|count| Proof::Enumeration(Enumeration { next: 0, count }));
        let refinement = || Some(Proof::Refinement(Refinement::new(&plan)));
        let proof = match settings.method {
            Method::Enumeration => enumeration,
            Method::Refinement => refinement(),
            Method::Auto if plan.can_bound && !has_at_most(small.min(affordable)) => refinement(),
            Method::Auto if has_at_most(affordable) => enumeration,
            Method::Auto | Method::Evolution => None,
        };
        let evolution = Evolution::new(settings.seed, settings.evaluations);
        Self { front: Front::new(plan.precision), plan: Arc::new(plan), evolution, proof }
    }
}
