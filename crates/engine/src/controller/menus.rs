//! The steps that each state has to choose from. Few lists of steps occur, so each is stored once.

use adaptcheck_model::{Annotation, CommandId, Composition, Result, SyncId};
use rayon::prelude::*;

use crate::answer::Move;
use crate::graph::NONE;
use crate::interner::Interner;
use crate::logic::Checker;

/// How many states a thread takes at a time.
const CHUNK: usize = 1 << 15;

type StepKey = (SyncId, Vec<CommandId>, Vec<Annotation>);

pub struct Menus {
    /// The distinct steps.
    pub steps: Vec<Move>,
    /// The distinct lists of steps, each in the order of a state's choices. A state that waits or is stuck has none.
    pub menus: Vec<Vec<u32>>,
    /// For each state, the place of its list.
    pub(super) of_states: Vec<u32>,
}

#[derive(Default)]
struct Numbering {
    steps: Interner<StepKey>,
    menus: Interner<Vec<u32>>,
    of_states: Vec<u32>,
}

impl Menus {
    pub fn new(checker: &Checker) -> Result<Self> {
        let count = checker.space.state_count();
        let of_chunk = |chunk: usize| Numbering::of(checker, chunk * CHUNK..count.min((chunk + 1) * CHUNK));
        let chunks: Vec<_> = (0..count.div_ceil(CHUNK)).into_par_iter().map(of_chunk).collect::<Result<_>>()?;
        let mut all = Numbering::default();
        chunks.iter().for_each(|chunk| all.append(chunk));
        let as_move = |(sync, commands, annotations): &StepKey| Move {
            sync: Some(*sync),
            commands: commands.clone(),
            annotations: annotations.clone(),
            ..Move::default()
        };
        Ok(Self {
            steps: all.steps.values().iter().map(as_move).collect(),
            menus: all.menus.values().iter().cloned().collect(),
            of_states: all.of_states,
        })
    }
}

impl Numbering {
    fn of(&Checker { model, space, control, .. }: &Checker, states: std::ops::Range<usize>) -> Result<Self> {
        control.poll()?;
        let mut numbering = Self::default();
        let mut stepper = space.generator(model).stepper();
        // For each number that the stepper has given a step, this one's.
        let mut known = Vec::new();
        let mut menu = Vec::new();
        for state in states {
            menu.clear();
            if space.composition(model, state) == Composition::Nondeterministic {
                stepper.for_each(space.packed(state), |step, _| {
                    let mut number =
                        || numbering.steps.number(&(step.sync, step.commands.to_vec(), step.annotations.to_vec()));
                    let Some(own) = step.number.map(|own| own as usize) else {
                        menu.push(number());
                        return Ok(());
                    };
                    known.resize(known.len().max(own + 1), NONE);
                    if known[own] == NONE {
                        known[own] = number();
                    }
                    menu.push(known[own]);
                    Ok(())
                })?;
            }
            numbering.of_states.push(numbering.menus.number(&menu));
        }
        Ok(numbering)
    }

    fn append(&mut self, other: &Self) {
        let steps: Vec<_> = other.steps.values().iter().map(|step| self.steps.number(step)).collect();
        let renumbered = |menu: &Vec<u32>| self.menus.number(&menu.iter().map(|&step| steps[step as usize]).collect());
        let menus: Vec<_> = other.menus.values().iter().map(renumbered).collect();
        self.of_states.extend(other.of_states.iter().map(|&menu| menus[menu as usize]));
    }
}
