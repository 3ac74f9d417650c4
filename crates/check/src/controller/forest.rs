//! The decision trees of a controller. Equal subtrees are stored once.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::NamedChoice;

/// The place of a node in its forest. Its children come before it.
pub type NodeId = usize;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Branch {
        test: Test,
        then: NodeId,
        otherwise: NodeId,
    },
    /// A value for the memory.
    Number(i64),
    /// Places among the forest's choices. With none, the tree says nothing: it decides nothing, or keeps the memory.
    Choices(Vec<usize>),
}

/// Compares an input, or the difference of two, with a value. A boolean counts as 0 or 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Test {
    /// Places among the forest's inputs.
    pub input: usize,
    pub minus: Option<usize>,
    pub relation: Relation,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    /// It is true, or not 0.
    Holds,
    AtMost(i64),
    Equals(i64),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Forest {
    pub nodes: IndexSet<Node, FxBuildHasher>,
    /// The names that tests read: of variables, of the memory, and such as `active(Lamp)`.
    pub inputs: IndexSet<String>,
    pub choices: IndexSet<NamedChoice>,
    /// For each node, the most tests on a way from it to a leaf.
    depths: Vec<usize>,
}

impl Forest {
    /// Whatever walks a tree may recurse this deep.
    pub const MAX_DEPTH: usize = 1000;

    pub fn add(&mut self, node: Node) -> NodeId {
        let depth = match node {
            Node::Branch { then, otherwise, .. } if then == otherwise => return then,
            Node::Branch { then, otherwise, .. } => 1 + self.depths[then].max(self.depths[otherwise]),
            Node::Number(_) | Node::Choices(_) => 0,
        };
        let (id, is_new) = self.nodes.insert_full(node);
        if is_new {
            self.depths.push(depth);
        }
        id
    }

    pub fn input(&mut self, name: &str) -> usize {
        self.inputs.get_index_of(name).unwrap_or_else(|| self.inputs.insert_full(name.to_owned()).0)
    }

    pub fn depth(&self, node: NodeId) -> usize {
        self.depths[node]
    }

    /// The nodes of the tree at `root`, each once, children first.
    pub fn nodes_of(&self, root: NodeId) -> Vec<NodeId> {
        let mut found = IndexSet::<_, FxBuildHasher>::from_iter([root]);
        let mut done = 0;
        while let Some(&node) = found.get_index(done) {
            done += 1;
            if let Node::Branch { then, otherwise, .. } = self.nodes[node] {
                found.extend([then, otherwise]);
            }
        }
        let mut found: Vec<_> = found.into_iter().collect();
        found.sort_unstable();
        found
    }
}
