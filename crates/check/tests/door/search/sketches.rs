//! Seeded random sketches, and their fronts by checking every design on its own.

use adaptcheck_check::{Axis, Constant, Grid, Request, Value, check};
use rand::prelude::*;

use crate::ask::files;

const STATES: usize = 6;

pub struct Sketch {
    pub request: Request,
    pub designs: Grid,
    /// For each property, 1 if it is minimised, -1 if it is maximised, and else 0.
    signs: Vec<f64>,
    /// The index of a property that is marked, with the most that its value may be.
    limit: Option<(usize, f64)>,
}

/// Holes decide guards, targets, weights, rewards, labels and the end of a range. Some designs have errors.
pub fn sketch(random: &mut StdRng) -> Sketch {
    let kind = *["dtmc", "dtmc", "mdp", "ctmc"].choose(random).unwrap();
    let may_fail = random.random_bool(0.3);
    let mut model = format!(
        "{kind}
        hole int a in {{0..2}}; hole int b in {{1,3,4}}; evolve bool c; hole double p in {{0.25..0.75:0.5}};
        evolve int top [1..{}];
        label \"goal\" = s={STATES}-1 | (c & s=a+{});
        module m s : [0..{STATES}-1]; n : [0..top];\n",
        random.random_range(1..=2),
        random.random_range(3..9),
    );
    let target = |random: &mut StdRng| match random.random_range(0..9) {
        0 => "(s'=a)".to_owned(),
        1 => "(s'=b)".to_owned(),
        2 if may_fail => "(s'=s+a)".to_owned(),
        3 => "(s'=c ? 5 : 2) & (n'=min(n+1, top))".to_owned(),
        _ => format!("(s'={})", random.random_range(0..STATES)),
    };
    for state in 0..STATES - 1 {
        for _ in 0..random.random_range(1..=2) {
            let guard = ["true", "true", "true", "a>0", "c | n>0", "b!=3"].choose(random).unwrap();
            let weight = ["p", "0.3", "p*p", "(a+1)/4", "0.5*a"].choose(random).unwrap();
            let action = ["", "go"].choose(random).unwrap();
            let branches = match random.random_range(0..4) {
                0 => target(random),
                _ => format!(
                    "0.9*{weight} : {} + 0.9-0.9*{weight} : {} + 0.1 : {}",
                    target(random),
                    target(random),
                    target(random)
                ),
            };
            model += &format!("[{action}] s={state} & ({guard}) -> {branches};\n");
        }
    }
    model += "[go] false -> true; endmodule\nrewards [go] true : b+p; s=a : 0.7; s<2 & c : 1.3; endrewards";

    let mut properties = String::new();
    let mut signs = Vec::new();
    let mut limit = None;
    for index in 0..random.random_range(1..=3) {
        let (operator, formula) = measure(kind, random);
        let optimum = if kind == "mdp" { *["min", "max"].choose(random).unwrap() } else { "" };
        let bound = random.random_range(0.1..0.9) * if operator == "R" { 12.0 } else { 1.0 };
        let role = random.random_range(0..6);
        properties += &match role {
            0 => format!("{operator}{}{bound} [ {formula} ]\n", ["<=", ">"].choose(random).unwrap()),
            1 if limit.is_none() => {
                limit = Some((index, bound));
                format!("// constraint, max, {bound}\n{operator}{optimum}=? [ {formula} ]\n")
            }
            _ => format!("// objective, {}\n{operator}{optimum}=? [ {formula} ]\n", ["min", "max"][role % 2]),
        };
        let is_objective = role > 0 && limit.is_none_or(|(marked, _)| marked != index);
        signs.push(if is_objective { [1.0, -1.0][role % 2] } else { 0.0 });
    }
    let tops = if model.contains("top [1..1]") { "[1]" } else { "1:2" };
    let axes = [("a", "0:2"), ("b", "[1,3,4]"), ("c", "[false,true]"), ("p", "[0.25,0.75]"), ("top", tops)];
    let designs = Grid(axes.map(|(name, values)| (name.to_owned(), Axis::parse_with_lists(values).unwrap())).into());
    Sketch { request: files("random.templ", &model, &properties), designs, signs, limit }
}

/// An operator with its formula. The last ones cannot be bounded on a quotient.
fn measure(kind: &str, random: &mut StdRng) -> (&'static str, &'static str) {
    let measures = [
        ("P", "F \"goal\""),
        ("P", "s!=b U \"goal\""),
        ("P", "G s!=4"),
        ("P", "F<=3 \"goal\""),
        ("P", "G<=2 s!=b"),
        ("R", "F \"goal\" | s>3"),
        ("R", "C<=4"),
        ("R", "C"),
        ("R", "S"),
        ("S", "s=b"),
        ("P", "F (s=1 & X s=a)"),
        ("R", "I=2"),
    ];
    let mut suitable = measures.to_vec();
    suitable.retain(|(operator, _)| kind != "mdp" || *operator != "S");
    *suitable.choose(random).unwrap()
}

impl Sketch {
    /// The values of the objectives in one design: `Err` if it fails, and `Ok(None)` if it is infeasible.
    pub fn judge(&self, design: impl IntoIterator<Item = (String, Constant)>) -> Result<Option<Vec<f64>>, ()> {
        let request = Request { constants: design.into_iter().collect(), ..self.request.clone() };
        let results = check(&request, &()).map_err(drop)?.results;
        let values: Vec<Value> = results.into_iter().map(|result| result.value.ok_or(())).collect::<Result<_, _>>()?;
        let number = |index: usize| values[index].as_number().unwrap();
        let objectives: Vec<_> = (0..values.len()).filter(|&index| self.signs[index] != 0.0).map(number).collect();
        let is_feasible = !values.contains(&Value::Bool(false))
            && self.limit.is_none_or(|(index, most)| number(index) <= most)
            && objectives.iter().all(|value| value.is_finite());
        Ok(is_feasible.then_some(objectives))
    }

    /// Whether `one` is at least as good as `other` in every objective, up to a relative `tolerance`.
    pub fn covers(&self, one: &[f64], other: &[f64], tolerance: f64) -> bool {
        let signs = self.signs.iter().filter(|&&sign| sign != 0.0);
        signs.zip(one).zip(other).all(|((sign, one), other)| sign * (one - other) <= tolerance * one.max(*other))
    }
}
