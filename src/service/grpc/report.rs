//! The report as protobuf. A new field of the report goes into `proto/adaptcheck/v1/report.proto` and here.

use std::collections::BTreeMap;

use adaptcheck_check::{self as check, Number};

use super::pb;

/// Pairs the variants of an enum with those of its protobuf twin, which also has `Unspecified`.
macro_rules! twin_enums {
    ($($module:ident::$name:ident { $($variant:ident),+ })+) => {$(
        impl From<$module::$name> for pb::$name {
            fn from(value: $module::$name) -> Self {
                match value { $($module::$name::$variant => Self::$variant),+ }
            }
        }

        impl From<pb::$name> for Option<$module::$name> {
            fn from(value: pb::$name) -> Self {
                match value { pb::$name::Unspecified => None, $(pb::$name::$variant => Some($module::$name::$variant)),+ }
            }
        }
    )+};
}
pub(super) use twin_enums;

twin_enums! {
    check::Language { Prism, Profeat, Roles, Sb, Pios, Tbnet, Jani, Explicit }
    check::Engine { Auto, Sparse, Symbolic, Statistical }
    check::WitnessKind { Path, Lasso, Strategy }
    check::Memory { None, Steps, Automaton, Terms }
}

pub fn list<A, B: From<A>>(items: impl IntoIterator<Item = A>) -> Vec<B> {
    items.into_iter().map(B::from).collect()
}

pub fn map<A, B: From<A>>(entries: BTreeMap<String, A>) -> BTreeMap<String, B> {
    entries.into_iter().map(|(name, value)| (name, value.into())).collect()
}

fn number(number: Option<Number>) -> Option<f64> {
    number.map(|number| number.0)
}

fn variables(state: check::Valuation) -> Vec<pb::Variable> {
    state.into_iter().map(|(name, value)| pb::Variable { name: name.to_string(), value: Some(value.into()) }).collect()
}

fn compartments(of_roles: impl IntoIterator<Item = (String, Option<String>)>) -> BTreeMap<String, String> {
    of_roles.into_iter().map(|(role, compartment)| (role, compartment.unwrap_or_default())).collect()
}

impl From<check::Report> for pb::Report {
    fn from(report: check::Report) -> Self {
        Self {
            constants: map(report.constants),
            model: Some(report.model.into()),
            warnings: list(report.warnings),
            results: list(report.results),
            ..Self::default()
        }
    }
}

impl From<check::ModelSummary> for pb::ModelSummary {
    fn from(model: check::ModelSummary) -> Self {
        Self {
            language: pb::Language::from(model.language).into(),
            r#type: model.kind,
            engine: pb::Engine::from(model.engine).into(),
            states: model.states,
            initial_states: model.initial_states,
            choices: model.choices,
            transitions: model.transitions,
            deadlocks: model.deadlocks,
            candidates: map(model.candidates.into_iter().flatten().collect()),
            markings: model.markings,
            seconds: model.seconds,
        }
    }
}

impl From<check::PropertyResult> for pb::PropertyResult {
    fn from(result: check::PropertyResult) -> Self {
        Self {
            name: result.name,
            property: result.property,
            value: result.value.map(Into::into),
            lower: number(result.lower),
            upper: number(result.upper),
            confidence: result.confidence.map(Into::into),
            range: result.range.map(Into::into),
            exact: result.exact,
            exact_range: result.exact_range.into_iter().flatten().collect(),
            function: result.function,
            code: result.code.map(Into::into),
            configurations: list(result.configurations.unwrap_or_default()),
            objectives: result.objectives,
            points: list(result.points.unwrap_or_default()),
            outer: list(result.outer.unwrap_or_default()),
            parameters: result.parameters.unwrap_or_default(),
            regions: list(result.regions.unwrap_or_default()),
            listing: list(result.listing.unwrap_or_default()),
            together: result.together.map(Into::into),
            alone: list(result.alone.unwrap_or_default()),
            interplays: list(result.interplays.unwrap_or_default()),
            reason: result.reason,
            incoming: result.incoming.unwrap_or_default(),
            outgoing: result.outgoing.unwrap_or_default(),
            relation: result.relation.map(Into::into),
            degrees: result.degrees.into_iter().flatten().map(|degree| degree.0).collect(),
            weights: result.weights.unwrap_or_default(),
            influence: list(result.influence),
            witness: result.witness.map(Into::into),
            error: result.error.map(Into::into),
            seconds: result.seconds,
        }
    }
}

