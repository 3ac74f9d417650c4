//! Models with so many commands, reward items and operands that an index picks those which a state looks at.

use adaptcheck_check::Value;
use rand::prelude::*;

use crate::ask::{for_seeds, report, request};

const SIZES: [i64; 3] = [40, 9, 2];
/// So wide a variable gets no table of guards. It has only the multiples of this.
const STRIDE: i64 = 1000;

/// A range for each variable.
#[derive(Clone)]
struct Region([(i64, i64); 3]);

impl Region {
    fn random(random: &mut StdRng) -> Self {
        Self(SIZES.map(|size| {
            let first = random.random_range(0..size);
            match random.random_range(0..20) {
                0 => (0, size - 1),
                1 => (first, size - 1),
                2..6 => (first, first + random.random_range(-1..3)),
                _ => (first, first),
            }
        }))
    }

    fn contains(&self, state: [i64; 3]) -> bool {
        self.0.iter().zip(state).all(|(&(first, last), value)| (first..=last).contains(&value))
    }

    fn text(&self) -> String {
        let range = |name: &str, (first, last): (i64, i64), scale: i64| match (first * scale, last * scale) {
            (first, last) if first == last => format!("{name}={first}"),
            (first, last) => format!("!({name}<{first}) & {name}<={last}"),
        };
        let flag = match self.0[2] {
            (0, 0) => "!b",
            (0, 1..) => "true",
            (1, 1..) => "b",
            _ => "false",
        };
        format!("{} & {} & {flag}", range("x", self.0[0], STRIDE), range("y", self.0[1], 1))
    }
}

fn all_states() -> impl Iterator<Item = [i64; 3]> {
    (0..SIZES.iter().product()).map(|code: i64| [code / 18, code / 2 % 9, code % 2])
}

#[test]
fn an_index_finds_just_the_conditions_that_hold() {
    for_seeds(6, |random| {
        let regions: Vec<_> = (0..900).map(|_| Region::random(random)).collect();
        let lines = |line: fn(usize, String) -> String| -> String {
            regions.iter().enumerate().map(|(at, region)| line(at, region.text())).collect()
        };
        let starts: Vec<_> = all_states().map(|[x, y, b]| Region([(x, x), (y, y), (b, b)]).text()).collect();
        let model = format!(
            "mdp module m x : [0..{}]; y : [0..8]; b : bool; {} endmodule init {} endinit label \"some\" = false {};
             rewards \"own\" {} endrewards rewards \"acts\" {} endrewards",
            40 * STRIDE,
            lines(|at, guard| format!("[a{at}] {guard} -> true;\n")),
            starts.join(" | "),
            lines(|at, guard| if at % 3 == 0 { format!("| {guard}") } else { String::new() }),
            lines(|at, guard| format!("{guard} : {at};\n")),
            lines(|at, _| format!("[a{at}] true : {at};\n")),
        );
        let queries = ["filter(count, \"some\")", "filter(sum, R{1}max=? [ I=0 ])", "filter(sum, R{2}max=? [ C<=1 ])"];
        let report = report(&request(&model, &queries));

        let holding: Vec<Vec<_>> =
            all_states().map(|state| (0..regions.len()).filter(|&at| regions[at].contains(state)).collect()).collect();
        let total = |of_state: fn(&Vec<usize>) -> usize| holding.iter().map(of_state).sum::<usize>();
        assert_eq!((report.model.initial_states, report.model.choices), (720, total(|all| all.len().max(1)) as u64));
        let expected = [
            total(|all| all.iter().any(|at| at % 3 == 0).into()),
            total(|all| all.iter().sum()),
            total(|all| all.last().copied().unwrap_or(0)),
        ];
        let found =
            report.results.iter().map(|it| it.value.as_ref().and_then(Value::as_number).unwrap().round() as usize);
        assert_eq!(found.collect::<Vec<_>>(), expected);
    });
}
