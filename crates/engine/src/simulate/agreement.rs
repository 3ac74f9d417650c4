//! Counts and draws the combinations of commands whose annotations agree, without listing them.
//!
//! The combinations of the later parts depend only on what the earlier ones said of the tags that are still to come. So
//! their number is remembered under that, as a model counter caches its components.

use std::ops::Range;

use adaptcheck_model::{Annotation, Code, CommandId, Error, Model, Result};
use rustc_hash::FxHashMap;

use super::pick::Pick;

/// A count that tried fewer commands is quicker to repeat than to remember.
const WORTH_REMEMBERING: u64 = 64;
const MAX_WORK: u64 = 1 << 26;

/// The enabled commands of one synchronisation.
#[derive(Clone, Copy)]
pub struct Parts<'a> {
    pub model: &'a Model,
    pub parts: &'a [u32],
    /// For each part, where its commands are in `commands` and `masses`.
    pub ranges: &'a [Range<u32>],
    pub commands: &'a [CommandId],
    pub masses: &'a [f64],
}

impl Parts<'_> {
    #[inline(always)]
    pub fn places(&self, depth: usize) -> Range<usize> {
        let range = &self.ranges[self.parts[depth] as usize];
        range.start as usize..range.end as usize
    }

    fn annotations(&self, place: usize) -> &[Annotation] {
        &self.model.commands[self.commands[place].index()].annotations
    }
}

#[derive(Default)]
pub struct Agreement {
    /// The annotations of the commands that are chosen so far.
    pub said: Vec<Annotation>,
    /// What those say of each tag.
    tags: Vec<Option<bool>>,
    /// For each tag, the last part that speaks of it.
    last_part: Vec<usize>,
    known: FxHashMap<(usize, Vec<Annotation>), f64>,
    work: u64,
    weights: Vec<f64>,
}

impl Agreement {
    pub fn new(model: &Model) -> Self {
        Self { tags: vec![None; model.tags.len()], last_part: vec![0; model.tags.len()], ..Self::default() }
    }

    /// The sum, over the combinations that agree, of the product of their commands' masses.
    pub fn mass(&mut self, parts: Parts) -> Result<f64> {
        self.begin(parts);
        self.mass_from(parts, 0)
    }

    /// Appends a combination to `chosen`, in proportion to its mass. Its annotations are then in `said`.
    pub fn pick(&mut self, parts: Parts, pick: &mut impl Pick, chosen: &mut Vec<CommandId>) -> Result<()> {
        self.begin(parts);
        for depth in 0..parts.parts.len() {
            let places = parts.places(depth);
            let mut place = places.start;
            if places.len() > 1 {
                self.weights.clear();
                for place in places {
                    let mass = self.mass_with(parts, depth, place)?;
                    self.weights.push(mass);
                }
                place += pick.weighted(&self.weights);
            }
            self.say(parts.annotations(place));
            chosen.push(parts.commands[place]);
        }
        Ok(())
    }

    fn begin(&mut self, parts: Parts) {
        self.take_back(0);
        self.known.clear();
        self.work = 0;
        for depth in 0..parts.parts.len() {
            for place in parts.places(depth) {
                parts.annotations(place).iter().for_each(|annotation| self.last_part[annotation.tag.index()] = depth);
            }
        }
    }

    fn mass_from(&mut self, parts: Parts, depth: usize) -> Result<f64> {
        if depth == parts.parts.len() {
            return Ok(1.0);
        }
        if !self.known.is_empty()
            && let Some(&mass) = self.known.get(&self.key(depth))
        {
            return Ok(mass);
        }
        let work_before = self.work;
        let mut mass = 0.0;
        for place in parts.places(depth) {
            mass += self.mass_with(parts, depth, place)?;
        }
        if self.work - work_before > WORTH_REMEMBERING {
            self.known.insert(self.key(depth), mass);
        }
        Ok(mass)
    }

    /// The mass of the combinations that go on with the command at `place`.
    fn mass_with(&mut self, parts: Parts, depth: usize, place: usize) -> Result<f64> {
        self.work += 1;
        if self.work > MAX_WORK {
            return Err(Error::new(
                Code::TooComplex,
                "the roles of one action can be combined in too many ways to count",
            ));
        }
        let length = self.said.len();
        let is_possible = parts.masses[place] > 0.0 && self.say(parts.annotations(place));
        let rest = if is_possible { self.mass_from(parts, depth + 1)? } else { 0.0 };
        self.take_back(length);
        Ok(parts.masses[place] * rest)
    }

    fn key(&self, depth: usize) -> (usize, Vec<Annotation>) {
        let mut open: Vec<_> = self.said.iter().copied().filter(|it| self.last_part[it.tag.index()] >= depth).collect();
        open.sort_unstable();
        (depth, open)
    }

    /// Returns whether the `annotations` agree with what was said before.
    fn say(&mut self, annotations: &[Annotation]) -> bool {
        annotations.iter().all(|&annotation| {
            let tag = &mut self.tags[annotation.tag.index()];
            self.said.extend(tag.is_none().then_some(annotation));
            *tag.get_or_insert(annotation.holds) == annotation.holds
        })
    }

    fn take_back(&mut self, length: usize) {
        self.said.drain(length..).for_each(|annotation| self.tags[annotation.tag.index()] = None);
    }
}