impl From<check::Confidence> for pb::Confidence {
    fn from(check::Confidence { level, lower, upper, runs, undecided, assumption }: check::Confidence) -> Self {
        Self { level, lower: lower.0, upper: upper.0, runs, undecided, assumption }
    }
}

impl From<check::FunctionCode> for pb::FunctionCode {
    fn from(check::FunctionCode { parameters, python, c }: check::FunctionCode) -> Self {
        Self { parameters, python, c }
    }
}

impl From<check::Listed> for pb::Listed {
    fn from(listed: check::Listed) -> Self {
        Self {
            state: variables(listed.state),
            mode: listed.mode,
            target: listed.target,
            value: Some(listed.value.into()),
        }
    }
}

impl From<check::Configuration> for pb::Configuration {
    fn from(configuration: check::Configuration) -> Self {
        Self {
            features: configuration.features,
            parameters: map(configuration.parameters),
            value: Some(configuration.value.into()),
            lower: number(configuration.lower),
            upper: number(configuration.upper),
            confidence: configuration.confidence.map(Into::into),
            range: configuration.range.map(Into::into),
            exact: configuration.exact,
            function: configuration.function,
            code: configuration.code.map(Into::into),
            points: list(configuration.points.unwrap_or_default()),
            outer: list(configuration.outer.unwrap_or_default()),
            together: configuration.together.map(Into::into),
            alone: list(configuration.alone.unwrap_or_default()),
            optimum: configuration.optimum.unwrap_or_default(),
            regions: list(configuration.regions.unwrap_or_default()),
        }
    }
}

impl From<check::Constant> for pb::Constant {
    fn from(constant: check::Constant) -> Self {
        use pb::constant::Kind;
        let kind = match constant {
            check::Constant::Bool(truth) => Kind::Boolean(truth),
            check::Constant::Int(int) => Kind::Integer(int),
            check::Constant::Real(real) => Kind::Real(real),
            check::Constant::Text(text) => Kind::Text(text),
        };
        Self { kind: Some(kind) }
    }
}

impl From<check::Value> for pb::Value {
    fn from(value: check::Value) -> Self {
        use pb::value::Kind;
        let kind = match value {
            check::Value::Null => None,
            check::Value::Bool(truth) => Some(Kind::Boolean(truth)),
            check::Value::Int(int) => Some(Kind::Integer(int)),
            check::Value::Real(real) => Some(Kind::Real(real)),
            check::Value::List(items) => Some(Kind::List(pb::ValueList { values: list(items) })),
        };
        Self { kind }
    }
}

impl From<[f64; 2]> for pb::Interval {
    fn from([low, high]: [f64; 2]) -> Self {
        Self { low, high }
    }
}

impl From<[Number; 2]> for pb::Interval {
    fn from([Number(low), Number(high)]: [Number; 2]) -> Self {
        Self { low, high }
    }
}

impl From<Vec<Number>> for pb::Vertex {
    fn from(coordinates: Vec<Number>) -> Self {
        Self { coordinates: coordinates.into_iter().map(|number| number.0).collect() }
    }
}

impl From<check::HalfSpace> for pb::HalfSpace {
    fn from(half: check::HalfSpace) -> Self {
        Self { weights: half.weights, bound: half.bound }
    }
}

impl From<check::Region> for pb::Region {
    fn from(region: check::Region) -> Self {
        Self { bounds: map(region.bounds), verdict: region.verdict }
    }
}

impl From<check::Warning> for pb::Warning {
    fn from(warning: check::Warning) -> Self {
        Self { diagnostic: Some(warning.diagnostic.into()), witness: warning.witness.map(Into::into) }
    }
}

impl From<check::Diagnostic> for pb::Diagnostic {
    fn from(diagnostic: check::Diagnostic) -> Self {
        let check::Diagnostic { code, message, file, line, column, length, help, others, blocked, witness } =
            diagnostic;
        let others = list(others.into_iter().map(check::Diagnostic::from));
        let witness = witness.map(|witness| (*witness).into());
        Self { code, message, file, line, column, length, help, others, blocked: list(blocked), witness }
    }
}

impl From<check::CommandStatus> for pb::CommandStatus {
    fn from(check::CommandStatus { module, action, file, line, enabled, reasons }: check::CommandStatus) -> Self {
        Self { module, action, file, line, enabled, reasons: list(reasons) }
    }
}

