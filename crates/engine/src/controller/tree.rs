//! A decision tree over the columns of a state and the parts of a memory.

#[derive(Clone, Debug)]
pub enum Tree {
    Leaf(i64),
    /// The subtrees for when the test holds and for when it fails.
    Branch(Test, Box<[Tree; 2]>),
}

/// Whether an input is at most a value, or equal to it.
#[derive(Clone, Copy, Debug)]
pub struct Test {
    pub input: Input,
    /// A column that is first subtracted.
    pub minus: Option<usize>,
    pub is_equality: bool,
    pub value: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    /// The column with this place.
    State(usize),
    /// The counter with this place. After the counters comes the automaton.
    Memory(usize),
}

impl Tree {
    /// Its tests and its leaves.
    pub fn size(&self) -> usize {
        match self {
            Self::Leaf(_) => 1,
            Self::Branch(_, children) => 1 + children[0].size() + children[1].size(),
        }
    }

    pub fn reads(&self, input: Input) -> bool {
        match self {
            Self::Leaf(_) => false,
            Self::Branch(test, children) => test.input == input || children.iter().any(|child| child.reads(input)),
        }
    }

    pub fn for_each_leaf(&mut self, visit: &mut impl FnMut(&mut i64)) {
        match self {
            Self::Leaf(value) => visit(value),
            Self::Branch(_, children) => children.iter_mut().for_each(|child| child.for_each_leaf(visit)),
        }
    }
}
