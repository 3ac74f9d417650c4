//! `closed_form`: the value of a property of a chain, as a function of the parameters.
//!
//! The states are eliminated as for numbers, but with functions as probabilities (Daws, "Symbolic and parametric model
//! checking of discrete-time Markov chains", ICTAC 2004). There are two ways to write those, and each can be far smaller
//! than the other:
//!
//! - A `circuit` keeps the sums and products as they arise, and shares the equal ones. It suits a chain of stages, such
//!   as a protocol that retries.
//! - A `quotient` of expanded polynomials lets terms cancel and merge. It suits small chains, and those in which many
//!   paths cross, such as counters.
//!
//! `chain` sets up the equations for either, and `print` writes the shorter result in three languages. `pace` gives up
//! early on an expansion that cannot finish.

mod chain;
mod circuit;
mod expanded;
mod pace;
mod print;
mod quotient;

use adaptcheck_model::{Accumulation, Code, Error, Measure, Objective, Result};
use dashu_ratio::RBig;

use crate::answer::ClosedForm;
use crate::explore::ParametricModel;
use crate::logic::Evaluation;
use crate::semantics::UntilForm;
use crate::solve::{Field, Row, Work, bits_of};
use chain::Chain;
use circuit::{Circuit, Term};
use quotient::Quotients;

/// The work that a circuit may take.
const CIRCUIT_WORK: u64 = 1 << 27;
/// The least and the most work that expanding may take. The most is some seconds.
const BRIEF_WORK: u64 = 1 << 23;
const FULL_WORK: u64 = 1 << 33;
/// The longer the circuit is, the more is to be gained by expanding. That gets this much work for each character.
const WORK_PER_CHARACTER: u64 = 1 << 11;
/// The chain is copied for each step of a bound, so a greater one is refused before that.
const MAX_STEPS: u64 = 100_000;

/// A way to write rational functions of the parameters.
trait Functions: Field {
    fn constant(&mut self, value: RBig) -> Self::Number;
    fn parameter(&mut self, index: usize) -> Result<Self::Number>;
    /// `None` for the function 0.
    fn inverse(&mut self, function: &Self::Number) -> Result<Option<Self::Number>>;
    /// The first unknown of the equations `x = constants + rows x`.
    fn solve(&mut self, rows: Vec<Row<Self::Number>>, constants: Vec<Self::Number>) -> Result<Self::Number>;
}

/// The value of `objective` in the state `root`.
pub fn closed_form(
    evaluation: &mut Evaluation,
    parametric: &ParametricModel,
    objective: &Objective,
    root: usize,
) -> Result<ClosedForm> {
    let checker = evaluation.checker;
    let names = &checker.model.parameters;
    if steps_of(&objective.measure) > MAX_STEPS {
        let message = format!("the closed form is too large: its bound may be at most {MAX_STEPS} steps");
        return Err(Error::new(Code::TooComplex, message));
    }
    let chain = Chain::new(evaluation, parametric, objective, root)?;
    if chain.is_infinite() {
        return Ok(print::infinity(names));
    }
    let written = |work: u64, is_expanded: bool| {
        let work = Work::new(work, checker.control);
        let mut circuit = Circuit::new(&work);
        let term =
            if is_expanded { expanded(&chain, names.len(), &mut circuit, &work) } else { chain.value(&mut circuit) };
        match term {
            Ok(term) => Ok(print::closed_form(&circuit, &term, names)),
            Err(error) if matches!(error.code, Code::NoFraction | Code::TooComplex) => Ok(None),
            Err(error) => Err(error),
        }
    };
    let of_circuit = written(CIRCUIT_WORK, false)?;
    let worth = of_circuit.as_ref().map_or(FULL_WORK, |form| WORK_PER_CHARACTER * form.prism.len() as u64);
    let candidates = [written(worth.max(BRIEF_WORK), true)?, of_circuit];
    candidates.into_iter().flatten().min_by_key(|form| form.prism.len()).ok_or_else(too_large)
}

/// The greatest bound on the steps in the outermost operator, or 0.
fn steps_of(measure: &Measure) -> u64 {
    match measure {
        Measure::Probability(path) => {
            let form = UntilForm::of(path);
            form.window.last.unwrap_or(form.window.first)
        }
        Measure::Reward(_, Accumulation::Cumulative(steps)) => *steps,
        _ => 0,
    }
}

fn expanded(chain: &Chain, parameters: usize, circuit: &mut Circuit, work: &Work) -> Result<Term> {
    let mut quotients = Quotients::new(parameters, work)?;
    let value = chain.value(&mut quotients)?;
    quotients.written(&value, circuit)
}

/// Pays for a sum or a product of two coefficients. A large cycle with few parameters makes them long, and all else cheap.
fn pay_for_coefficients(coefficients: [&RBig; 2], work: &Work) -> Result<()> {
    let bits = bits_of(coefficients[0]).max(bits_of(coefficients[1]));
    if bits > u128::BITS as usize { work.reduce(bits) } else { Ok(()) }
}

fn too_large() -> Error {
    let message = format!(
        "the closed form is too large: it would take more than {} characters, or too much work to find",
        circuit::MAX_LENGTH
    );
    Error::new(Code::TooComplex, message).with_help("leave fewer constants open, or sweep them with `-c`")
}

fn singular() -> Error {
    Error::new(Code::Arithmetic, "this divides by something that is 0 for all values of the parameters")
}
