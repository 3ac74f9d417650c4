//! Runs that are only counted, or written to a log.

use adaptcheck_engine::PerThread;
use adaptcheck_engine::simulate::{Observable, Simulation, Walker};
use adaptcheck_model::{Model, Result, Time, Type, VariableId};
use indexmap::{IndexMap, IndexSet};

use super::states::{declared, switchable};
use super::{Family, Member, draw_member};
use crate::job::Context;
use crate::simulate::log::{self, Rows};
use crate::simulate::{Ending, RunSettings, Runner};

/// What a log shows of a model's states. Of two entries with one name, the first stays.
fn cells_of(model: &Model) -> IndexMap<String, Cell> {
    let variable =
        |id: VariableId| (model.variables[id.index()].name.clone(), Cell::Variable(id, model.variables[id.index()].ty));
    let mut cells: Vec<_> = declared(model).map(variable).collect();
    cells.extend(switchable(model).enumerate().map(|(place, feature)| (feature.name.clone(), Cell::Feature(place))));
    for setting in model.family.iter().flat_map(|family| &family.settings) {
        for (index, &id) in setting.values.iter().enumerate() {
            let Some(value) = model.exprs.value(id) else { continue };
            let name = if setting.is_array { format!("{}[{index}]", setting.name) } else { setting.name.clone() };
            let text = if model.exprs.ty(id) == Type::Bool { (value != 0.0).to_string() } else { value.to_string() };
            cells.push((name, Cell::Fixed(text)));
        }
    }
    if let Some(structure) = &model.structure {
        let name = |mode: usize| log::cell(&structure.modes[mode].name);
        let at_rest = (0..structure.modes.len()).map(|mode| (name(mode), String::new()));
        let (modes, targets) =
            at_rest.chain(structure.adaptations.iter().map(|it| (name(it.from), name(it.to)))).unzip();
        for (column, words) in [("mode", modes), ("target", targets)] {
            let is_taken = cells.iter().any(|(name, _)| name == column);
            cells.push((format!("{}{column}", if is_taken { "@" } else { "" }), Cell::Word(structure.position, words)));
        }
    }
    let mut distinct = IndexMap::new();
    cells.into_iter().for_each(|(name, cell)| _ = distinct.entry(name).or_insert(cell));
    distinct
}

/// The columns of all members together.
fn columns(family: &Family) -> Vec<String> {
    let names = family.members.iter().flat_map(|member| cells_of(member.model()).into_keys());
    names.collect::<IndexSet<_>>().into_iter().collect()
}

fn has_time(model: &Model) -> bool {
    model.kind.time() == Time::Continuous
}

pub fn header(family: &Family) -> String {
    log::header(&columns(family), has_time(family.members[0].model()))
}

enum Cell {
    Variable(VariableId, Type),
    /// Whether a feature is active, by its place among the observed values.
    Feature(usize),
    /// A word for each value of a variable.
    Word(VariableId, Vec<String>),
    /// The same in all states. It is empty if the member lacks the column.
    Fixed(String),
}

/// One member, with all that its rows need.
struct Logged<'a> {
    simulation: Simulation<'a>,
    until: Option<usize>,
    cells: Vec<Cell>,
    /// For each synchronisation, its action. That of an output depends on the branch.
    actions: Vec<Vec<String>>,
    /// The initial state, if there is just one.
    only_start: Option<Vec<u64>>,
}

impl<'a> Logged<'a> {
    fn new(member: &'a Member, columns: &[String], context: &Context) -> Result<Self> {
        let model = member.model();
        let features = switchable(model).map(|feature| Observable::plain(feature.active));
        let values: Vec<_> = features.chain(member.until).collect();
        let mut own = cells_of(model);
        let cells = columns.iter().map(|name| own.swap_remove(name).unwrap_or(Cell::Fixed(String::new()))).collect();
        let as_cell = |action: &Option<String>| log::cell(action.as_deref().unwrap_or_default());
        let actions = match &model.components {
            Some(it) => {
                it.outputs.iter().map(|it| it.messages.iter().map(|it| as_cell(&it.action)).collect()).collect()
            }
            None => model.syncs.iter().map(|sync| vec![as_cell(&sync.action)]).collect(),
        };
        let simulation = Simulation::new(&member.system, &values, &[]);
        let only_start = simulation.only_initial(context.control)?;
        Ok(Self { simulation, until: member.until.map(|_| values.len() - 1), cells, actions, only_start })
    }

    /// Goes on as [`Walker::run`] does, and writes a row for each state.
    fn write(&self, walker: &mut Walker, run: u64, steps: u64, rows: &mut Rows) -> Result<bool> {
        let system = self.simulation.system;
        loop {
            let action = match walker.label() {
                (Some(sync), branch) if walker.steps > 0 => {
                    let actions = &self.actions[sync.index()];
                    &actions[branch.min(actions.len() - 1)]
                }
                _ => "",
            };
            rows.begin(run, has_time(&system.model).then_some(walker.time), action);
            for cell in &self.cells {
                match *cell {
                    Cell::Variable(id, Type::Bool) => rows.add(system.layout().value(id, walker.state()) != 0),
                    Cell::Variable(id, _) => rows.add(system.layout().value(id, walker.state())),
                    Cell::Feature(index) => rows.add(walker.value(index) == 1.0),
                    Cell::Word(id, ref words) => rows.add(&words[system.layout().value(id, walker.state()) as usize]),
                    Cell::Fixed(ref text) => rows.add(text),
                }
            }
            rows.end()?;
            let is_met = self.until.map_or(Ok(false), |until| walker.holds(until))?;
            if is_met || walker.steps >= steps || walker.standing().is_deadlock {
                return Ok(is_met);
            }
            walker.step()?;
        }
    }
}

pub fn with_runner(
    family: &Family,
    settings: &RunSettings,
    context: &Context,
    work: &mut dyn FnMut(Runner) -> Result<()>,
) -> Result<()> {
    let eligible = family.eligible(settings.member.as_deref())?;
    let columns = columns(family);
    let members = family.members[eligible.clone()].iter().map(|member| Logged::new(member, &columns, context));
    let members = members.collect::<Result<Vec<_>>>()?;
    let cache_bytes = Walker::CACHE_BYTES / members.len();
    let walkers = PerThread::new(|| members.iter().map(|_| None).collect::<Vec<Option<Walker>>>());
    work(&|run, rows, steps| {
        let (index, mut random) = draw_member(&eligible, settings.seed, run);
        let member = &members[index - eligible.start];
        let simulation = &member.simulation;
        let mut walkers = walkers.get();
        let walker = walkers[index - eligible.start]
            .get_or_insert_with(|| Walker::new(simulation, cache_bytes, context.control));
        match &member.only_start {
            Some(state) => walker.start(state, random)?,
            None => walker.start(&simulation.pack(&simulation.draw_initial(&mut random, context.control)?), random)?,
        }
        let is_met = match rows {
            Some(rows) => member.write(walker, run, settings.steps, rows),
            None => walker.run(settings.steps, member.until),
        };
        *steps += walker.steps;
        Ok(Ending::of(is_met?, walker.standing().is_deadlock))
    })
}
