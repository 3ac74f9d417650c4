//! Keeps state spaces from one point of a sweep to the next, while only probabilities, rewards or properties change.

use adaptcheck_engine::{ParametricModel, Space, explore_parametric};
use adaptcheck_lang::{Bindings, Member, Program};
use adaptcheck_model::{Clocks, CommandId, Control, Model, Result, VariableId};

/// With more distinct probabilities than one for so many transitions, exploring again is quicker than evaluating them.
const TRANSITIONS_PER_WEIGHT: usize = 20;
/// So many are evaluated in no time, however small the model.
const FEW_WEIGHTS: usize = 1000;

pub struct Reuse {
    swept: Vec<String>,
    /// Those of them on which the graph does not depend, once that is known.
    loose: Option<Vec<String>>,
    /// The values of all other constants at the last point.
    fixed: Option<Vec<(String, String)>>,
    /// The members' shapes at the last point.
    shapes: Vec<Shape>,
    /// For each member. `None` until they were tried for these values, and empty if they cannot be kept.
    kept: Option<Vec<Kept>>,
}

enum Kept {
    /// No probability changes either, so this is the space of the first point that lists its states.
    Space(Option<Box<Space>>),
    ParametricModel(Box<ParametricModel>),
}

/// What a state space depends on that a reward or a property can change. JANI's rewards split synchronisations, and a
/// property's constants bound the clocks.
#[derive(PartialEq)]
struct Shape {
    parts: Vec<Vec<Vec<CommandId>>>,
    upper_bounds: Vec<i64>,
    /// The time that a tick takes, and for each clock the variables that tell whether it advances.
    tick: Option<(i64, Vec<Vec<VariableId>>)>,
}

impl Shape {
    fn of(model: &Model) -> Self {
        let tick = |clocks: &Clocks| {
            let command = &model.commands[model.syncs[clocks.tick.index()].parts[0][0].index()];
            (clocks.unit, command.branches[0].assignments.iter().map(|it| model.exprs.variables(it.value)).collect())
        };
        Self {
            parts: model.syncs.iter().map(|sync| sync.parts.clone()).collect(),
            upper_bounds: model.variables.iter().map(|variable| variable.high).collect(),
            tick: model.clocks.as_ref().map(tick),
        }
    }
}

fn has_parametric_weights(model: &Model) -> bool {
    let mut branches = model.commands.iter().flat_map(|command| &command.branches);
    branches.any(|branch| model.exprs.reads_parameter(branch.probability))
}

impl Kept {
    /// `open` is a member's model with its loose constants as parameters.
    fn new(open: &Model, control: &Control) -> Option<Self> {
        if !has_parametric_weights(open) {
            return Some(Self::Space(None));
        }
        let mut template = explore_parametric(open, control).ok()?;
        template.space.remember_horizons();
        let most_weights = FEW_WEIGHTS.max(template.space.matrix().edge_count() / TRANSITIONS_PER_WEIGHT);
        (template.weight_count() <= most_weights).then(|| Self::ParametricModel(Box::new(template)))
    }
}

/// The `members` with these constants left as parameters, unless the graph of one of them depends on those.
fn lower_open(program: &dyn Program, bindings: &Bindings, members: &[Member], names: &[String]) -> Option<Vec<Member>> {
    let lowered = program.lower(&bindings.with_parameters(names)).ok()?;
    let size = |model: &Model| (model.commands.len(), Shape::of(model));
    let has_same_steps = |(open, concrete): (&Member, &Member)| {
        size(&open.model) == size(&concrete.model) && open.model.structural_use_of_parameter().is_none()
    };
    (lowered.len() == members.len() && lowered.iter().zip(members).all(has_same_steps)).then_some(lowered)
}

impl Reuse {
    pub fn new(swept: &[String]) -> Self {
        Self { swept: swept.to_vec(), loose: None, fixed: None, shapes: Vec::new(), kept: None }
    }

    /// Gets ready for a point at which the program has these `members`. No state is explored here unless it `may_list`.
    pub fn prepare(
        &mut self,
        program: &dyn Program,
        bindings: &Bindings,
        members: &[Member],
        may_list: bool,
        control: &Control,
    ) {
        let is_loose = |name: &&String| lower_open(program, bindings, members, std::slice::from_ref(name)).is_some();
        let loose = self.loose.get_or_insert_with(|| self.swept.iter().filter(is_loose).cloned().collect());
        let fixed = Some(bindings.with_parameters(loose).values);
        let shapes = members.iter().filter(|_| !loose.is_empty()).map(|member| Shape::of(&member.model)).collect();
        let is_same_graph = self.fixed == fixed && self.shapes == shapes;
        self.fixed = fixed;
        self.shapes = shapes;
        if !is_same_graph {
            self.kept = None;
        }
        // Where the graph changes from point to point, keeping pays only once two in a row share it.
        let is_worth_keeping = !loose.is_empty() && (is_same_graph || loose.len() == self.swept.len());
        if !is_worth_keeping || self.kept.is_some() {
            return;
        }
        let open = lower_open(program, bindings, members, loose).unwrap_or_default();
        if may_list || !open.iter().any(|member| has_parametric_weights(&member.model)) {
            // What goes wrong here goes wrong again, with its proper message, when the point is explored afresh.
            let kept = open.iter().map(|member| Kept::new(&member.model, control)).collect::<Option<_>>();
            self.kept = Some(kept.unwrap_or_default());
        }
    }

    /// Keeps the space that `take` gives up, if the later points can use a member's space as it is.
    pub fn adopt(&mut self, member: usize, take: impl FnOnce() -> Option<Space>) -> Option<&Space> {
        let Kept::Space(kept) = self.kept.as_mut()?.get_mut(member)? else { return None };
        let mut space = take()?;
        space.remember_horizons();
        Some(&**kept.insert(Box::new(space)))
    }

    /// The state space of a member at the point that was prepared, unless it must be explored.
    pub fn space(
        &mut self,
        member: usize,
        model: &Model,
        bindings: &Bindings,
        control: &Control,
    ) -> Result<Option<&Space>> {
        let value =
            |name: &String| bindings.values.iter().find(|bound| bound.0 == *name).map_or("", |bound| bound.1.as_str());
        let values: Vec<_> = self.loose.iter().flatten().map(value).collect();
        let space = match self.kept.as_mut().and_then(|kept| kept.get_mut(member)) {
            Some(Kept::Space(space)) => space.as_deref(),
            Some(Kept::ParametricModel(template)) => template.instantiate(model, &values).then_some(&template.space),
            None => None,
        };
        if let Some(space) = space {
            control.explored(space.state_count() as u64, space.matrix().edge_count() as u64, 0)?;
        }
        Ok(space)
    }
}
