//! Several monitors run as one. A memory is the number of a tuple with a state of each.

use adaptcheck_model::Result;
use rustc_hash::FxHashMap;

use super::{Costs, Monitor};
use crate::graph::NONE;
use crate::interner::Interner;
use crate::ltl::Status;

pub struct Memories<'a> {
    pub monitors: Vec<Monitor>,
    costs: &'a Costs,
    /// The distinct lists of letters, with one letter for each monitor.
    letters: Interner<Vec<u128>>,
    /// For each state of the model, the number of its letters.
    letters_of: Vec<u32>,
    pub tuples: Interner<Vec<u32>>,
    /// For each memory, the status of each monitor.
    pub statuses: Vec<Vec<Status>>,
    /// The memory that follows on a memory, a class of costs and a number of letters.
    known_steps: FxHashMap<(u32, u32, u32), u32>,
    known_jumps: FxHashMap<u32, Vec<u32>>,
}

impl<'a> Memories<'a> {
    pub fn new(mut monitors: Vec<Monitor>, state_count: usize, costs: &'a Costs) -> Result<Self> {
        monitors.iter_mut().try_for_each(|monitor| monitor.use_costs(costs))?;
        let mut letters = Interner::default();
        let mut letters_of = Vec::with_capacity(state_count);
        let mut buffer = Vec::new();
        for state in 0..state_count {
            buffer.clear();
            buffer.extend(monitors.iter().map(|monitor| monitor.letter(state)));
            letters_of.push(letters.number(&buffer));
        }
        Ok(Self {
            monitors,
            costs,
            letters,
            letters_of,
            tuples: Interner::default(),
            statuses: Vec::new(),
            known_steps: FxHashMap::default(),
            known_jumps: FxHashMap::default(),
        })
    }

    /// Whether every monitor has decided.
    pub fn is_decided(&self, memory: u32) -> bool {
        self.statuses[memory as usize].iter().all(|status| matches!(status, Status::Decided(_)))
    }

    /// The memory of a run that begins in `root`.
    pub fn start(&mut self, root: usize) -> Result<u32> {
        self.next(NONE, NONE, root)
    }

    /// The memory after a step into `target` whose costs have this `class`.
    #[inline]
    pub fn next(&mut self, memory: u32, class: u32, target: usize) -> Result<u32> {
        let key = (memory, class, self.letters_of[target]);
        if let Some(&next) = self.known_steps.get(&key) {
            return Ok(next);
        }
        let letters = self.letters.get(self.letters_of[target]);
        let mut tuple = Vec::with_capacity(self.monitors.len());
        for (at, monitor) in self.monitors.iter_mut().enumerate() {
            tuple.push(match memory {
                NONE => monitor.start(letters[at])?,
                _ => monitor.next(self.tuples.get(memory)[at], self.costs.amounts(class), letters[at])?,
            });
        }
        let next = self.number(tuple);
        self.known_steps.insert(key, next);
        Ok(next)
    }

    /// The memories after a jump of one of the monitors.
    pub fn jumps(&mut self, memory: u32) -> Result<&[u32]> {
        if !self.known_jumps.contains_key(&memory) {
            let mut jumps = Vec::new();
            for at in 0..self.monitors.len() {
                for target in self.monitors[at].jumps(self.tuples.get(memory)[at])? {
                    let mut tuple = self.tuples.get(memory).clone();
                    tuple[at] = target;
                    jumps.push(self.number(tuple));
                }
            }
            self.known_jumps.insert(memory, jumps);
        }
        Ok(&self.known_jumps[&memory])
    }

    fn number(&mut self, tuple: Vec<u32>) -> u32 {
        let number = self.tuples.number(&tuple);
        let is_new = number as usize == self.statuses.len();
        if is_new {
            let statuses = self.monitors.iter().zip(tuple).map(|(monitor, state)| monitor.status(state));
            self.statuses.push(statuses.collect());
        }
        number
    }
}