impl From<check::Reason> for pb::Reason {
    fn from(check::Reason { code, message, line, values }: check::Reason) -> Self {
        Self { code, message, line, values: variables(values) }
    }
}

impl From<check::Witness> for pb::Witness {
    fn from(witness: check::Witness) -> Self {
        Self {
            kind: pb::WitnessKind::from(witness.kind).into(),
            description: witness.description,
            steps: list(witness.steps),
            loop_start: witness.loop_start,
            loop_action: witness.loop_action,
            loop_cast: witness.loop_cast.map(Into::into),
            features: witness.features.unwrap_or_default(),
            loop_time: witness.loop_time,
            probability: number(witness.probability),
            strategies: list(witness.strategies),
            rules: list(witness.rules),
            size: witness.size,
            truncated: witness.truncated,
        }
    }
}

impl From<check::Step> for pb::Step {
    fn from(step: check::Step) -> Self {
        Self {
            state: variables(step.state),
            action: step.action,
            lines: step.lines,
            modules: step.modules,
            loop_choice: step.loop_choice.map(|choice| (*choice).into()),
            mode: step.mode,
            target: step.target.flatten(),
            adaptation: step.adaptation,
            rule: step.rule,
            instance: step.instance,
            sent: step.sent,
            roles: step.roles.unwrap_or_default(),
            not_played: step.not_played.unwrap_or_default(),
            compartments: compartments(step.compartments.unwrap_or_default()),
            rate: step.rate,
            mean_delay: step.mean_delay,
            time: step.time,
            zones: step.zones.unwrap_or_default(),
            features: step.features.unwrap_or_default(),
        }
    }
}

impl From<check::Strategy> for pb::Strategy {
    fn from(strategy: check::Strategy) -> Self {
        Self {
            weight: strategy.weight,
            memory: pb::Memory::from(strategy.memory).into(),
            decisions: list(strategy.decisions),
        }
    }
}

impl From<check::Decision> for pb::Decision {
    fn from(decision: check::Decision) -> Self {
        Self {
            state: variables(decision.state),
            memory: decision.memory,
            from_time: decision.from_time,
            until_time: decision.until_time,
            features: decision.features.unwrap_or_default(),
            choice: Some(decision.choice.into()),
            player: decision.player,
            reply: decision.reply,
            implied_by_rules: decision.implied_by_rules,
            arbitrary: decision.arbitrary,
            next: decision.next,
            distribution: list(decision.distribution),
        }
    }
}

impl From<check::Successor> for pb::Successor {
    fn from(successor: check::Successor) -> Self {
        Self {
            state: variables(successor.state),
            features: successor.features.unwrap_or_default(),
            probability: successor.probability,
        }
    }
}

impl From<check::Choice> for pb::Choice {
    fn from(choice: check::Choice) -> Self {
        Self {
            index: choice.index,
            action: choice.action,
            lines: choice.lines,
            modules: choice.modules,
            cast: choice.cast.map(Into::into),
            instance: choice.instance,
            values: choice.values.into_iter().collect(),
            hands_over: choice.hands_over,
            activate: choice.activate,
            deactivate: choice.deactivate,
        }
    }
}

impl From<check::Rule> for pb::Rule {
    fn from(rule: check::Rule) -> Self {
        Self { condition: rule.condition, activate: rule.activate, deactivate: rule.deactivate, states: rule.states }
    }
}

impl From<check::Cast> for pb::Cast {
    fn from(cast: check::Cast) -> Self {
        Self { roles: cast.roles, not_played: cast.not_played, compartments: compartments(cast.compartments) }
    }
}

impl From<check::Alone> for pb::Alone {
    fn from(check::Alone { compartment, value, lower, upper }: check::Alone) -> Self {
        Self { compartment, value: Some(value.into()), lower: number(lower), upper: number(upper) }
    }
}

impl From<check::Interplay> for pb::Interplay {
    fn from(check::Interplay { step, after, player, roles }: check::Interplay) -> Self {
        Self { step, after, player, roles }
    }
}

impl From<check::Relation> for pb::Relation {
    fn from(check::Relation { size, of, pairs }: check::Relation) -> Self {
        let pair = |check::Pair { state, mode }| pb::Pair { state: variables(state), mode };
        Self { size, of, pairs: pairs.into_iter().map(pair).collect() }
    }
}

impl From<check::Candidate> for pb::Candidate {
    fn from(check::Candidate { states, choices, transitions, deadlocks }: check::Candidate) -> Self {
        Self { states, choices, transitions, deadlocks }
    }
}
