//! The Unified Markov Binary format: a tar with an index, and with arrays of little-endian numbers.

use std::io::{Result, Write};

use adaptcheck_lang::umb_index::{
    Annotation, Class, Field, Index, Scalar, SizedType, Timing, TransitionSystem, Valuations,
};
use adaptcheck_model::{ModelKind, Time, Type};
use flate2::Compression;
use flate2::write::GzEncoder;
use indexmap::IndexMap;

use super::StateSpace;

pub fn write(space: &StateSpace, out: &mut dyn Write) -> Result<()> {
    let mut archive = tar::Builder::new(GzEncoder::new(out, Compression::fast()));
    let mut add = |path: &str, content: Vec<u8>| {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.len() as u64);
        header.set_mode(0o644);
        archive.append_data(&mut header, path, &content[..])
    };
    let widths = widths(space);
    let states = space.state_count();
    add("index.json", serde_json::to_vec_pretty(&index(space, &widths))?)?;
    add("state-to-choices.bin", offsets(space.choice_offsets.iter().copied()))?;
    add("state-is-initial.bin", bits(space.labels["init"].iter().copied(), states))?;
    if space.kind.is_turn_based_game() {
        add("state-to-player.bin", space.owners.iter().flat_map(|owner| owner.to_le_bytes()).collect())?;
    }
    if space.kind.has_maximal_progress() {
        let markovian = (0..).zip(&space.exit_rates).filter(|&(_, &rate)| rate > 0.0).map(|(state, _)| state);
        add("state-is-markovian.bin", bits(markovian, states))?;
    }
    if space.kind.time() == Time::Continuous {
        add("state-to-exit-rate.bin", doubles(&space.exit_rates))?;
    }
    add("choice-to-branches.bin", offsets(space.branch_offsets.iter().copied()))?;
    add("branch-to-target.bin", offsets(space.targets.iter().map(|&target| target as usize)))?;
    let bounds = |branch: usize| [&space.probabilities[branch]].into_iter().chain(space.upper_bounds.get(branch));
    add("branch-to-probability.bin", doubles((0..space.targets.len()).flat_map(bounds)))?;
    if space.actions.len() > 1 {
        let ends = space.actions.iter().scan(0, |end, name| {
            *end += name.len();
            Some(*end)
        });
        add("actions/choices/values.bin", space.choice_actions.iter().flat_map(|it| it.to_le_bytes()).collect())?;
        add("actions/choices/string-mapping.bin", offsets([0].into_iter().chain(ends)))?;
        add("actions/choices/strings.bin", space.actions.iter().flat_map(|name| name.bytes()).collect())?;
    }
    for (place, (name, members)) in space.labels.iter().enumerate().skip(1) {
        let path = format!("annotations/aps/{}/states/values.bin", identifier(place, name));
        add(&path, bits(members.iter().copied(), states))?;
    }
    for (place, (name, rewards)) in space.rewards.iter().enumerate() {
        let folder = format!("annotations/rewards/{}", identifier(place, name));
        add(&format!("{folder}/states/values.bin"), doubles(&rewards.of_states))?;
        add(&format!("{folder}/choices/values.bin"), doubles(&rewards.of_choices))?;
    }
    if !widths.is_empty() {
        add("valuations/states/valuations.bin", valuations(space, &widths))?;
    }
    archive.into_inner()?.finish().map(drop)
}

