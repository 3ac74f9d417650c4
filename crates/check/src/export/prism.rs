//! Writes lowered models as one plain PRISM file.
//!
//! The members of a family share the variables that they name alike, and a further variable tells them apart.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use adaptcheck_lang::{Heading, Member};
use adaptcheck_model::{
    Code, ControlOfSteps, Earner, Error, ExprId, Game, Model, Owner, Result, RewardId, Variable, for_each_valuation,
};
use indexmap::{IndexMap, IndexSet};

use super::declarations::Declarations;
use super::expression::{Precedence, Printer, SharedNames};
use super::identifiers::Identifiers;
use super::layout::{MAX_COMMANDS, SyncPiece, split};

const MAX_BYTES: usize = 200 << 20;

/// How long to look for a second initial state, in polls of the search.
const MAX_POLLS: usize = 100;

pub struct Writer<'a> {
    pub members: &'a [Member],
    pub shared: SharedNames,
    pub declarations: Declarations<'a>,
    /// For each member, the indices of its variables among those of the file.
    pub variable_indices: Vec<Vec<usize>>,
    /// The identifier of the variable that tells the members apart, if there are several.
    pub selector: Option<String>,
    /// One for each member.
    printers: Vec<Printer<'a>>,
    bytes: usize,
}

impl<'a> Writer<'a> {
    pub fn new(members: &'a [Member]) -> Self {
        let mut shared = SharedNames::default();
        let mut declarations = Declarations::default();
        let mut printers = Vec::new();
        let mut variable_indices = Vec::new();
        for Member { model, .. } in members {
            let indices = declarations.add_variables(model, &mut shared.identifiers);
            let variables = indices.iter().map(|&index| declarations.variable(index).identifier.clone()).collect();
            let parameters = declarations.add_parameters(model, &mut shared.identifiers);
            let rewards = declarations.add_rewards(model);
            printers.push(Printer::new(model, variables, parameters, rewards));
            variable_indices.push(indices);
        }
        let selector = (members.len() > 1).then(|| shared.identifiers.fresh("member"));
        Self { members, shared, declarations, variable_indices, selector, printers, bytes: 0 }
    }

    pub fn print(&mut self, member: usize, id: ExprId, needed: Precedence) -> Result<String> {
        self.printers[member].print(&mut self.shared, id, needed)
    }

    /// The conjunction of some conditions, in this member only.
    pub fn in_member(&self, member: usize, conditions: impl IntoIterator<Item = String>) -> String {
        let selected = self.selector.iter().map(|selector| format!("{selector}={member}"));
        let all: Vec<_> = selected.chain(conditions).filter(|condition| condition != "true").collect();
        if all.is_empty() { "true".to_owned() } else { all.join(" & ") }
    }

    /// Gives back a `line` of the file, unless that would then be too large.
    pub fn counted(&mut self, line: String) -> Result<String> {
        self.bytes += line.len();
        require_room(self.bytes).map(|()| line)
    }

    /// The properties. They may use formulas of the model, so they are to be written first.
    pub fn properties(&mut self, headings: &[Heading]) -> Result<String> {
        let mut text = String::new();
        let mut names = Identifiers::default();
        for (index, heading) in headings.iter().enumerate() {
            let mut versions = Vec::new();
            for (member, lowered) in self.members.iter().enumerate() {
                let printed =
                    lowered.properties[index].clone().and_then(|id| self.print(member, id, Precedence::Lowest));
                versions.push(printed.map_err(|error| error.at(heading.span))?);
            }
            // A property that differs between the members is written once for each.
            let is_common = versions.iter().all(|version| *version == versions[0]);
            if is_common {
                versions.truncate(1);
            }
            for (member, version) in versions.iter().enumerate() {
                let place =
                    if is_common { String::new() } else { format!(", only where {}", self.in_member(member, [])) };
                let name = heading.name.as_ref().map(|name| format!("\"{}\": ", names.fresh(name))).unwrap_or_default();
                text += &self.counted(format!("// {}{place}\n{name}{version};\n", heading.text))?;
            }
        }
        Ok(text)
    }

