//! The numerical solvers. Each returns bounds that hold for the model in exact arithmetic.
//!
//! | problem | solver |
//! | --- | --- |
//! | unbounded reachability, expected rewards | [`TotalRewardProblem`] |
//! | anything with a bound on the steps | [`BoundedValueIteration`] |
//! | those two and long-run averages in fractions | `FractionProblem` |
//! | all of these with intervals of probabilities | [`RobustProblem`], [`Bellman`] |
//! | long-run averages | [`long_run()`] |
//! | anything with a bound on the time, in a CTMC | [`TransientSolver`] |
//! | long-run averages in a CTMC | [`SteadyProblem`] |
//! | time bounds and long-run averages of a Markov automaton | [`TimedProblem`], [`MarkovAutomaton`] |
//! | total reward in a turn-based stochastic game | [`TotalRewardProblem::solve_against`], [`TotalRewardGame`] |
//!
//! # How `Pmax=? [ F goal ]` is answered
//!
//! The caller in `logic` poses it as a [`TotalRewardProblem`] without rewards. The goal states are *closed*, with the
//! value 1. All others are *open*, and a run that stays among them for ever is worth 0. The answer is the least fixed
//! point of the Bellman operator `B(x)(s) = max over the choices of s of sum(probability * x(target))`.
//!
//! 1. [`total_reward`] splits the open states into strongly connected components (SCCs), and solves these in reverse
//!    topological order. So every edge that leaves an SCC leads to a state whose bounds are known. An SCC of one state
//!    is solved by a formula. The others go to [`scc`].
//! 2. `scc/uniform.rs` answers at once if all exits of the SCC have the same exact value, such as 1.
//! 3. `scc/subsystem.rs` copies the SCC into equations of its own, in which the exits are constants.
//! 4. `scc/quotient.rs` collapses each maximal end component (MEC) into one state. Then no scheduler can stay for ever,
//!    and `B` has just one fixed point.
//! 5. `scc/qualitative.rs` runs Prob0 and Prob1, which find the states with exactly 0 and exactly 1 on the graph.
//! 6. `scc/numeric.rs` solves the rest. Optimistic value iteration and policy iteration take turns until one is done.
//! 7. If doubles have too few digits for that, `scc/stiff.rs` goes on with longer numbers.
//!
//! # Why the bounds hold
//!
//! - **No bound is inferred from convergence.** `B` is monotone, so a vector `u` with `B(u) <= u` lies above its least
//!   fixed point. That is the only fixed point, so a vector `l` with `B(l) >= l` lies below it. The methods of step 6
//!   differ in how they find such vectors, and both test them.
//! - **Rounding is part of the test.** Each sum has only non-negative terms, so its error is relative and known in
//!   advance (`Matrix::rounding`). That error includes the distance from the model's numbers to their doubles.
//!   [`rounding`] has the allowance for underflow.
//! - **Bounds pass from one SCC to the next.** An SCC is solved for the lower bounds of its exits. The upper bounds of
//!   the result are then scaled by the greatest ratio between the two bounds of an exit (`Spread`).
//!
//! Two things hold of every result: `upper` is 0 just when the true value is, and for an unbounded probability `lower`
//! is 1 just when the true value is. So verdicts on 0 and 1 never depend on the precision.

mod bounded;
mod ctmc;
mod elimination;
mod fractions;
mod game;
mod long_run;
mod markov_automaton;
mod method;
mod number;
mod robust;
mod rounding;
mod scc;
mod steady;
#[cfg(test)]
mod tests;
mod total_reward;
mod transient;

pub use bounded::{BoundedValueIteration, StepScheduler, horizons};
pub use ctmc::Ctmc;
pub use fractions::Exact;
pub(crate) use fractions::{Factors, Field, FractionProblem, Guide, Row, Work, bits_of, no_fraction};
pub use game::{GameGraph, GameSolution, TotalRewardGame};
pub use long_run::long_run;
pub use markov_automaton::{MarkovAutomaton, Period, Stage, TimedProblem, TimedScheduler};
pub use robust::{Arena, Bellman, Policy, RobustProblem, VertexMdp};
pub use rounding::NEGLIGIBLE;
pub(crate) use rounding::intersect;
pub use steady::SteadyProblem;
pub use total_reward::{Solution, Staying, TotalRewardProblem};
pub use transient::{Earned, POISSON_TAILS, Poisson, TransientProblem, TransientSolver};
