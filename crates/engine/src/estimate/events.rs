//! Counts for parameters whose likelihood has no standard form, as where one command has `p` and another `p/2`.
//!
//! In each experiment, the outcomes that a parameter makes more likely are one *event*. Its count is binomial in a draw
//! and Poisson in a race. If few events differ, each is bounded by itself. Otherwise those of each parameter are added
//! up, so that the risk of error is not spread too thinly.

use adaptcheck_model::{Control, Result, Weight};
use dashu_ratio::RBig;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::algebra::{Algebra, as_constant, monic, scaled};
use super::intervals::Sample;
use super::kernels::{Count, Experiment};
use crate::multi::exact;
use crate::parametric::Polynomial;

/// Up to so many events for each parameter are bounded one by one.
const MAX_SEPARATE: usize = 3;

/// Some events of one kind, added up.
#[derive(Default)]
struct Sum {
    /// The expected number of occurrences.
    expected: Polynomial,
    occurrences: u64,
    /// 0 for a race.
    trials: u64,
}

impl Sum {
    fn add(&mut self, other: &Self) {
        self.expected = std::mem::take(&mut self.expected).plus(&RBig::ONE, &other.expected);
        self.occurrences += other.occurrences;
        self.trials += other.trials;
    }

    fn into_count(self, is_mixed: bool) -> Count {
        let Self { expected, occurrences, trials } = self;
        match trials {
            0 => Count { mean: expected, sample: Sample::Poisson { events: occurrences } },
            _ => Count {
                mean: scaled(&expected, &(RBig::ONE / RBig::from(trials))),
                sample: Sample::Binomial { successes: occurrences, trials, is_mixed },
            },
        }
    }
}

/// The counts for these `parameters`. Which way a weight goes is judged at `point`, which must not depend on the data.
pub fn counts(
    algebra: &mut Algebra,
    experiments: &[Experiment],
    parameters: &[usize],
    point: &[f64],
    control: &Control,
) -> Result<Vec<Count>> {
    let mut separate = IndexMap::<(Weight, Polynomial), Sum, FxBuildHasher>::default();
    let mut pooled = IndexMap::<(usize, Weight, bool), Sum, FxBuildHasher>::default();
    for experiment in experiments {
        control.poll()?;
        let gradients: Vec<_> = experiment.cells.iter().map(|(it, _)| algebra.function(it).gradient(point)).collect();
        let mut seen = Vec::new();
        for &parameter in parameters {
            let slopes: Vec<_> = gradients.iter().map(|gradient| gradient[parameter]).collect();
            // In a draw, the falling outcomes say the same as the rising ones. In a race they are independent.
            for is_rising in [true, false].into_iter().filter(|&it| it || experiment.weight == Weight::Rate) {
                let Some((key, sum)) = event(experiment, &slopes, is_rising) else { continue };
                pooled.entry((parameter, experiment.weight, is_rising)).or_default().add(&sum);
                if !seen.contains(&key) {
                    separate.entry((experiment.weight, key.clone())).or_default().add(&sum);
                    seen.push(key);
                }
            }
        }
    }
    Ok(if separate.len() <= MAX_SEPARATE * parameters.len() {
        separate.into_values().map(|sum| sum.into_count(false)).collect()
    } else {
        pooled.into_values().map(|sum| sum.into_count(true)).collect()
    })
}

/// The event of the cells whose weights rise, or else fall, with a polynomial that equal events share.
fn event(experiment: &Experiment, slopes: &[f64], is_rising: bool) -> Option<(Polynomial, Sum)> {
    let total = |is_chosen: &dyn Fn(f64) -> bool| {
        let cells = experiment.cells.iter().zip(slopes).filter(|&(_, &slope)| is_chosen(slope));
        let add = |(sum, total): (Polynomial, u64), ((weight, count), _): (&(Polynomial, u64), _)| {
            (sum.plus(&RBig::ONE, weight), total + count)
        };
        cells.fold((Polynomial::default(), 0), add)
    };
    let (weight, occurrences) = total(&|slope| if is_rising { slope > 0.0 } else { slope < 0.0 });
    if weight.is_zero() {
        return None;
    }
    if experiment.weight == Weight::Rate {
        let expected = scaled(&weight, &exact(experiment.time));
        return (experiment.time > 0.0).then(|| (monic(&weight), Sum { expected, occurrences, trials: 0 }));
    }
    // Outcomes that have nothing to do with the parameter are left out, if the others have a known share.
    let (affected, affected_trials) = total(&|slope| slope != 0.0);
    let (probability, trials) = match as_constant(&affected).filter(|share| *share > RBig::ZERO) {
        Some(share) => (scaled(&weight, &(RBig::ONE / share)), affected_trials),
        None => (weight, total(&|_| true).1),
    };
    let expected = scaled(&probability, &RBig::from(trials));
    (trials > 0).then_some((probability, Sum { expected, occurrences, trials }))
}