    pub fn model(mut self) -> Result<String> {
        let mut pieces = Vec::new();
        let mut room = MAX_COMMANDS;
        for (member, lowered) in self.members.iter().enumerate() {
            pieces.extend(split(member, &lowered.model, &mut room)?);
        }
        let actions = self.actions(&pieces);
        let initial = if let [only] = self.members { only_initial_state(&only.model) } else { None };
        let modules = self.modules(&pieces, &actions, initial.as_deref())?;
        let init = if initial.is_some() { String::new() } else { self.init_block()? };
        let rewards = self.rewards(&pieces, &actions)?;
        let labels = self.labels()?;
        let players = self.players(&pieces, &actions);
        // Printing makes the formulas, so they are known only now.
        let formulas = self.shared.formulas.iter().map(|(text, name)| format!("formula {name} = {text};\n")).collect();
        let sections =
            [self.header(), players, self.declarations.constants(), formulas, modules, init, rewards, labels];
        Ok(sections.into_iter().filter(|section| !section.is_empty()).collect::<Vec<_>>().join("\n"))
    }

    fn header(&self) -> String {
        let mut text = "// Exported by adaptcheck.\n".to_owned();
        if self.members.iter().flat_map(|member| &member.model.syncs).any(|sync| sync.owner != Owner::System) {
            text += "// The choices of the system and of its environment are not told apart here.\n";
        }
        if self.selector.is_some() {
            for (index, Member { model, .. }) in self.members.iter().enumerate() {
                let parameters = model.family.as_ref().map(|family| family.describe_member(&model.exprs));
                text += &format!("// {}: {}\n", self.in_member(index, []), parameters.unwrap_or_default());
            }
        }
        let kind = self.members.first().map(|member| member.model.kind.declared()).unwrap_or_default();
        text + &format!("{kind}\n")
    }

    /// The action of each piece. A reward can tell steps apart only by their actions, so a piece keeps `[]` only if it
    /// earns the same as the first such piece of its member.
    fn actions(&mut self, pieces: &[SyncPiece]) -> Vec<String> {
        let mut earned_without_action = vec![None; self.members.len()];
        let mut actions = Vec::new();
        for piece in pieces {
            // The modules of the file are not those of the model, so a player can own steps only by their actions.
            let is_game = self.members[piece.member].model.kind.is_turn_based_game();
            let mut needs_action = piece.action.is_some() || piece.parts.len() != 1 || is_game;
            if !needs_action {
                let earned = earned_without_action[piece.member].get_or_insert(&piece.earns);
                needs_action = **earned != piece.earns;
            }
            let name = piece.action.unwrap_or("step");
            actions.push(if needs_action { self.shared.identifiers.fresh(name) } else { String::new() });
        }
        actions
    }

    /// The `player` blocks of a turn-based game, which is never one of several members.
    fn players(&mut self, pieces: &[SyncPiece], actions: &[String]) -> String {
        let game = self.members.first().and_then(|member| member.model.game.as_ref());
        let Some(Game { players, control: ControlOfSteps::TurnBased(owners) }) = game else { return String::new() };
        let mut owned = vec![Vec::new(); players.len()];
        for (piece, action) in pieces.iter().zip(actions) {
            if let Some(owner) = owners[piece.sync.index()] {
                owned[owner.index()].push(format!("[{action}]"));
            }
        }
        let block = |(name, actions): (&String, Vec<String>)| {
            format!("player {}\n  {}\nendplayer\n", self.shared.identifiers.fresh(name), actions.join(", "))
        };
        players.iter().zip(owned).map(block).collect()
    }

