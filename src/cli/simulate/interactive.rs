//! `adaptcheck simulate --interactive`: reads a command a line, from a terminal or a pipe.

use std::io::{BufRead, IsTerminal, Write};

use adaptcheck_check::simulate::{Ask, Question, Reply, RunSettings, RunState};
use adaptcheck_check::{Constants, Diagnostic, Report, Request, Session, Simulator, Witness};

use crate::cli::render::terminal::{self, DIM, plain, styled};
use crate::cli::render::{commands, print_error, simulation};
use crate::cli::status::Status;

const HELP: &str = "\
N, step [N] [at T]  take choice N, or a random one; in a timed net, at the time T
outcomes [N]        list where choice N, or any, can lead
pick N              go to outcome N of that list, or to initial state N after `initial`
run [N]             take up to N random steps
until CONDITION     take random steps until the condition holds
back [N], goto N    go back N steps, or to step N; until the next step, `goto` also goes forward
initial, restart    list the initial states; begin again in a random one
witness P [N]       go to step N of the witness of a property: its name, its number or its text
load FILE [N]       the same for the first witness in a report of `check --json`
why [TEXT]          tell why commands are blocked: all, or those with this action, module or line
watch EXPRESSION    show its value from now on; `unwatch` forgets all
print EXPRESSION    show its value now
state, choices, rewards, path, help, quit
";

/// The most initial states, choices and outcomes that are shown.
const SHOWN: u64 = 40;

/// A pipe goes on after a command that fails, and the status tells of it in the end.
pub fn run(
    simulator: &mut Simulator,
    settings: RunSettings,
    only: &[String],
    as_json: bool,
) -> Result<Status, Diagnostic> {
    let mut walk =
        Walk { simulator, settings, only, as_json, path: Vec::new(), position: 0, listed: None, questions: 0 };
    walk.restart()?;
    let is_terminal = std::io::stdin().is_terminal();
    let mut status = Status::Answered;
    let mut lines = std::io::stdin().lock().split(b'\n');
    loop {
        if is_terminal && !as_json {
            terminal::print("> ");
            _ = std::io::stdout().flush();
        }
        let Some(line) = lines.next() else { return Ok(status) };
        let line = line.map_err(|cause| Diagnostic::new("io", format!("cannot read a command: {cause}")))?;
        let line = String::from_utf8_lossy(&line);
        let line = line.trim();
        if matches!(line, "quit" | "exit" | "q") {
            return Ok(status);
        }
        if line.is_empty() && !is_terminal {
            continue;
        }
        if !is_terminal && !as_json {
            terminal::print(&format!("> {}\n", plain(line)));
        }
        if let Err(error) = walk.obey(line) {
            match as_json {
                true => terminal::print_json(&serde_json::json!({ "error": error })),
                false => print_error(&error, Some(walk.simulator.request())),
            }
            status = if is_terminal { status } else { status.max(Status::of_error(&error)) };
        }
    }
}

struct Walk<'a> {
    simulator: &'a mut Simulator,
    settings: RunSettings,
    only: &'a [String],
    as_json: bool,
    path: Vec<RunState>,
    position: usize,
    /// What `pick` picks from, and whether those are initial states.
    listed: Option<(Vec<RunState>, bool)>,
    /// Each question that draws something has a seed of its own.
    questions: u64,
}

fn misuse(message: impl Into<String>) -> Diagnostic {
    Diagnostic { help: Some("`help` lists the commands".to_owned()), ..Diagnostic::new("invalid_command", message) }
}

fn optional<T: std::str::FromStr>(text: &str) -> Result<Option<T>, Diagnostic> {
    let text = text.trim();
    (!text.is_empty())
        .then(|| text.parse().map_err(|_| misuse(format!("`{text}` is not a number that fits here"))))
        .transpose()
}

