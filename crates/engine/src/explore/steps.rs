//! The steps that a state enables: which commands fire together.

use std::ops::Range;

use adaptcheck_model::{Annotation, Code, CommandId, Error, Result, SyncId, Weight};

use super::overlap::OverlapFinder;
use super::restricted::Sieve;
use super::step_cache::{StepCache, StepList};
use super::{Generator, arithmetic, in_state};
use crate::compile::{Evaluator, Matches};

/// The range of a deferred part that was tested, and has no enabled command.
const DISABLED: Range<u32> = Range { start: 1, end: 0 };

/// Commands that fire together.
#[derive(Clone, Copy)]
pub struct Step<'a> {
    pub sync: SyncId,
    /// Without those that only annotate the step.
    pub commands: &'a [CommandId],
    pub annotations: &'a [Annotation],
    /// A small number that one stepper gives this step in every state, unless it has met too many.
    pub number: Option<u32>,
}

/// One thread's means of listing steps.
pub struct Stepper<'a> {
    pub(crate) search: Search<'a>,
    cache: StepCache,
    overlaps: OverlapFinder,
    sieve: Option<Box<Sieve<'a>>>,
}

impl<'a> Stepper<'a> {
    pub(super) fn new(generator: Generator<'a>) -> Self {
        let search = Search {
            generator,
            evaluator: Evaluator::new(&generator.compiled.program),
            matches: generator.index.matches(),
            enabled: Vec::new(),
            ranges: vec![0..0; generator.led.len()],
            live: Vec::new(),
            chosen: Vec::new(),
            annotations: Vec::new(),
            tags: vec![None; generator.model.tags.len()],
        };
        let cache = StepCache::new(generator.index.has_bits() && generator.deferred.iter().all(Vec::is_empty));
        Self { search, cache, overlaps: OverlapFinder::new(generator.model), sieve: Sieve::new(generator.model) }
    }

    /// In a DTMC, a command of the last state that has a step beside another command of its module.
    #[inline(always)]
    pub(super) fn overlap(&self) -> Option<CommandId> {
        self.overlaps.found
    }

    /// Visits the steps of `state`, always in the same order. That is the order of an MDP's choices.
    #[inline(always)]
    pub fn for_each(
        &mut self,
        state: &[u64],
        mut visit: impl FnMut(Step, &mut Evaluator<'a>) -> Result<()>,
    ) -> Result<()> {
        let generator = self.search.generator;
        let visited = if self.sieve.is_some() {
            self.visit_allowed(state, &mut visit)
        } else {
            self.visit_all(state, &mut visit)
        };
        visited.map_err(|error| in_state(error, generator.model, &generator.layout, state))
    }

    /// Visits the steps that the model's controller allows. It must see all steps before it can tell.
    #[inline(never)]
    fn visit_allowed(&mut self, state: &[u64], visit: Visit<'_, 'a>) -> Result<()> {
        let (Some(mut sieve), Some(decision)) = (self.sieve.take(), self.search.generator.decision) else {
            unreachable!("a model with a controller is compiled with its decision");
        };
        let mut sift = || {
            self.search.evaluator.next_state();
            let option = self.search.evaluator.evaluate(decision, state).map_err(|fault| arithmetic(fault, None))?;
            sieve.begin_state(option as usize);
            self.visit_all(state, &mut |step, _| {
                sieve.see(step);
                Ok(())
            })?;
            let mut allowed = sieve.allowed()?.iter();
            self.visit_all(state, &mut |step, evaluator| match allowed.next() {
                Some(true) => visit(step, evaluator),
                _ => Ok(()),
            })
        };
        let sifted = sift();
        self.sieve = Some(sieve);
        sifted
    }

    #[inline(always)]
    fn visit_all(
        &mut self,
        state: &[u64],
        visit: &mut impl FnMut(Step, &mut Evaluator<'a>) -> Result<()>,
    ) -> Result<()> {
        self.search.test_guards(state)?;
        let list = match self.cache.list(self.search.matches.words()) {
            Some(list) => list,
            None => match self.cache_steps(state)? {
                Some(list) => list,
                None => return self.search.visit_noting(state, &mut self.overlaps, visit),
            },
        };
        self.overlaps.found = list.overlap;
        for place in list.places {
            visit(self.cache.step(place), &mut self.search.evaluator)?;
        }
        Ok(())
    }

    /// Enters the steps of `state` in the cache. `None` if it has no room for them.
    #[inline(never)]
    fn cache_steps(&mut self, state: &[u64]) -> Result<Option<StepList>> {
        let Self { search, cache, overlaps, .. } = self;
        if cache.is_closed() {
            return Ok(None);
        }
        cache.begin_list();
        let mut fits = true;
        // The error ends the search, which may have more steps than anyone could wait for.
        let listed = search.visit_noting(state, overlaps, &mut |step, _| {
            fits = cache.add(step);
            if fits { Ok(()) } else { Err(Error::new(Code::TooComplex, "the cache of steps is full")) }
        });
        if !fits {
            return Ok(None);
        }
        listed?;
        Ok(Some(cache.end_list(search.matches.words(), overlaps.found)))
    }
}

/// Finds the steps that the enabled commands make up.
pub(crate) struct Search<'a> {
    generator: Generator<'a>,
    pub evaluator: Evaluator<'a>,
    matches: Matches,
    pub enabled: Vec<CommandId>,
    /// For each part, where its enabled commands are in `enabled`.
    pub ranges: Vec<Range<u32>>,
    /// The parts of the index that have some, then the deferred ones that were tested.
    pub live: Vec<u32>,
    chosen: Vec<CommandId>,
    annotations: Vec<Annotation>,
    /// What `annotations` say of each tag.
    tags: Vec<Option<bool>>,
}

type Visit<'v, 'a> = &'v mut dyn FnMut(Step, &mut Evaluator<'a>) -> Result<()>;

