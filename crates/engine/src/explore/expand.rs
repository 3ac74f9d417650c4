//! The choices of states, made from their steps. This is the part of exploration that threads share.

use adaptcheck_model::{Composition, Result, Time};

use super::arithmetic::Arithmetic;
use super::firing::Firing;
use super::search::{IsOpen, Rewriter, Scope};
use super::table::hash;
use super::weights::{Number, NumericWeights, Weights};
use super::{Expansion, Generator, Stepper, in_state};

/// An expansion with more transitions takes no further state, so that limits are looked at in between.
const MAX_TRANSITIONS: usize = 1 << 18;

/// One thread's means of expanding states.
pub struct Expander<'a, W: Weights = NumericWeights<'a>> {
    pub(super) stepper: Stepper<'a>,
    pub(super) firing: Firing<'a, W>,
    rewriter: Option<Box<dyn Rewriter + 'a>>,
    is_open: Option<IsOpen<'a>>,
}

impl<'a> Expander<'a> {
    pub fn new(generator: Generator<'a>) -> Self {
        Self::with_weights(generator, NumericWeights::new(generator))
    }

    pub(super) fn within(generator: Generator<'a>, scope: Scope<'a>) -> Self {
        let rewriter = scope.rewriting.map(|rewriting| rewriting.rewriter());
        Self { rewriter, is_open: scope.is_open, ..Self::new(generator) }
    }

    /// Expands the first of `states`: at least one, and all unless they have very many transitions.
    pub fn expand(&mut self, states: &[u64], out: &mut Expansion) -> Result<()> {
        let words = self.firing.generator.layout.words();
        with_words!(words, self.expand_states(states, words, out))?;
        if let Some(rewriter) = &mut self.rewriter {
            rewriter.rewrite(&states[..out.choice_ends.len() * words], out)?;
        }
        with_words!(words, out.hashes.extend(out.targets.chunks_exact(words).map(hash)));
        out.warnings.extend(self.firing.weights.scaled.take());
        Ok(())
    }
}

impl<'a, W: Weights> Expander<'a, W> {
    pub(super) fn with_weights(generator: Generator<'a>, weights: W) -> Self {
        Self { stepper: generator.stepper(), firing: Firing::new(generator, weights), rewriter: None, is_open: None }
    }

    pub(super) fn into_weights(self) -> W {
        self.firing.weights
    }

    /// Replaces `out` by the expansion of the first of `states`, each of which has so many `words`.
    #[inline(always)]
    pub(super) fn expand_states(&mut self, states: &[u64], words: usize, out: &mut Expansion<Number<W>>) -> Result<()> {
        out.clear();
        for state in states.chunks_exact(words) {
            self.expand_state(state, words, out)?;
            if out.weights.len() > MAX_TRANSITIONS {
                break;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn expand_state(&mut self, state: &[u64], words: usize, out: &mut Expansion<Number<W>>) -> Result<()> {
        let Self { stepper, firing, is_open, .. } = self;
        let generator = firing.generator;
        let kind = generator.model.kind;
        let first = out.weights.len();
        let mut composition = kind.composition(kind.deadlock_weight());
        let mut steps = 0_u32;
        let mut may_repeat = false;
        firing.next_state(first);
        if is_open.is_none_or(|is_open| is_open(state)) {
            stepper.for_each(
                state,
                #[inline(always)]
                |step, evaluator| {
                    let state = &state[..words];
                    let start = out.weights.len();
                    may_repeat = match firing.weights.fire_cached(step, state, evaluator, out)? {
                        Some(may_repeat) => may_repeat,
                        None => {
                            firing.fire(step, state, evaluator, out)?;
                            generator.may_repeat(step)
                        }
                    };
                    steps += 1;
                    composition = kind.composition(generator.weight(step));
                    if composition == Composition::Nondeterministic {
                        out.end_row(firing.weights.arithmetic(), start, may_repeat, words);
                    }
                    Ok(())
                },
            )?;
        }
        let arithmetic = firing.weights.arithmetic();
        let is_deadlock = out.weights.len() == first;
        if is_deadlock {
            if is_open.is_none_or(|is_open| is_open(state)) {
                let Generator { model, compiled } = generator;
                model.refuse_timelock().map_err(|error| in_state(error, model, &compiled.layout, state))?;
            }
            out.deadlocks.push(out.choice_ends.len() as u32);
            out.targets.extend_from_slice(state);
            out.weights.push(arithmetic.constant(1.0));
        }
        match composition {
            Composition::Nondeterministic if is_deadlock => out.end_row(arithmetic, first, false, words),
            Composition::Nondeterministic => {}
            Composition::Uniform if steps <= 1 => out.end_row(arithmetic, first, may_repeat, words),
            Composition::Uniform => {
                let count = arithmetic.constant(steps.into());
                out.divide_from(arithmetic, first, count);
                out.end_row(arithmetic, first, true, words);
                if let Some(command) = stepper.overlap().filter(|_| out.warnings.is_empty()) {
                    let Generator { model, compiled } = generator;
                    out.warnings.push(in_state(model.overlap_warning(command), model, &compiled.layout, state));
                }
            }
            // The row becomes that of the embedded chain: each rate is divided by the sum of all, the exit rate.
            Composition::Race => {
                out.end_row(arithmetic, first, may_repeat || steps > 1, words);
                let rates = &out.weights[first..];
                let exit_rate = rates[1..].iter().fold(rates[0], |sum, &rate| arithmetic.sum(sum, rate));
                out.divide_from(arithmetic, first, exit_rate);
                out.exit_rates.push(exit_rate);
            }
        }
        if kind.time() == Time::Continuous && composition != Composition::Race {
            out.exit_rates.push(arithmetic.constant(f64::INFINITY));
        }
        out.choice_ends.push(out.row_ends.len() as u32);
        Ok(())
    }
}
