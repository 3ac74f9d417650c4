//! Random runs of a model, without its state space.
//!
//! A step is drawn in stages: a synchronisation, a command of each of its parts, and a branch of each command. So its
//! cost grows with the number of modules, and not with the number of their combinations.
//!
//! | file | job |
//! | --- | --- |
//! | `initial` | draws an initial state |
//! | `pick` | the decisions of one step: drawn at random, or all in turn |
//! | `enabled`, `agreement`, `branches` | weigh the synchronisations, commands and branches of a state |
//! | `flat` | the successors in an S[B] system |
//! | `sampler` | takes one step |
//! | `observed` | the expressions and rewards that a run follows |
//! | `cache`, `walker` | a whole run, which remembers the steps that it has worked out |

mod agreement;
mod branches;
mod cache;
mod enabled;
mod flat;
mod initial;
mod observed;
mod pick;
mod sampler;
mod system;
mod walker;

pub use initial::InitialStates;
pub use observed::{Observable, Observed};
pub use pick::{Random, below, random_for};
pub use sampler::{Outcome, Sampler, Standing};
pub use system::{Simulation, System};
pub use walker::Walker;
