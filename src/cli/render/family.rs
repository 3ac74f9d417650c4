//! A family for people: its configurations by value, the reconfigurations in a trace, and adaptation logic.

use adaptcheck_check::{Configuration, Configurations, PropertyResult, Rule, Value, short_names};

use super::results::value;
use super::shapes;
use super::terminal::{BAD, BOLD, DIM, GOOD, counted, plain, styled, table};

/// How many groups from each end of a long list, and how many rules, the terminal shows.
const GROUPS: usize = 6;
const RULES: usize = 30;

/// A longer expression says less than some examples do.
const MAX_EXPRESSION: usize = 120;
const EXAMPLES: usize = 2;

/// A row for each group of configurations that share a value. Empty if they all do.
pub fn configurations(result: &PropertyResult) -> String {
    let all = result.configurations.as_deref().unwrap_or_default();
    let mut configurations = Configurations::new(all);
    let groups = configurations.groups();
    if groups.len() < 2 {
        return String::new();
    }
    let is_verdict = all.iter().any(|configuration| matches!(configuration.value, Value::Bool(_)));
    let is_ranked = !is_verdict && result.range.is_some();
    let mut row = |at: usize| {
        let group = &groups[at];
        let rank = if at == 0 {
            "highest"
        } else if at + 1 == groups.len() {
            "lowest"
        } else {
            ""
        };
        let rank = if is_ranked { rank } else { "" };
        let count = counted(group.len() as u64, "configuration");
        vec![styled(DIM, rank), shared_value(&all[group[0]]), styled(DIM, count), which(&mut configurations, group)]
    };
    let skipped = if groups.len() > 2 * GROUPS + 1 { GROUPS..groups.len() - GROUPS } else { 0..0 };
    let mut rows: Vec<_> = (0..groups.len()).filter(|at| !skipped.contains(at)).map(&mut row).collect();
    if !skipped.is_empty() {
        let count = counted(groups[skipped.clone()].iter().map(Vec::len).sum::<usize>() as u64, "configuration");
        let note = format!("{} between, which --json lists", counted(skipped.len() as u64, "value"));
        rows.insert(GROUPS, vec![String::new(), styled(DIM, "…"), styled(DIM, count), styled(DIM, note)]);
    }
    table(&rows, 3)
}

fn shared_value(configuration: &Configuration) -> String {
    let Configuration { points, optimum, regions, range, .. } = configuration;
    let own = value(&PropertyResult {
        value: Some(configuration.value.clone()),
        range: *range,
        exact: configuration.exact.clone(),
        ..Default::default()
    });
    if let Some(function) = &configuration.function {
        return if function.len() <= MAX_EXPRESSION {
            plain(function)
        } else {
            "a function, which --json gives".to_owned()
        };
    }
    if let Some(confidence) = &configuration.confidence {
        return format!("{own}  {}", styled(DIM, super::confidence::interval(confidence)));
    }
    match optimum.as_ref().map(shapes::optimum).or(regions.as_deref().map(shapes::shares)) {
        Some(more) => format!("{own}: {more}"),
        None => points.as_deref().map_or(own, shapes::front),
    }
}

fn which(configurations: &mut Configurations, group: &[usize]) -> String {
    let expression = configurations.expression(group).filter(|text| text.len() <= MAX_EXPRESSION);
    let examples: Vec<_> = group.iter().take(EXAMPLES).map(|&at| configurations.summary(at)).collect();
    let listed = examples.join(", ") + if group.len() > EXAMPLES { ", …" } else { "" };
    plain(&expression.filter(|text| group.len() > 1 || text.len() <= 2 * listed.len()).unwrap_or(listed))
}

/// Shortens the paths of the features that a witness speaks of.
pub struct FeatureNames(Vec<(String, String)>);

impl FeatureNames {
    pub fn new<'a>(paths: impl Iterator<Item = &'a String>) -> Self {
        let mut all = std::collections::BTreeSet::new();
        for path in paths {
            all.extend(path.match_indices('.').map(|(at, _)| &path[..at]).chain([path.as_str()]));
        }
        let paths: Vec<_> = all.into_iter().collect();
        Self(paths.iter().map(|&path| path.to_owned()).zip(short_names(&paths)).collect())
    }

    fn short<'a>(&'a self, path: &'a String) -> &'a str {
        self.0.binary_search_by(|(known, _)| known.cmp(path)).map_or(path, |at| &self.0[at].1)
    }

    /// The active features that have no active child, such as `{Camera, Slow}`.
    pub fn active(&self, features: &[String]) -> String {
        let is_parent =
            |path: &String| features.iter().any(|other| other.rsplit_once('.').is_some_and(|it| it.0 == path));
        let leaves: Vec<_> = features.iter().filter(|path| !is_parent(path)).map(|path| self.short(path)).collect();
        if self.0.is_empty() { String::new() } else { plain(&format!("{{{}}}", leaves.join(", "))) }
    }

    /// What became active and inactive, such as `+Fast -Slow`.
    pub fn changes(&self, before: &[String], after: &[String]) -> String {
        let only_in =
            |own: &[String], other: &[String]| own.iter().filter(|it| !other.contains(it)).cloned().collect::<Vec<_>>();
        self.switches(&only_in(after, before), &only_in(before, after))
    }

    pub fn switches(&self, on: &[String], off: &[String]) -> String {
        let on = on.iter().map(|path| styled(GOOD, format_args!("+{}", self.short(path))));
        on.chain(off.iter().map(|path| styled(BAD, format_args!("-{}", self.short(path)))))
            .collect::<Vec<_>>()
            .join(" ")
    }

    pub fn rules(&self, rules: &[Rule]) -> String {
        let row = |(at, rule): (usize, &Rule)| {
            let condition = match at {
                _ if rules.len() == 1 => styled(BOLD, "always"),
                _ if at + 1 == rules.len() => styled(BOLD, "else"),
                0 => format!("{} {}", styled(BOLD, "if"), plain(&rule.condition)),
                _ => format!("{} {}", styled(BOLD, "else if"), plain(&rule.condition)),
            };
            let switches = Some(self.switches(&rule.activate, &rule.deactivate)).filter(|text| !text.is_empty());
            vec![
                condition,
                "->".to_owned(),
                switches.unwrap_or("no switch".to_owned()),
                styled(DIM, counted(rule.states, "state")),
            ]
        };
        let mut text = table(&rules.iter().enumerate().take(RULES).map(row).collect::<Vec<_>>(), 3);
        if rules.len() > RULES {
            text += &format!("   {}\n", styled(DIM, format_args!("… {} rules in all; see --json", rules.len())));
        }
        text
    }
}