impl Walk<'_> {
    fn obey(&mut self, line: &str) -> Result<(), Diagnostic> {
        // A program asks as it would ask a server, and keeps the states itself.
        if line.starts_with('{') {
            let question =
                serde_json::from_str(line).map_err(|cause| misuse(format!("this is no question: {cause}")))?;
            terminal::print_json(&self.simulator.answer(&question, &())?);
            return Ok(());
        }
        let (word, rest) = line.split_once(char::is_whitespace).map_or((line, ""), |(word, rest)| (word, rest.trim()));
        match word {
            _ if word.starts_with(|first: char| first.is_ascii_digit()) => self.step(line),
            "" | "step" | "s" => self.step(rest),
            "run" | "r" => self.run_on(optional(rest)?.unwrap_or(self.settings.steps), self.settings.until.clone()),
            "until" | "u" => self.run_on(self.settings.steps.max(10_000), Some(rest.to_owned())),
            "back" | "b" => self.go_to(self.position.saturating_sub(optional(rest)?.unwrap_or(1))),
            "goto" | "g" => self.go_to(optional(rest)?.ok_or_else(|| misuse("`goto` needs the number of a step"))?),
            "state" | "choices" => self.go_to(self.position),
            "restart" => self.restart(),
            "initial" => self.list(Question { state: None, ..self.question(Ask::Initial) }),
            "outcomes" | "o" => self.list(Question { choice: optional(rest)?, ..self.question(Ask::Outcomes) }),
            "pick" => self.pick(optional(rest)?.ok_or_else(|| misuse("`pick` needs a number"))?),
            "witness" | "load" => self.follow_witness(word == "load", rest),
            "why" | "w" => self.why(rest),
            "watch" => self.watch([self.settings.watch.clone(), vec![rest.to_owned()]].concat()),
            "unwatch" => self.watch(Vec::new()),
            "print" | "p" => {
                let reply = self
                    .simulator
                    .answer(&Question { watch: vec![rest.to_owned()], ..self.question(Ask::Choices) }, &())?;
                self.show(&reply, || {
                    reply.states.iter().flat_map(|it| &it.watched).map(|it| format!("   {it}\n")).collect()
                })
            }
            "rewards" => {
                let state = &self.path[self.position];
                let line = |(name, total)| format!("   {}\n", plain(&format!("{name} = {total}")));
                self.show(&Reply { states: vec![state.clone()], ..Reply::default() }, || {
                    state.rewards.iter().map(line).collect()
                })
            }
            "path" => {
                let reply = Reply { states: self.path.clone(), ..Reply::default() };
                self.show(&reply, || simulation::states(&self.path, None, 0, &self.settings.watch))
            }
            "help" | "?" => self.show(&Reply::default(), || HELP.to_owned()),
            _ => Err(misuse(format!("`{word}` is no command"))),
        }
    }

    /// A question about the current state.
    fn question(&self, ask: Ask) -> Question {
        Question {
            ask,
            state: self.path.get(self.position).cloned(),
            seed: self.settings.seed.wrapping_add(self.questions << 32),
            watch: self.settings.watch.clone(),
            member: self.settings.member.clone(),
            limit: SHOWN,
            ..Question::default()
        }
    }

    fn draw(&mut self, question: &Question) -> Result<Reply, Diagnostic> {
        self.questions += 1;
        self.simulator.answer(question, &())
    }

    fn show(&self, reply: &Reply, text: impl FnOnce() -> String) -> Result<(), Diagnostic> {
        if self.as_json {
            terminal::print_json(reply)
        } else {
            terminal::print(&text())
        }
        Ok(())
    }

    fn restart(&mut self) -> Result<(), Diagnostic> {
        let reply = self.draw(&Question { state: None, steps: 0, ..self.question(Ask::Run) })?;
        self.path = reply.states;
        self.go_to(0)
    }

    fn go_to(&mut self, position: usize) -> Result<(), Diagnostic> {
        let state =
            self.path.get(position).ok_or_else(|| misuse(format!("the path ends at step {}", self.path.len() - 1)))?;
        let reply =
            self.simulator.answer(&Question { state: Some(state.clone()), ..self.question(Ask::Choices) }, &())?;
        self.position = position;
        self.listed = None;
        self.path[position].watched = reply.states[0].watched.clone();
        let state = &self.path[position..=position];
        self.show(&reply, || {
            simulation::states(state, None, position as u64, &self.settings.watch) + &simulation::choices(&reply)
        })
    }

    /// Goes on from the current state with the states of a `reply`, all but the first few that are `known`.
    fn extend(&mut self, reply: &Reply, known: usize) -> Result<(), Diagnostic> {
        let first = self.position + 1;
        self.path.truncate(first);
        self.path.extend(reply.states.iter().skip(known).cloned());
        self.position = self.path.len() - 1;
        self.listed = None;
        self.show(reply, || {
            let mut text = simulation::states(
                &self.path[first..],
                Some(&self.path[first - 1]),
                first as u64,
                &self.settings.watch,
            );
            let notes = reply.ending.map(simulation::ending).map(str::to_owned).into_iter();
            let notes: Vec<_> =
                notes.chain([simulation::earned(&self.path[self.position])]).filter(|it| !it.is_empty()).collect();
            if !notes.is_empty() {
                text += &format!("   {}\n", styled(DIM, notes.join("; ")));
            }
            if reply.error.is_some() { text } else { text + &simulation::choices(reply) }
        })?;
        reply.error.clone().filter(|_| !self.as_json).map_or(Ok(()), Err)
    }

    fn step(&mut self, arguments: &str) -> Result<(), Diagnostic> {
        let (choice, time) = arguments.split_once("at").unwrap_or((arguments, ""));
        let reply =
            self.draw(&Question { choice: optional(choice)?, time: optional(time)?, ..self.question(Ask::Step) })?;
        self.extend(&reply, 0)
    }

    fn run_on(&mut self, steps: u64, until: Option<String>) -> Result<(), Diagnostic> {
        let reply = self.draw(&Question { steps, until, ..self.question(Ask::Run) })?;
        self.extend(&reply, 1)
    }

    fn list(&mut self, question: Question) -> Result<(), Diagnostic> {
        let reply = self.simulator.answer(&question, &())?;
        self.listed = Some((reply.states.clone(), question.ask == Ask::Initial));
        self.show(&reply, || simulation::alternatives(&reply, question.state.as_ref(), &self.settings.watch))
    }

    fn pick(&mut self, index: usize) -> Result<(), Diagnostic> {
        let (states, are_initial) =
            self.listed.as_ref().ok_or_else(|| misuse("`pick` follows `outcomes` or `initial`"))?;
        let state = states.get(index).ok_or_else(|| misuse(format!("the list has no entry {index}")))?;
        self.path.truncate(if *are_initial { 0 } else { self.position + 1 });
        self.path.push(RunState { probability: None, ..state.clone() });
        self.go_to(self.path.len() - 1)
    }

    fn watch(&mut self, watch: Vec<String>) -> Result<(), Diagnostic> {
        self.simulator.answer(&Question { watch: watch.clone(), ..self.question(Ask::Choices) }, &())?;
        self.settings.watch = watch;
        self.path.iter_mut().for_each(|state| state.watched.clear());
        self.go_to(self.position)
    }

    fn why(&mut self, about: &str) -> Result<(), Diagnostic> {
        let mut reply = self.simulator.answer(&self.question(Ask::Choices), &())?;
        let name = Some(about.trim_matches(['[', ']']).to_owned());
        reply
            .commands
            .retain(|it| about.is_empty() || it.action == name || it.module == name || about.parse() == Ok(it.line));
        if reply.commands.is_empty() && !about.is_empty() {
            return Err(misuse(format!("no command has the action, the module or the line `{about}`")));
        }
        self.show(&reply, || commands(&reply.commands))
    }

    fn follow_witness(&mut self, is_file: bool, arguments: &str) -> Result<(), Diagnostic> {
        let numbered =
            arguments.rsplit_once(' ').and_then(|(source, step)| Some((source.trim(), Some(step.parse().ok()?))));
        let (source, step) = numbered.unwrap_or((arguments, None));
        let report = if is_file { read_report(source)? } else { self.check(source)? };
        if let Some(error) = report.results.iter().find_map(|result| result.error.clone()).filter(|_| !is_file) {
            return Err(error);
        }
        let of_results = report.results.into_iter().filter_map(|result| result.witness);
        let mut witnesses = of_results.chain(report.warnings.into_iter().filter_map(|warning| warning.witness));
        let witness: Witness = witnesses
            .find(|it| !it.steps.is_empty())
            .ok_or_else(|| misuse(format!("`{source}` has no witness that is a path")))?;
        let last = witness.steps.len() - 1;
        if step.is_some_and(|step: usize| step > last) {
            return Err(misuse(format!("the witness ends at step {last}")));
        }
        let description = plain(&witness.description);
        self.path =
            self.simulator.answer(&Question { witness: Some(witness), ..self.question(Ask::Replay) }, &())?.states;
        self.position = 0;
        if !self.as_json {
            terminal::print(&format!(
                "   {description}\n{}\n",
                simulation::states(&self.path, None, 0, &self.settings.watch)
            ));
        }
        self.go_to(step.unwrap_or(last))
    }

    /// Checks the property with this name or number, or else with this text. Without any, those of `--only`.
    fn check(&self, property: &str) -> Result<Report, Diagnostic> {
        let request = Request { queries: Vec::new(), ..self.simulator.request().clone() };
        let only = if property.is_empty() { self.only.to_vec() } else { vec![property.trim_matches('"').to_owned()] };
        let session = match Session::with_only(request.clone(), &[], &only) {
            Err(_) if property.contains(['[', '(', '>']) => {
                let with_query = Request { queries: vec![property.to_owned()], ..request };
                let count = Session::new(with_query.clone(), &[])?.property_count();
                Session::with_only(with_query, &[], &[count.to_string()])?
            }
            session => session?,
        };
        self.simulator
            .controller()
            .into_iter()
            .try_fold(session, Session::with_controller)?
            .check(&Constants::new(), &())
    }
}

fn read_report(path: &str) -> Result<Report, Diagnostic> {
    let text =
        std::fs::read_to_string(path).map_err(|cause| Diagnostic::new("io", format!("cannot read {path}: {cause}")))?;
    serde_json::from_str(&text)
        .map_err(|cause| Diagnostic::new("io", format!("{path} is no report of `check --json`: {cause}")))
}
