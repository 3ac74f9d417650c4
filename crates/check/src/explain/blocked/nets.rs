//! Why a transition of a net cannot fire.

use adaptcheck_model::{Sources, Span};
use adaptcheck_timed::{Bound, Net, Time, Transition, decimal};

use crate::{CommandStatus, Reason, Value};

/// The most tuples of one transition whose windows are looked at.
const MAX_TUPLES: usize = 1 << 14;

/// The transitions of `net` in a `marking`, and whether each can fire at once.
///
/// `clock` has the present time and the timestamps of each place's tokens. Without it no window is looked at.
pub fn transition_statuses(
    net: &Net,
    sources: &Sources,
    marking: &[u32],
    clock: Option<(&Time, &[Vec<Time>])>,
) -> Vec<CommandStatus> {
    let scene = Scene { net, sources, marking };
    let ready = net.transitions.iter().filter(|transition| net.has_concession(transition, marking));
    let foremost = ready.rev().max_by_key(|transition| transition.priority);
    let status = |transition: &Transition| {
        let mut reasons = scene.arcs(transition);
        if reasons.is_empty() {
            reasons.extend(foremost.filter(|it| it.priority > transition.priority).map(|it| scene.outranked(it)));
        }
        if let Some((now, stamps)) = clock.filter(|_| reasons.is_empty()) {
            reasons.extend(shut_window(transition, now, stamps).map(|it| scene.reason("window", it, transition.span)));
        }
        CommandStatus {
            module: transition.zone.map(|zone| net.zones[zone].name.clone()),
            action: Some(transition.name.clone()),
            file: sources.name(transition.span.file).to_owned(),
            line: sources.line(transition.span),
            enabled: reasons.is_empty(),
            reasons,
        }
    };
    net.transitions.iter().map(status).collect()
}

struct Scene<'a> {
    net: &'a Net,
    sources: &'a Sources,
    marking: &'a [u32],
}

impl Scene<'_> {
    fn reason(&self, code: &str, message: String, span: Span) -> Reason {
        Reason { code: code.to_owned(), message, line: Some(self.sources.line(span)), ..Reason::default() }
    }

    /// A reason that begins with the tokens in `place`, and goes on with the `rest`.
    fn about_place(&self, code: &str, place: usize, rest: String) -> Reason {
        let name = &self.net.places[place].name;
        let held = match self.marking[place] {
            0 => "no token".to_owned(),
            1 => "1 token".to_owned(),
            count => format!("{count} tokens"),
        };
        let values = [(name.as_str().into(), Value::Int(self.marking[place].into()))].into();
        Reason { values, ..self.reason(code, format!("`{name}` has {held}{rest}"), self.net.places[place].span) }
    }

    /// The arcs and capacities that deny `transition` its concession.
    fn arcs(&self, transition: &Transition) -> Vec<Reason> {
        let mut reasons = Vec::new();
        for &(place, weight) in transition.inputs.iter().filter(|&&(place, weight)| self.marking[place] < weight) {
            let rest = if weight == 1 { String::new() } else { format!(", but {weight} are needed") };
            reasons.push(self.about_place("token", place, rest));
        }
        for &(place, limit) in transition.inhibitors.iter().filter(|&&(place, limit)| self.marking[place] >= limit) {
            reasons.push(self.about_place("inhibitor", place, format!(", and inhibits it from {limit} on")));
        }
        for &(place, weight) in &transition.outputs {
            let after = u64::from(self.marking[place].saturating_sub(transition.taken_from(place))) + u64::from(weight);
            if let Some(capacity) = self.net.places[place].capacity.filter(|&capacity| after > u64::from(capacity)) {
                reasons.push(self.about_place(
                    "capacity",
                    place,
                    format!(", and would exceed its capacity of {capacity}"),
                ));
            }
        }
        reasons
    }

    fn outranked(&self, rival: &Transition) -> Reason {
        self.reason("priority", format!("the immediate transition `{}` goes first", rival.name), rival.span)
    }
}

/// Why no tuple of `transition`, which has concession, can fire `now`. `None` if one can.
fn shut_window(transition: &Transition, now: &Time, stamps: &[Vec<Time>]) -> Option<String> {
    // A window reads only the newest timestamp that is taken from each place.
    let mut tuples = vec![Vec::new()];
    for &(place, weight) in &transition.inputs {
        let mut sorted: Vec<_> = stamps[place].iter().collect();
        sorted.sort();
        let mut newest = sorted.split_off((weight as usize).saturating_sub(1).min(sorted.len()));
        newest.dedup();
        let extended =
            tuples.iter().flat_map(|tuple| newest.iter().map(move |&it| [&tuple[..], &[(place, it)]].concat()));
        tuples = extended.take(MAX_TUPLES).collect();
    }
    let mut coming = Vec::new();
    let mut missed = Vec::new();
    for tuple in &tuples {
        let lower = moment(&transition.lower, tuple, now)?;
        match moment(&transition.upper, tuple, now) {
            Some(upper) if upper < lower || upper < *now => missed.push((upper, lower)),
            _ if lower <= *now => return None,
            _ => coming.push(lower),
        }
    }
    Some(match (coming.into_iter().min(), missed.into_iter().max()) {
        (Some(lower), _) => format!("its window opens at {}, and the time is {}", decimal(&lower), decimal(now)),
        (None, Some((upper, lower))) if upper < lower => {
            format!("its window [{}, {}] is empty", decimal(&lower), decimal(&upper))
        }
        (None, missed) => format!("its window closed at {}, and the time is {}", decimal(&missed?.0), decimal(now)),
    })
}

/// The time that `bound` stands for, or `None` for infinity. `tuple` has the newest timestamp from each input place.
fn moment(bound: &Bound, tuple: &[(usize, &Time)], now: &Time) -> Option<Time> {
    match bound {
        Bound::Stamp(place, offset) => Some(tuple.iter().find(|(input, _)| input == place)?.1 + offset),
        Bound::Enabling(offset) => Some(tuple.iter().map(|&(_, stamp)| stamp).max().unwrap_or(now) + offset),
        Bound::Max(parts) => {
            parts.iter().map(|part| moment(part, tuple, now)).collect::<Option<Vec<_>>>()?.into_iter().max()
        }
        Bound::Min(parts) => parts.iter().filter_map(|part| moment(part, tuple, now)).min(),
        Bound::Infinite => None,
    }
}