    fn init_block(&mut self) -> Result<String> {
        let mut cases = Vec::new();
        for (member, Member { model, .. }) in self.members.iter().enumerate() {
            // A variable that this member lacks rests at its lowest value.
            let mut ranges: Vec<_> = self.declarations.variables().map(|it| (it.low, it.low)).collect();
            for (variable, &index) in model.variables.iter().zip(&self.variable_indices[member]) {
                ranges[index] = variable.initial.map_or((variable.low, variable.high), |value| (value, value));
            }
            let mut conditions = Vec::new();
            for (variable, (low, high)) in self.declarations.variables().zip(ranges) {
                let name = &variable.identifier;
                if low == high {
                    conditions.push(format!("{name}={}", variable.literal(low)));
                } else if low != variable.low || high != variable.high {
                    conditions.push(format!("{name}>={low} & {name}<={high}"));
                }
            }
            for condition in &model.initial {
                conditions.push(self.print(member, condition.expr, Precedence::And)?);
            }
            cases.push(self.counted(format!("({})", self.in_member(member, conditions)))?);
        }
        Ok(format!("init\n  {}\nendinit\n", cases.join("\n  | ")))
    }

    fn rewards(&mut self, pieces: &[SyncPiece], actions: &[String]) -> Result<String> {
        // By member and reward item, the `[action] ` of each piece that earns it.
        let mut prefixes = BTreeMap::<_, IndexSet<_>>::new();
        for (piece, action) in pieces.iter().zip(actions) {
            for &item in &piece.earns {
                prefixes.entry((piece.member, item)).or_default().insert(format!("[{action}] "));
            }
        }
        let mut structures = IndexMap::<_, String>::new();
        for (member, Member { model, .. }) in self.members.iter().enumerate() {
            for (structure, rewards) in model.rewards.iter().enumerate() {
                let name = self.printers[member].reward(RewardId::new(structure)).to_owned();
                let body = structures.entry(name).or_default();
                for (index, item) in rewards.items.iter().enumerate() {
                    let guard = self.print(member, item.guard, Precedence::And)?;
                    let guard = self.in_member(member, [guard]);
                    let value = self.print(member, item.value, Precedence::Sum)?;
                    let mut own_prefixes = prefixes.remove(&(member, (structure, index))).unwrap_or_default();
                    if item.earner == Earner::State {
                        own_prefixes.insert(String::new());
                    }
                    for prefix in own_prefixes {
                        *body += &self.counted(format!("  {prefix}{guard} : {value};\n"))?;
                    }
                }
            }
        }
        let block = |(name, body): (String, String)| {
            format!("rewards \"{name}\"\n{}endrewards\n", if body.is_empty() { "  true : 0;\n" } else { &body })
        };
        Ok(structures.into_iter().map(block).collect::<Vec<_>>().join("\n"))
    }

    fn labels(&mut self) -> Result<String> {
        let mut cases_by_name = IndexMap::<_, Vec<_>>::new();
        for (member, Member { model, .. }) in self.members.iter().enumerate() {
            for (name, id) in &model.labels {
                let condition = self.print(member, *id, Precedence::And)?;
                cases_by_name.entry(name).or_default().push(self.in_member(member, [condition]));
            }
        }
        let mut names = Identifiers::default();
        let mut text = String::new();
        for (name, cases) in cases_by_name {
            text += &format!("label \"{}\" = {};\n", names.fresh(name), cases.join(" | "));
        }
        Ok(text)
    }
}

/// Refuses a file of so many `bytes`, if that is too large.
pub fn require_room(bytes: usize) -> Result<()> {
    if bytes > MAX_BYTES {
        let message = format!("in plain PRISM, this model would take more than {} MB", MAX_BYTES >> 20);
        return Err(Error::new(Code::TooComplex, message));
    }
    Ok(())
}

/// The initial state, if it is easily seen to be the only one. Then the file needs no `init` block.
fn only_initial_state(model: &Model) -> Option<Vec<i64>> {
    if model.initial.iter().any(|condition| model.exprs.reads_parameter(condition.expr)) {
        return None;
    }
    let mut polls = 0;
    let mut poll = || {
        polls += 1;
        if polls > MAX_POLLS { Err(Error::new(Code::TooComplex, "the search was given up")) } else { Ok(()) }
    };
    let mut found = Vec::new();
    let mut keep = |values: &[i64]| {
        found.push(values.to_vec());
        Ok(if found.len() > 1 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    };
    let ranges: Vec<_> = model.variables.iter().map(Variable::initial_range).collect();
    for_each_valuation(&model.exprs, &ranges, &model.initial, &mut poll, &mut keep).ok()?;
    if found.len() == 1 { found.pop() } else { None }
}