fn index(space: &StateSpace, widths: &[u32]) -> Index {
    let (time, players) = match space.kind {
        ModelKind::Dtmc | ModelKind::Idtmc => (Timing::Discrete, 0),
        ModelKind::Mdp | ModelKind::Imdp => (Timing::Discrete, 1),
        ModelKind::Smg => (Timing::Discrete, space.players.len() as u64),
        ModelKind::Ctmc => (Timing::Stochastic, 0),
        ModelKind::Ma => (Timing::UrgentStochastic, 1),
    };
    let probabilities = if space.kind.has_intervals() { Scalar::DoubleInterval } else { Scalar::Double };
    let transition_system = TransitionSystem {
        time,
        players,
        states: space.state_count() as u64,
        initial_states: space.labels["init"].len() as u64,
        choices: space.choice_count() as u64,
        choice_actions: if space.actions.len() > 1 { space.actions.len() as u64 } else { 0 },
        branches: space.targets.len() as u64,
        branch_actions: 0,
        observations: 0,
        branch_probability_type: Some(SizedType::of(probabilities)),
        exit_rate_type: (time != Timing::Discrete).then(|| SizedType::of(Scalar::Double)),
        player_names: space.kind.is_turn_based_game().then(|| space.players.clone()),
    };
    let annotate = |(place, name): (usize, &String), scalar, entities: &[&str]| {
        let applies_to = entities.iter().map(|&entity| entity.to_owned()).collect();
        let ty = SizedType::of(scalar);
        (identifier(place, name), Annotation { alias: Some(name.clone()), applies_to, ty, probability_type: None })
    };
    let labels = space.labels.keys().enumerate().skip(1).map(|it| annotate(it, Scalar::Bool, &["states"]));
    let rewards = space.rewards.keys().enumerate().map(|it| annotate(it, Scalar::Double, &["states", "choices"]));
    let groups: [(_, IndexMap<_, _>); 2] =
        [("aps".to_owned(), labels.collect()), ("rewards".to_owned(), rewards.collect())];
    let valuations = Valuations { unique: true, classes: vec![class(space, widths)] };
    Index {
        format_version: 1,
        format_revision: 0,
        transition_system,
        annotations: groups.into_iter().filter(|(_, group)| !group.is_empty()).collect(),
        valuations: (!widths.is_empty()).then(|| ("states".to_owned(), valuations)).into_iter().collect(),
    }
}

/// The identifier of an annotation has no capitals. Names have no hyphen, so the suffix keeps it unique.
fn identifier(place: usize, name: &str) -> String {
    let lower = name.to_ascii_lowercase();
    if lower == name { lower } else { format!("{lower}-{place}") }
}

/// The bits of each variable. An integer has a sign and no offset, which not every reader applies.
fn widths(space: &StateSpace) -> Vec<u32> {
    let signed = |value: i64| i64::BITS + 1 - value.max(!value).leading_zeros();
    let width = |((_, ty), (low, high)): (&(String, Type), _)| {
        if *ty == Type::Bool { 1 } else { signed(low).max(signed(high)) }
    };
    space.variables.iter().zip(space.ranges()).map(width).collect()
}

fn class(space: &StateSpace, widths: &[u32]) -> Class {
    let field = |((name, ty), &width): (&(String, Type), _)| {
        let ty = SizedType { scalar: if *ty == Type::Bool { Scalar::Bool } else { Scalar::Int }, size: Some(width) };
        Field::Variable { name: name.clone(), ty, is_optional: None, offset: None }
    };
    let used: u32 = widths.iter().sum();
    let padding = used.next_multiple_of(8) - used;
    let fields = space.variables.iter().zip(widths).map(field);
    Class { variables: fields.chain((padding > 0).then_some(Field::Padding { padding })).collect() }
}

fn valuations(space: &StateSpace, widths: &[u32]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for row in space.values.chunks(widths.len()) {
        let mut pending = 0_u128;
        let mut pending_bits = 0;
        for (&value, &width) in row.iter().zip(widths) {
            pending |= (value as u128 & ((1 << width) - 1)) << pending_bits;
            pending_bits += width;
            while pending_bits >= 8 {
                bytes.push(pending as u8);
                pending >>= 8;
                pending_bits -= 8;
            }
        }
        bytes.extend((pending_bits > 0).then_some(pending as u8));
    }
    bytes
}

fn offsets(offsets: impl Iterator<Item = usize>) -> Vec<u8> {
    offsets.flat_map(|offset| (offset as u64).to_le_bytes()).collect()
}

fn doubles<'a>(doubles: impl IntoIterator<Item = &'a f64>) -> Vec<u8> {
    doubles.into_iter().flat_map(|double| double.to_le_bytes()).collect()
}

/// A set of `count` possible members, in whole words of 64 bits.
fn bits(members: impl Iterator<Item = u32>, count: usize) -> Vec<u8> {
    let mut bytes = vec![0; 8 * count.div_ceil(64)];
    members.for_each(|member| bytes[member as usize / 8] |= 1 << (member % 8));
    bytes
}
