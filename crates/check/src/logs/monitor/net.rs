//! The monitor for timed nets.

use std::time::Instant;

use adaptcheck_lang::{Bindings, TbNet, TimedModel};
use adaptcheck_log::{Column, Kind, Row, Schema, Time, quoted};
use adaptcheck_model::{Interval, Result, Type};
use adaptcheck_timed::monitor::{Event, Monitor, Ticks, Violation};
use adaptcheck_timed::{self as timed, Checker, Net, Settings};

use super::{Follower, Refusal, Watch, outlook, result};
use crate::job::Findings;
use crate::logs::reasons::time_goes_back;
use crate::logs::rows::Stop;
use crate::logs::tracker::{Action, Actions};
use crate::selection::Selection;
use crate::{Diagnostic, Engine, LogReport, ModelSummary, Outlook, RowAnswer};

pub fn monitor(
    source: &TbNet,
    selection: &Selection,
    bindings: &Bindings,
    watch: Watch,
) -> Result<Result<LogReport, Stop>> {
    let context = watch.context;
    let started = Instant::now();
    let TimedModel { net, properties, warnings } = source.lower(bindings)?;
    let properties = selection.filter(properties);
    let settings = Settings { max_tokens: context.options.max_tokens, witnesses: false };
    let mut checker = Checker::new(&net, properties.iter().flatten().collect(), settings, context.control)?;
    let mut solved = checker.outlooks(Time::TICKS)?.into_iter();
    let outlook_of = |property: &Result<_>| match property {
        Ok(_) => solved.next().expect("each property has an outlook").map_err(|error| context.diagnostic(&error)),
        Err(error) => Err(context.diagnostic(error)),
    };
    let outlooks: Vec<_> = properties.iter().map(outlook_of).collect();

    let has_clocks = |place: usize| outlooks.iter().flatten().any(|it| it.has_clocks.get(place) == Some(&true));
    let mut monitor = Monitor::new(&net, Time::TICKS, (0..net.places.len()).map(has_clocks).collect())?;
    monitor.start(0);
    let actions = Actions(net.transitions.iter().map(|transition| transition.name.as_str()).collect());
    let mut follower = Firings { net: &net, monitor, actions, outlooks, origin: 0 };

    let headings = selection.filter(source.headings());
    let results = headings.into_iter().zip(follower.results()).map(|(heading, it)| result(heading, it, 0.0)).collect();
    let seconds = started.elapsed().as_secs_f64();
    let model = ModelSummary { seconds, ..ModelSummary::empty(context.language, "tbnet", Engine::Sparse) };
    let warnings = warnings.iter().map(|warning| context.warning(warning)).collect();
    let column =
        |name: &String| Column { name: name.clone(), kind: Kind::Int { low: 0, high: Net::MAX_TOKENS.into() } };
    let schema = Schema { columns: net.places.iter().map(|place| column(&place.name)).collect(), has_time: true };
    Ok(watch.run(&schema, Findings { model, warnings, results }, &mut follower))
}

struct Firings<'a> {
    net: &'a Net,
    monitor: Monitor<'a>,
    actions: Actions<'a>,
    outlooks: Vec<Result<timed::Outlook, Diagnostic>>,
    /// The time of the log that is 0 in the current run.
    origin: Ticks,
}

impl Firings<'_> {
    fn results(&self) -> impl Iterator<Item = Outlook> {
        self.outlooks.iter().map(|outlook| match outlook {
            Err(error) => outlook::failed(error),
            Ok(outlook) => {
                let values = self.monitor.states().iter().map(|state| outlook.value(state, self.monitor.now()));
                let ty = if outlook.is_verdict() { Type::Bool } else { Type::Real };
                outlook::over(values.map(Interval::point), ty, false, 0.0)
            }
        })
    }

    fn violation(&mut self, row: &Row) -> Result<Option<Violation>, Refusal> {
        let time =
            row.time.ok_or_else(|| Refusal::Log("this row has no `time`, which a net's log needs".to_owned()))?;
        let ticks = time.ticks.ok_or_else(|| Refusal::Log("a time above 10^19 is too large for a net".to_owned()))?;
        let action = self.actions.of(row);
        let is_initial = row.starts_run && !matches!(action, Action::Named(_));
        if row.starts_run {
            // A date says nothing about when the run began, so its first row is taken for that.
            self.origin = if time.is_date { ticks } else { 0 };
            self.monitor.start(if is_initial { ticks - self.origin } else { 0 });
        }
        let (now, then) = (ticks - self.origin, self.monitor.now());
        let event = match action {
            _ if now < then => Err(time_goes_back((now - then) as f64 / Time::TICKS as f64)),
            Action::Named(transition) => Ok(Event::Firing(transition as usize)),
            Action::Unknown => Err(format!("the net has no transition {}", quoted(&row.action))),
            Action::Hidden if !is_initial => Ok(Event::Any),
            Action::Hidden | Action::Unnamed => Ok(Event::Delay),
        };
        let mut violation = match event {
            Ok(event) => self.monitor.follow(now, event, &row.values)?,
            Err(reason) => return Ok(Some(Violation { reason, zones: self.monitor.active_zones()? })),
        };
        if let Some(violation) = violation.as_mut().filter(|_| row.starts_run && time.is_date && !is_initial) {
            violation.reason += "; with dates, a run starts at its first row, so give it one without an action";
        }
        Ok(violation)
    }
}

impl Follower for Firings<'_> {
    fn follow(&mut self, row: &Row, answer: &mut RowAnswer) -> Result<(), Refusal> {
        let zones = match self.violation(row)? {
            Some(Violation { reason, zones }) => {
                answer.reason = Some(reason);
                zones
            }
            None => {
                answer.results.extend(self.results());
                self.monitor.active_zones()?
            }
        };
        let names = zones.into_iter().map(|zone| self.net.zones[zone].name.clone());
        answer.zones = (!self.net.zones.is_empty()).then(|| names.collect());
        Ok(())
    }
}
