//! An expression over the parameters, with its range on a box and its derivatives.

use adaptcheck_model::{ExprId, Exprs, Interval, Node, Op, Type};

/// A divisor that may be 0 is taken to be at least this. At 0 itself the model is not defined.
const LEAST_DIVISOR: f64 = 1e-100;

#[derive(Clone)]
enum Instruction {
    Constant(Interval),
    Parameter(usize),
    /// The operands are earlier instructions.
    Apply(Op, Type, Vec<usize>),
}

#[derive(Clone)]
pub struct Function {
    instructions: Vec<Instruction>,
    /// The parameters that it reads, in order.
    pub parameters: Vec<usize>,
    /// Whether it reads each parameter just once, so that plain interval arithmetic is tight.
    is_single_use: bool,
}

impl Function {
    /// `id` reads nothing but parameters.
    pub fn new(exprs: &Exprs, id: ExprId) -> Self {
        let nodes = exprs.descendants([id]);
        let mut parameters = Vec::new();
        let place = |operand: &ExprId| nodes.partition_point(|node| node < operand);
        let compile = |&node: &ExprId| match exprs.node(node) {
            Node::Parameter(parameter) => {
                parameters.push(parameter.index());
                Instruction::Parameter(parameter.index())
            }
            Node::Apply(op, operands) => Instruction::Apply(*op, exprs.ty(node), operands.iter().map(place).collect()),
            _ => Instruction::Constant(exprs.bounds(node).unwrap_or(Interval::ALL)),
        };
        let instructions = nodes.iter().map(compile).collect();
        parameters.sort_unstable();
        let mut used = rustc_hash::FxHashSet::default();
        let mut uses = nodes.iter().flat_map(|&node| exprs.operands(node)).filter(|&&it| exprs.reads_parameter(it));
        Self { instructions, parameters, is_single_use: uses.all(|operand| used.insert(operand)) }
    }

    /// Bounds on the value of each instruction.
    fn values(&self, side: impl Fn(usize) -> Interval) -> Vec<Interval> {
        let mut values = Vec::<Interval>::with_capacity(self.instructions.len());
        for instruction in &self.instructions {
            let value = match instruction {
                Instruction::Constant(value) => *value,
                Instruction::Parameter(parameter) => side(*parameter),
                Instruction::Apply(Op::Divide, _, operands) => values[operands[0]] / divisor(values[operands[1]]),
                Instruction::Apply(op, ty, operands) => {
                    Interval::evaluate(*op, *ty, operands.len(), |at| Ok(values[operands[at]])).unwrap_or(Interval::ALL)
                }
            };
            values.push(if value.lower <= value.upper { value } else { Interval::ALL });
        }
        values
    }

    /// Bounds on the derivative by one parameter, by forward differentiation. Where it may jump, it has none.
    fn slope(&self, values: &[Interval], parameter: usize) -> Interval {
        let mut slopes = Vec::<Interval>::with_capacity(values.len());
        for (instruction, &value) in self.instructions.iter().zip(values) {
            let slope = match instruction {
                Instruction::Parameter(own) if *own == parameter => Interval::ONE,
                Instruction::Apply(op, _, operands) if operands.iter().any(|&at| slopes[at] != Interval::ZERO) => {
                    let [first, last] = [operands[0], operands[operands.len() - 1]];
                    match op {
                        Op::If if values[first].is_point() => slopes[operands[2 - values[first].lower as usize]],
                        _ => chain_rule(*op, value, [values[first], values[last]], [slopes[first], slopes[last]]),
                    }
                }
                _ => Interval::ZERO,
            };
            slopes.push(if slope.lower <= slope.upper { slope } else { Interval::ALL });
        }
        slopes[slopes.len() - 1]
    }

    /// Bounds on all values in a box. They are tight in each parameter in which the function is plainly monotone.
    pub fn range(&self, sides: &[Interval]) -> Interval {
        let values = self.values(|parameter| sides[parameter]);
        let plain = values[values.len() - 1];
        if self.is_single_use {
            return plain;
        }
        let mut corners = [sides.to_vec(), sides.to_vec()];
        for &parameter in &self.parameters {
            let slope = self.slope(&values, parameter);
            let Interval { lower, upper } = sides[parameter];
            let ends = match () {
                () if slope.lower >= 0.0 => [lower, upper],
                () if slope.upper <= 0.0 => [upper, lower],
                () => continue,
            };
            corners.iter_mut().zip(ends).for_each(|(corner, end)| corner[parameter] = Interval::point(end));
        }
        let [least, greatest] = corners.map(|corner| self.values(|parameter| corner[parameter])[values.len() - 1]);
        Interval::new(least.lower.max(plain.lower), greatest.upper.min(plain.upper))
    }

    /// NaN where it is not defined.
    pub fn value(&self, point: &[f64]) -> f64 {
        middle(self.values(|parameter| Interval::point(point[parameter]))[self.instructions.len() - 1])
    }

    /// The derivative by each parameter, or 0 where there is none.
    pub fn gradient(&self, point: &[f64]) -> Vec<f64> {
        let values = self.values(|parameter| Interval::point(point[parameter]));
        let mut gradient = vec![0.0; point.len()];
        for &parameter in &self.parameters {
            let slope = self.slope(&values, parameter);
            // Terms that cancel leave bounds around 0.
            gradient[parameter] = if slope.contains(0.0) { 0.0 } else { slope.middle() };
        }
        gradient
    }
}

fn middle(bounds: Interval) -> f64 {
    if bounds == Interval::ALL { f64::NAN } else { bounds.middle() }
}

fn divisor(bounds: Interval) -> Interval {
    if bounds.lower == 0.0 { bounds.max(Interval::point(LEAST_DIVISOR)) } else { bounds }
}

/// The derivative of an operator's `value`, from its operands and their derivatives.
fn chain_rule(op: Op, value: Interval, [x, y]: [Interval; 2], [dx, dy]: [Interval; 2]) -> Interval {
    let apply = |op, left: Interval, right| left.compute(op, Type::Real, right).unwrap_or(Interval::ALL);
    let euler = Interval::new(std::f64::consts::E.next_down(), std::f64::consts::E.next_up());
    let times = |factor: Interval, slope: Interval| if slope == Interval::ZERO { slope } else { factor * slope };
    match op {
        Op::ToReal => dx,
        Op::Negate => Interval::ZERO - dx,
        Op::Add => dx + dy,
        Op::Subtract => dx - dy,
        Op::Multiply => times(y, dx) + times(x, dy),
        Op::Divide => (dx - times(value, dy)) / divisor(y),
        Op::Power => {
            times(y * apply(Op::Power, x, y - Interval::ONE), dx) + times(value * apply(Op::Log, x, euler), dy)
        }
        Op::Log if dy == Interval::ZERO => dx / (x * apply(Op::Log, y, euler)),
        Op::Min | Op::Max if x.upper < y.lower || y.upper < x.lower => {
            if (x.upper < y.lower) == (op == Op::Min) {
                dx
            } else {
                dy
            }
        }
        Op::Min | Op::Max => dx.hull(dy),
        Op::If | Op::Select | Op::Log | Op::Modulo => Interval::ALL,
        // The others are constant between their jumps.
        _ if value.is_point() => Interval::ZERO,
        _ => Interval::ALL,
    }
}
