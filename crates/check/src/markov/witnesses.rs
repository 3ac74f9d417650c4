//! Puts paths and strategies into the user's own names.

use adaptcheck_engine::{self as engine, Move, Trace};
use adaptcheck_model::Output;

use super::names::UserNames;
use super::roles::cast;
use crate::explain::adaptation_rules;
use crate::{Choice, Decision, Memory, Number, Step, Strategy, Successor, Witness, WitnessKind};

impl UserNames<'_> {
    pub fn witness(&self, witness: engine::Witness) -> Witness {
        let engine::Witness { mut description, trace, strategies } = witness;
        let kind = match &trace {
            Some(Trace { loop_start: Some(_), .. }) => WitnessKind::Lasso,
            Some(_) => WitnessKind::Path,
            None => WitnessKind::Strategy,
        };
        let size = match &trace {
            Some(trace) => trace.length,
            None => strategies.iter().map(|strategy| strategy.size).sum(),
        };
        let member = self.model.family.as_ref().map(|family| family.describe_member(&self.model.exprs));
        if let Some(member) = member.filter(|member| !member.is_empty()) {
            description += &format!(" It is for the member {member}.");
        }
        let rules = match &strategies[..] {
            [only] => adaptation_rules(self.model, only),
            _ => Vec::new(),
        };

        let trace = trace.unwrap_or_default();
        let decisions = strategies.iter().flat_map(|strategy| &strategy.decisions);
        let decided = decisions.flat_map(|it| [&it.state].into_iter().chain(it.distribution.iter().map(|to| &to.0)));
        let names = self.telling_apart(trace.states.iter().chain(decided).map(Vec::as_slice));
        let mut steps = names.steps(&trace);
        // The move that closes a lasso is missing if the trace was cut before its end.
        let closing = trace.loop_start.and_then(|_| trace.moves.get(trace.length - 1));
        if let (Some(closing), Some(last)) = (closing, steps.last_mut()) {
            last.loop_choice = Some(Box::new(self.choice(closing)));
        }
        let is_trace_cut = trace.states.len() < trace.length;
        let is_strategy_cut = strategies.iter().any(|strategy| strategy.decisions.len() < strategy.size);
        Witness {
            kind,
            description,
            // The features of a role-based system are the same in every state.
            features: self.model.roles.as_ref().and_then(|_| self.active_features(&[])),
            steps,
            loop_start: trace.loop_start.map(|start| start as u64),
            loop_action: closing.and_then(|closing| self.action(closing)),
            loop_cast: closing.and_then(|closing| cast(self.model, Some(closing))),
            loop_time: None,
            probability: trace.probability.map(Number),
            strategies: strategies.iter().map(|strategy| names.strategy(strategy, !rules.is_empty())).collect(),
            rules,
            size: size as u64,
            truncated: is_trace_cut || is_strategy_cut,
        }
    }

    fn steps(&self, trace: &Trace) -> Vec<Step> {
        let first = trace.states.first().map(|state| self.step_without_move(state, None));
        let later = trace.states.windows(2).zip(&trace.moves).map(|(pair, taken)| self.step(&pair[0], taken, &pair[1]));
        first.into_iter().chain(later).collect()
    }

    /// A step that tells only of its state, and of the roles that were played on the move `taken` into it.
    pub fn step_without_move(&self, state: &[i64], taken: Option<&Move>) -> Step {
        Step {
            state: self.valuation(state),
            mode: self.mode(state),
            target: self.model.structure.as_ref().map(|_| self.target(state)),
            adaptation: self.ambiguous_adaptation(state),
            features: self.active_features(state),
            ..cast(self.model, taken).map(Step::from).unwrap_or_default()
        }
    }

    pub fn step(&self, before: &[i64], taken: &Move, after: &[i64]) -> Step {
        let Choice { lines, modules, instance, .. } = self.choice(taken);
        // No rule of the flat system gives the self-loop of a deadlock.
        let structure = self.model.structure.as_ref().filter(|_| taken.sync.is_some());
        let message = self.output(taken).map(|output| &output.messages[taken.branch]);
        Step {
            action: self.action(taken),
            lines,
            modules,
            rate: taken.timing.map(|timing| timing.rate),
            mean_delay: taken.timing.map(|timing| timing.exit_rate.recip()),
            rule: structure.map(|structure| structure.rule(before, after).to_owned()),
            instance,
            sent: message.map(|message| message.values_in(&self.model.exprs, before)).unwrap_or_default(),
            ..self.step_without_move(after, Some(taken))
        }
    }

    fn strategy(&self, strategy: &engine::Strategy, has_rules: bool) -> Strategy {
        let successor = |(state, probability): &(Vec<i64>, f64)| Successor {
            state: self.valuation(state),
            features: self.active_features(state),
            probability: *probability,
        };
        let decision = |decision: &engine::Decision| Decision {
            state: self.valuation(&decision.state),
            memory: decision.memory,
            from_time: decision.from_time,
            until_time: decision.until_time,
            features: self.active_features(&decision.state),
            choice: self.choice(&decision.choice),
            player: self.model.game.as_ref().zip(decision.player).map(|(game, it)| game.players[it.index()].clone()),
            reply: decision.is_reply,
            implied_by_rules: has_rules && decision.is_told_by_switches,
            arbitrary: strategy.is_arbitrary,
            next: decision.next.clone(),
            distribution: decision.distribution.iter().map(successor).collect(),
        };
        let memory = match strategy.memory {
            engine::Memory::None => Memory::None,
            engine::Memory::Steps => Memory::Steps,
            engine::Memory::Automaton => Memory::Automaton,
            engine::Memory::Terms => Memory::Terms,
        };
        Strategy { weight: strategy.weight, memory, decisions: strategy.decisions.iter().map(decision).collect() }
    }

    pub fn choice(&self, taken: &Move) -> Choice {
        let mut choice = Choice {
            index: taken.index as u64,
            action: taken.sync.and_then(|sync| self.model.syncs[sync.index()].action.clone()),
            cast: cast(self.model, Some(taken)),
            hands_over: taken.hands_over,
            activate: self.model.features_switched(&taken.commands, true),
            deactivate: self.model.features_switched(&taken.commands, false),
            ..Choice::default()
        };
        for command in taken.commands.iter().map(|command| &self.model.commands[command.index()]) {
            // A command that lowering added has no line, and means nothing to the user.
            let Some(span) = command.span else { continue };
            choice.lines.push(self.sources.line(span));
            choice.modules.extend(command.module.as_deref().map(str::to_owned));
        }
        if let Some(output) = self.output(taken) {
            choice.instance = Some(output.instance.to_string());
            choice.values = output.values.iter().cloned().collect();
        } else if taken.hands_over {
            choice.instance = Some(self.candidate().to_owned());
        }
        choice
    }

    /// In a system of components, the output that a move is.
    fn output(&self, taken: &Move) -> Option<&Output> {
        Some(&self.model.components.as_ref()?.outputs[taken.sync?.index()])
    }

    /// The action of a move on a path. That of an output depends on the branch that was drawn.
    fn action(&self, taken: &Move) -> Option<String> {
        match self.output(taken) {
            Some(output) => output.messages[taken.branch].action.clone(),
            None => self.model.syncs[taken.sync?.index()].action.clone(),
        }
    }
}
