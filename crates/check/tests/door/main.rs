//! Tests through the door, mostly against a naive reference on seeded random models.
//!
//! `ADAPTCHECK_SEEDS=1000..5000 cargo test -p adaptcheck-check --test door` tries other seeds.

mod ask;
mod formula;
mod generate;
mod model;
mod reference;

mod adaptability;
mod budgets;
mod clocks;
mod controllers;
mod debugging;
mod deeper;
mod engines;
mod exact;
mod explicit;
mod games;
mod grammar;
mod intervals;
mod jani;
mod language;
mod large;
mod limits;
mod logs;
mod markov_automata;
mod mistakes;
mod options;
mod pnml;
mod rates;
mod refusals;
mod rounding;
mod runaway;
mod saved;
mod search;
mod simulation;
mod statistical;
mod stiff;
mod stochastic_nets;
mod strategies;
mod suitability;
mod threads;
mod transient;
mod values;
mod witnesses;
