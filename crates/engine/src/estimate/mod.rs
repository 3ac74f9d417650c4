//! Learns the parameters of a model from observed steps, and carries their uncertainty through to its properties.
//!
//! 1. `evidence` turns the steps of each visited state into *experiments*: a draw from a distribution, or a race
//!    between rates. Their weights are expressions over the parameters.
//! 2. `kernels` factors the likelihood. Where a part of it is that of a multinomial or a Poisson distribution, it gives
//!    the *counts* of that distribution. `events` finds counts for all other parts.
//! 3. `intervals` bounds the mean of each count, exactly. The counts share the risk of error equally, so by
//!    Bonferroni's inequality all bounds hold together.
//! 4. `contraction` narrows the parameters down to a box that holds all values which meet those bounds.
//! 5. `likelihood` finds the most likely point, and the parameters that the experiments cannot tell apart.
//! 6. `extremes` bounds a property all over the box, after `cover` has made the model valid on all of it. It uses
//!    parameter synthesis, and `transient` for time bounds.

mod algebra;
mod contraction;
mod cover;
mod domain;
mod events;
mod evidence;
mod extremes;
mod fit;
mod function;
mod intervals;
mod kernels;
mod likelihood;
mod transient;

pub use evidence::{Evidence, Observable, Plan};
pub use extremes::{Carried, carry};
pub use fit::{Estimated, Fit};
pub use intervals::Method;
pub(crate) use intervals::Sample;