impl<'a> Search<'a> {
    #[inline(always)]
    pub fn test_guards(&mut self, state: &[u64]) -> Result<()> {
        let Self { generator, evaluator, matches, .. } = self;
        evaluator.next_state();
        let found = generator.index.find(state, evaluator, matches);
        found.map_err(|(slot, fault)| arithmetic(fault, generator.model.commands[generator.slots[slot].1.index()].span))
    }

    /// Visits the steps of `state`, and shows them to `overlaps` too.
    fn visit_noting(&mut self, state: &[u64], overlaps: &mut OverlapFinder, visit: Visit<'_, 'a>) -> Result<()> {
        let generator = self.generator;
        overlaps.next_state();
        if !generator.model.kind.has_maximal_progress() {
            return self.visit_all(state, &mut |step, evaluator| {
                overlaps.note(step);
                visit(step, evaluator)
            });
        }
        let mut has_immediate_step = false;
        self.visit_all(state, &mut |step, evaluator| match generator.weight(step) {
            Weight::Probability => {
                has_immediate_step = true;
                visit(step, evaluator)
            }
            Weight::Rate => Ok(()),
        })?;
        if has_immediate_step { Ok(()) } else { self.visit_all(state, visit) }
    }

    /// Visits every combination of enabled commands that a synchronisation allows.
    fn visit_all(&mut self, state: &[u64], visit: Visit<'_, 'a>) -> Result<()> {
        let generator = self.generator;
        self.sort_enabled();
        for at in 0..self.live.len() {
            for &sync in &generator.led[self.live[at] as usize] {
                match &generator.parts[sync.index()][..] {
                    &[only] if self.tags.is_empty() => {
                        let Range { start, end } = self.ranges[only as usize];
                        for commands in self.enabled[start as usize..end as usize].chunks(1) {
                            visit(Step { sync, commands, annotations: &[], number: None }, &mut self.evaluator)?;
                        }
                    }
                    parts => {
                        let can_fire = self.test_followers(sync, state)?;
                        if can_fire {
                            self.combine(sync, parts, visit)?;
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// Groups the commands whose guards hold by their parts.
    #[inline]
    pub fn sort_enabled(&mut self) {
        let Self { generator, matches, enabled, ranges, live, .. } = self;
        live.drain(..).for_each(|part| ranges[part as usize] = 0..0);
        enabled.clear();
        matches.for_each(|slot| {
            let (part, command) = generator.slots[slot];
            let range = &mut ranges[part as usize];
            if range.end == 0 {
                range.start = enabled.len() as u32;
                live.push(part);
            }
            enabled.push(command);
            range.end = enabled.len() as u32;
        });
    }

    /// Whether the other parts of `sync` have enabled commands too. Those that are deferred are tested now.
    #[inline]
    pub fn test_followers(&mut self, sync: SyncId, state: &[u64]) -> Result<bool> {
        let Generator { model, compiled } = self.generator;
        for &part in &compiled.followers[sync.index()] {
            let range = &mut self.ranges[part as usize];
            let guards = &compiled.deferred[part as usize];
            if *range == (0..0) && !guards.is_empty() {
                let start = self.enabled.len() as u32;
                for &(command, guard) in guards {
                    let holds = self.evaluator.evaluate(guard, state);
                    if holds.map_err(|fault| arithmetic(fault, model.commands[command.index()].span))? != 0.0 {
                        self.enabled.push(command);
                    }
                }
                let end = self.enabled.len() as u32;
                *range = if start < end { start..end } else { DISABLED };
                self.live.push(part);
            }
            if range.end == 0 {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Picks a command from each of `parts`, depth first, and gives up on a pick whose annotations disagree.
    fn combine(&mut self, sync: SyncId, parts: &[u32], visit: Visit<'_, 'a>) -> Result<()> {
        let Some((&part, rest)) = parts.split_first() else {
            return visit(
                Step { sync, commands: &self.chosen, annotations: &self.annotations, number: None },
                &mut self.evaluator,
            );
        };
        for at in self.ranges[part as usize].clone() {
            let command = self.enabled[at as usize];
            let annotated = self.annotations.len();
            let chosen = self.chosen.len();
            if self.tags.is_empty() || !self.generator.is_idle[command.index()] {
                self.chosen.push(command);
            }
            let agrees = self.tags.is_empty() || self.annotate(command);
            let result = if agrees { self.combine(sync, rest, visit) } else { Ok(()) };
            self.chosen.truncate(chosen);
            self.annotations.drain(annotated..).for_each(|annotation| self.tags[annotation.tag.index()] = None);
            result?;
        }
        Ok(())
    }

    /// Adds the annotations of a command to the step. False if one of them contradicts an earlier one.
    fn annotate(&mut self, command: CommandId) -> bool {
        for &annotation in &self.generator.model.commands[command.index()].annotations {
            match self.tags[annotation.tag.index()] {
                Some(holds) if holds != annotation.holds => return false,
                Some(_) => {}
                None => {
                    self.tags[annotation.tag.index()] = Some(annotation.holds);
                    self.annotations.push(annotation);
                }
            }
        }
        true
    }
}
