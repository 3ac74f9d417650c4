//! The sparse engine, which lists a model's states and answers properties with guaranteed bounds, and the rules that
//! every engine follows. This crate is an inner part of adaptcheck, with no stable interface.
//!
//! # The layers
//!
//! A module imports only those that come before it in this list.
//!
//! | module | job |
//! | --- | --- |
//! | `graph` | the sparse matrix, SCCs, attractors and MECs |
//! | `compile`, [`explore`](mod@explore) | from a model to its reachable states and their matrix |
//! | [`solve`] | numerical problems on a matrix, with bounds |
//! | `answer`, `interface`, [`semantics`] | what any engine returns, offers and obeys |
//! | `ltl`, `product` | automata and cost counters, and their product with a state space |
//! | `logic` | reduces each operator of a formula to the graph or to a solver |
//! | `witness` | paths and strategies that explain a result |
//! | `multi`, `parametric`, `adaptability`, `suitability` | analyses that are built on the logic |
//! | [`controller`] | a scheduler as decision trees |
//! | `dispatch` | sends a property to the logic or to an analysis |
//! | [`simulate`], [`statistical`] | random runs without a state space, and confidence intervals from them |
//! | [`estimate`] | learns parameters from observed steps, and bounds properties over their intervals |
//! | [`quotient`] | one state space for all designs of a sketch, and bounds on whole families of them |
//!
//! # How `Pmax=? [ F goal ]` is answered
//!
//! 1. [`explore()`] builds a [`Space`], whose [`Matrix`] has a row for each choice of each reachable state.
//! 2. [`Checker::answer`], in `dispatch/mod.rs`, passes the property to [`semantics::answer`]. That evaluates it in the
//!    initial states, and again more precisely if the result is unsettled.
//! 3. `logic/evaluation.rs` meets the `P` and calls `logic/measure.rs`, which picks `logic/discrete` for an MDP.
//! 4. `logic/until.rs` evaluates `goal` to a set of states, and reads `F goal` as `true U goal`.
//! 5. `unbounded_until` in `logic/discrete/solver.rs` poses a [`solve::TotalRewardProblem`] without rewards: a goal
//!    state is worth 1, and a run that never reaches one is worth 0.
//! 6. That problem is solved one SCC at a time, successors first. In each, the MECs are collapsed, Prob0 and Prob1 run
//!    on the graph, and the rest goes to value iteration or policy iteration. [`solve`] goes through these steps.
//! 7. The optimal choices become a `Scheduler`, which `witness` tells in the model's own names.
//!
//! # Why the bounds hold
//!
//! The model is its text in exact arithmetic, and the bounds are for that model.
//!
//! - The graph is exact, since guards and updates are, and a probability is stored as 0 only if it is 0. So the values 0
//!   and 1, which the graph decides, are exact.
//! - Each stored probability is within a known relative error, which the matrix carries. Solvers add and multiply only
//!   non-negative numbers, so their own errors are relative and known too, and each bound is widened by both.
//!   `explore/roundings.rs` counts that error. Only a probability below 1e-300 has none: see `graph/tiny.rs`.
//! - With the MECs collapsed, the Bellman operator has just one fixed point. It is monotone, so a vector that it does
//!   not lower is a lower bound, and one that it does not raise is an upper bound. No solver stops merely because its
//!   values change little: see [`solve`].
//! - An SCC is solved from the bounds of its successors, lower from lower and upper from upper.
//! - Whatever is computed from results uses interval arithmetic with outward rounding, and a comparison that the
//!   bounds cannot decide stays unsettled.
//!
//! # Threads
//!
//! Work runs on the current rayon pool, and no result depends on its size. Its threads need large stacks, since
//! expressions are compiled and evaluated recursively.

mod adaptability;
mod answer;
mod compile;
pub mod controller;
mod dispatch;
pub mod estimate;
mod exact_values;
pub mod explore;
mod graph;
mod interface;
mod interner;
mod logic;
mod ltl;
mod memo;
mod multi;
mod parametric;
mod per_thread;
mod pooled;
mod prefetch;
mod product;
pub mod quotient;
pub mod semantics;
pub mod simulate;
pub mod solve;
pub mod statistical;
mod suitability;
mod truth;
mod witness;

pub use answer::*;
pub use compile::Layout;
pub use dispatch::{Blueprint, Purpose, error_witness, explore, explore_parametric, explore_while, strategy_of};
pub use explore::{ParametricModel, Space};
pub use graph::{Graph, Matrix, select};
pub use interface::{Checked, Counts, Effort, ModelChecker, Occurrence, Refusal, Settings};
pub use logic::{Checker, MAX_TIE_TRANSITIONS};
pub use per_thread::PerThread;
pub use witness::describe_run;
