//! What a command demands of the other commands of its step.

use crate::TagId;

/// Says of a step that a tag applies to it, as a role that is played, or that it expressly does not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Annotation {
    pub tag: TagId,
    pub holds: bool,
}
