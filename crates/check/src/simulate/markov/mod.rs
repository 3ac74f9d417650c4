//! Runs of the languages that lower to the shared model.

mod actions;
mod answers;
mod runner;
mod states;

use std::ops::Range;
use std::sync::OnceLock;

use adaptcheck_engine::simulate::{Observable, Random, Simulation, System, below, random_for};
use adaptcheck_lang::Member as Lowered;
use adaptcheck_model::{Code, Error, ExprId, Model, Result, RewardId, Type};
use adaptcheck_timed::Net;

use super::{Dynamics, Followed, Question, Reply, Run, RunSettings, Runner, misfit};
use crate::Warning;
use crate::explain::Slips;
use crate::job::{Context, Runnable, distinct_warnings};
use actions::Actions;
use states::Teller;

/// The members of a family, or the candidates among components. Any other model is its only member.
pub struct Family {
    members: Vec<Member>,
    /// The stochastic net that the one member was made from, if it was.
    net: Option<Net>,
}

pub struct Member {
    system: System,
    /// Unless it is the only one.
    name: Option<String>,
    watched: Vec<(Observable, Type)>,
    until: Option<Observable>,
    actions: OnceLock<Option<Actions>>,
}

impl Member {
    fn new(
        lowered: Lowered,
        places: &[usize],
        followed: &Followed,
        vanishing: ExprId,
        context: &Context,
    ) -> Result<Self> {
        let Lowered { mut model, properties } = lowered;
        let mut watched = Vec::new();
        for &place in places {
            let mut id = properties[place].clone()?;
            if model.roles.is_some() {
                id = model.remember_roles(id);
            }
            watched.push((Observable::new(&mut model, id)?, model.exprs.ty(id)));
        }
        let until = match followed.until.as_ref().and_then(|text| Some((text, watched.pop()?))) {
            Some((_, (condition, Type::Bool))) => Some(condition),
            Some((text, (_, ty))) => {
                return Err(Error::new(Code::Type, format!("`{text}` is {ty}, where a condition is needed")));
            }
            None => None,
        };
        // A randomised controller draws its strategy in a step of its own, which is none of the model's.
        let draw = model.restriction.as_ref().and_then(|restriction| restriction.draw);
        let vanishing =
            draw.map_or(vanishing, |sync| model.commands[model.syncs[sync.index()].parts[0][0].index()].guard);
        let system = System::new(model, vanishing, context.control)?;
        Ok(Self { system, name: None, watched, until, actions: OnceLock::new() })
    }

    fn model(&self) -> &Model {
        &self.system.model
    }

    /// Follows the watched expressions, then the condition, and all rewards.
    fn simulation(&self) -> Simulation<'_> {
        let values: Vec<_> = self.watched.iter().map(|&(value, _)| value).chain(self.until).collect();
        let rewards: Vec<_> = (0..self.model().rewards.len()).map(RewardId::new).collect();
        Simulation::new(&self.system, &values, &rewards)
    }

    fn own_name(&self) -> String {
        let model = self.model();
        match (&model.components, &model.family) {
            (Some(components), _) => components.candidate_name().to_owned(),
            (None, Some(family)) => family.describe_member(&model.exprs),
            (None, None) => String::new(),
        }
    }
}

impl Family {
    pub fn new(
        Runnable { headings, members, vanishing }: Runnable,
        net: Option<Net>,
        followed: &Followed,
        context: &Context,
    ) -> Result<Self> {
        let places: Vec<_> = followed.places(&headings, context)?.into_iter().map(|(place, _)| place).collect();
        let mut built = Vec::new();
        for (index, mut lowered) in members.into_iter().enumerate() {
            // An expression is lowered for one candidate, and has no value in the system of another.
            for property in lowered
                .properties
                .iter_mut()
                .filter(|it| it.as_ref().is_err_and(|error| error.code == Code::OtherCandidate))
            {
                *property = Ok(ExprId::FALSE);
            }
            context.begin_member(index);
            built.push(Member::new(lowered, &places, followed, vanishing, context)?);
        }
        if built.len() > 1 {
            let names: Vec<_> = built.iter().map(Member::own_name).collect();
            let are_distinct = names.iter().collect::<std::collections::BTreeSet<_>>().len() == names.len();
            for (index, (member, name)) in built.iter_mut().zip(names).enumerate() {
                member.name = Some(if are_distinct { name } else { (index + 1).to_string() });
            }
        }
        Ok(Self { members: built, net })
    }

    /// The members that a run may begin in.
    fn eligible(&self, wanted: Option<&str>) -> Result<Range<usize>> {
        let count = self.members.len();
        let Some(wanted) = wanted else {
            return Ok(0..if self.members[0].model().components.is_some() { 1 } else { count });
        };
        let by_name = self.members.iter().position(|member| member.own_name() == wanted);
        let by_number = wanted.parse::<usize>().ok().filter(|number| (1..=count).contains(number));
        let index = by_name.or(by_number.map(|number| number - 1)).ok_or_else(|| {
            let names: Vec<_> =
                self.members.iter().take(12).flat_map(|it| &it.name).map(|it| format!("`{it}`")).collect();
            let help = if names.is_empty() {
                "the model has just one".to_owned()
            } else {
                format!("the first are {}", names.join(", "))
            };
            misfit(format!("no member has the name or the number `{wanted}`")).with_help(help)
        })?;
        Ok(index..index + 1)
    }
}

/// The member in which a run begins, and the random numbers for the rest of it.
fn draw_member(eligible: &Range<usize>, seed: u64, run: u64) -> (usize, Random) {
    let mut random = random_for(seed, run);
    (eligible.start + below(&mut random, eligible.len() as u64) as usize, random)
}

impl Dynamics for Family {
    fn kind(&self) -> String {
        self.members[0].model().type_name()
    }

    fn warnings(&self, context: &Context) -> Vec<Warning> {
        let models = self.members.iter().map(Member::model);
        let of_lowering = distinct_warnings(models.clone());
        let mut warnings: Vec<_> = of_lowering.iter().map(|warning| context.warning(warning)).collect();
        Slips::without_states(models, context).warn(context, &[], &mut warnings);
        warnings
    }

    fn answer(&self, question: &Question, context: &Context) -> Result<Reply> {
        answers::answer(self, question, context)
    }

    fn list(&self, settings: &RunSettings, run: u64, skipped: u64, context: &Context) -> Result<Run> {
        let (index, mut random) = draw_member(&self.eligible(settings.member.as_deref())?, settings.seed, run);
        let member = &self.members[index];
        let simulation = member.simulation();
        let values = simulation.draw_initial(&mut random, context.control)?;
        let teller = Teller::new(member, &simulation, context);
        let start = teller.first(&values);
        Ok(Run { number: run + 1, ..teller.walk(start, &values, random, settings.steps, skipped)? })
    }

    fn header(&self) -> String {
        runner::header(self)
    }

    fn with_runner(
        &self,
        settings: &RunSettings,
        context: &Context,
        work: &mut dyn FnMut(Runner) -> Result<()>,
    ) -> Result<()> {
        runner::with_runner(self, settings, context, work)
    }
}
