//! The design space, and the genomes that stand for its designs.

use adaptcheck_lang::{DesignVariable, Domain};
use adaptcheck_model::{Code, Error, Result};
use dashu_int::UBig;
use indexmap::IndexMap;
use rand::prelude::*;
use serde::{Deserialize, Serialize};

use super::values::declared_values;
use crate::{Axis, Constant, Constants, Grid};

/// A real gene keeps this many digits of the width of its interval, so that a design is short to write down.
const DIGITS: f64 = 8.0;
/// The most places that it keeps, which leaves their power of ten finite.
const MAX_PLACES: f64 = 300.0;
/// The element that makes a distribution sum to 1 is rounded to this, which only removes the error of adding up.
const FINEST: f64 = 1e13;

/// A number for each gene: the index of its value if it is discrete, and else the value.
pub type Genome = Vec<f64>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DesignSpace {
    pub genes: Vec<Gene>,
    distributions: Vec<Distribution>,
}

/// A constant that is searched.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Gene {
    pub name: String,
    pub values: Values,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Values {
    Discrete(Axis),
    Interval([f64; 2]),
    /// The one element of a distribution that is left to make up its sum.
    Remainder([f64; 2]),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Distribution {
    /// The genes of the elements that are searched.
    genes: Vec<usize>,
    /// The sum of the others.
    fixed: f64,
}

impl Gene {
    /// The number of its values, unless it is continuous.
    pub fn count(&self) -> Option<u64> {
        match &self.values {
            Values::Discrete(axis) => Some(axis.count()),
            Values::Interval(_) => None,
            Values::Remainder(_) => Some(1),
        }
    }

    /// The least and the greatest number that a genome may have for it.
    pub fn limits(&self) -> [f64; 2] {
        match &self.values {
            Values::Discrete(axis) => [0.0, (axis.count() - 1) as f64],
            Values::Interval(limits) | Values::Remainder(limits) => *limits,
        }
    }

    pub fn constant(&self, number: f64) -> Constant {
        match &self.values {
            Values::Discrete(axis) => axis.value(number as u64),
            Values::Interval(_) | Values::Remainder(_) => Constant::Real(number),
        }
    }

    pub fn random(&self, random: &mut StdRng) -> f64 {
        let [low, high] = self.limits();
        match self.count() {
            Some(count) => random.random_range(0..count) as f64,
            None => low + (high - low) * random.random::<f64>(),
        }
    }

    /// The nearest number that it may have.
    fn admitted(&self, number: f64) -> f64 {
        let [low, high] = self.limits();
        let scale = match self.values {
            Values::Discrete(_) => 1.0,
            _ => 10_f64.powf((DIGITS - (high - low).log10().ceil()).clamp(0.0, MAX_PLACES)),
        };
        ((number * scale).round() / scale).clamp(low, high)
    }
}

impl DesignSpace {
    /// The `declared` variables that are not `fixed`, and then the other constants that have `ranges`.
    pub fn new(declared: &[DesignVariable], fixed: &Constants, ranges: &Grid) -> Result<Self> {
        let mut genes = Vec::new();
        let mut distributions = IndexMap::<&str, Distribution>::new();
        for variable in declared {
            let distribution = variable.distribution.as_deref().map(|name| distributions.entry(name).or_default());
            let values = match (ranges.0.get(&variable.name), fixed.get(&variable.name)) {
                (Some(axis), _) => Values::Discrete(axis.clone()),
                (None, None) => declared_values(variable)?,
                (None, Some(value)) => {
                    if let Some(distribution) = distribution {
                        distribution.fixed += element_value(&variable.name, value)?;
                    }
                    continue;
                }
            };
            distribution.into_iter().for_each(|distribution| distribution.genes.push(genes.len()));
            genes.push(Gene { name: variable.name.clone(), values });
        }
        for (name, axis) in ranges.0.iter().filter(|(name, _)| declared.iter().all(|it| it.name != **name)) {
            genes.push(Gene { name: name.clone(), values: Values::Discrete(axis.clone()) });
        }
        for (name, distribution) in &distributions {
            distribution.tighten(name, &mut genes)?;
        }
        Ok(Self { genes, distributions: distributions.into_values().collect() })
    }

    /// The number of designs in digits, unless the space is continuous.
    pub fn size(&self) -> Option<String> {
        self.genes.iter().try_fold(UBig::ONE, |size, gene| Some(size * gene.count()?)).map(|size| size.to_string())
    }

    /// The number of designs, unless the space is continuous or has more than fit.
    pub fn count(&self) -> Option<u64> {
        self.genes.iter().try_fold(1_u64, |count, gene| count.checked_mul(gene.count()?))
    }

    pub fn is_discrete(&self) -> bool {
        self.genes.iter().all(|gene| gene.count().is_some())
    }

    pub fn is_in_distribution(&self, gene: usize) -> bool {
        self.distributions.iter().any(|distribution| distribution.genes.contains(&gene))
    }

    pub fn constants(&self, genome: &[f64]) -> impl Iterator<Item = (String, Constant)> {
        self.genes.iter().zip(genome).map(|(gene, &number)| (gene.name.clone(), gene.constant(number)))
    }

    pub fn random(&self, random: &mut StdRng) -> Genome {
        self.repaired(self.genes.iter().map(|gene| gene.random(random)).collect())
    }

    /// A design near `genome` whose genes keep their limits, and whose distributions sum to 1 if they can.
    pub fn repaired(&self, mut genome: Genome) -> Genome {
        genome.iter_mut().zip(&self.genes).for_each(|(number, gene)| *number = gene.admitted(*number));
        self.distributions.iter().for_each(|distribution| distribution.normalise(&self.genes, &mut genome));
        genome
    }
}

impl Distribution {
    /// Refuses elements that cannot sum to 1, and makes discrete those that are left no freedom.
    fn tighten(&self, name: &str, genes: &mut [Gene]) -> Result<()> {
        let mut ranges = vec![[self.fixed; 2]];
        for gene in self.genes.iter().map(|&gene| &genes[gene]) {
            ranges.push(match &gene.values {
                Values::Discrete(axis) => extent(&gene.name, axis)?,
                _ => gene.limits(),
            });
        }
        if !Domain::may_sum_to_one(&ranges) {
            let message = format!("with these values, the elements of the distribution `{name}` cannot sum to 1");
            return Err(Error::new(Code::InvalidConstant, message));
        }
        let open: Vec<_> = self.genes.iter().copied().filter(|&gene| genes[gene].count().is_none()).collect();
        let sum_of_ends = |end: usize| ranges.iter().map(|range| range[end]).sum::<f64>();
        let is_pinned = [0, 1].into_iter().any(|end| (sum_of_ends(end) - 1.0).abs() <= Domain::TOLERANCE);
        for &gene in open.iter().filter(|_| is_pinned || open.len() == 1) {
            genes[gene].values = Values::Remainder(genes[gene].limits());
        }
        Ok(())
    }

    /// Moves the real elements towards their limits, each by the same share of its room, until the sum is 1.
    fn normalise(&self, genes: &[Gene], genome: &mut [f64]) {
        let missing = |genome: &[f64]| {
            let value = |&gene: &usize| number_of(&genes[gene].constant(genome[gene])).unwrap_or_default();
            1.0 - self.fixed - self.genes.iter().map(value).sum::<f64>()
        };
        let movable = || self.genes.iter().copied().filter(|&gene| !matches!(genes[gene].values, Values::Discrete(_)));
        let room =
            |genome: &[f64], gene: usize, missing: f64| genes[gene].limits()[usize::from(missing > 0.0)] - genome[gene];
        let at_first = missing(genome);
        let all_room: f64 = movable().map(|gene| room(genome, gene, at_first)).sum();
        for gene in movable().filter(|_| all_room != 0.0) {
            genome[gene] = genes[gene].admitted(genome[gene] + room(genome, gene, at_first) * (at_first / all_room));
        }
        // Rounding has left a little over.
        for gene in movable() {
            let [low, high] = genes[gene].limits();
            genome[gene] = (((genome[gene] + missing(genome)) * FINEST).round() / FINEST).clamp(low, high) + 0.0;
        }
    }
}

/// The value of a constant that is written as a number. A boolean is 0 or 1.
pub fn number_of(constant: &Constant) -> Option<f64> {
    match constant {
        Constant::Bool(truth) => Some(f64::from(*truth)),
        Constant::Int(int) => Some(*int as f64),
        Constant::Real(real) => Some(*real),
        Constant::Text(text) => match text.split_once('/') {
            Some((above, below)) => Some(above.trim().parse::<f64>().ok()? / below.trim().parse::<f64>().ok()?),
            None => text.parse().ok(),
        },
    }
}

fn element_value(name: &str, value: &Constant) -> Result<f64> {
    let message = || format!("in a search, the element `{name}` of a distribution takes a number or a fraction");
    number_of(value).ok_or_else(|| Error::new(Code::InvalidConstant, message()))
}

/// The least and the greatest value that an `axis` gives the element with this `name`.
fn extent(name: &str, axis: &Axis) -> Result<[f64; 2]> {
    let candidates = match axis {
        Axis::List(values) => values.clone(),
        Axis::Range { count, .. } => vec![axis.value(0), axis.value(count - 1)],
    };
    candidates.iter().try_fold([f64::INFINITY, 0.0], |[low, high], candidate| {
        element_value(name, candidate).map(|value| [low.min(value), high.max(value)])
    })
}
