//! The files that go with a `.tra` file: valuations in `.sta`, labels in `.lab`, and rewards in `.srew` and `.trew`.

use std::collections::BTreeMap;
use std::ops::Range;

use adaptcheck_model::{Code, Error, FileId, Result, Sources, Span, Type};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Format;
use super::lines::{Piece, ends_early, lines};
use super::table::{Rewards, Table, invalid, require_claimed, require_count};
use crate::Input;

const MAX_REWARD_FILES: usize = 1000;

/// Adds to `files` those that go with a model, if it is a `.tra` file. `read` gives the text of a file in its folder.
///
/// For `walk.tra` they are `walk.sta`, `walk.lab`, `walk.srew` and `walk.trew`. Several reward structures are in
/// `walk1.srew`, `walk2.srew` and so on, unless those belong to a `walk1.tra`.
pub fn gather_siblings(
    name: &str,
    text: &str,
    files: &mut BTreeMap<String, String>,
    read: &mut dyn FnMut(&str) -> Option<String>,
) {
    if Format::of(name, text) != Format::Tra {
        return;
    }
    let name = name.rsplit(['/', '\\']).next().unwrap_or(name);
    let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
    let mut found = |stem: &str, extensions: &[&str]| -> Vec<(String, String)> {
        let paths = extensions.iter().map(|extension| format!("{stem}.{extension}"));
        paths.filter_map(|path| read(&path).map(|text| (path, text))).collect()
    };
    files.extend(found(stem, &["sta", "lab"]));
    let only = found(stem, &["srew", "trew"]);
    if !only.is_empty() {
        return files.extend(only);
    }
    for number in 1..=MAX_REWARD_FILES {
        let stem = format!("{stem}{number}");
        let numbered = found(&stem, &["srew", "trew"]);
        if numbered.is_empty() || !found(&stem, &["tra"]).is_empty() {
            return;
        }
        files.extend(numbered);
    }
}

/// Reads the files of the `input` by their extensions, whatever their names are.
pub fn read(table: &mut Table, sources: &mut Sources, input: &Input) -> Result<()> {
    let model = sources.name(input.model);
    let folder = model[..model.rfind(['/', '\\']).map_or(0, |at| at + 1)].to_owned();
    let mut named: Vec<_> =
        input.files.iter().filter_map(|(path, text)| Some((path.rsplit_once('.')?, text))).collect();
    // So `walk10` comes after `walk9`.
    named.sort_by_key(|&((stem, extension), _)| (stem.len(), stem, extension));
    let mut seen = FxHashSet::default();
    let mut reward_stem = None;
    for ((stem, extension), text) in named {
        let file = sources.add(&format!("{folder}{stem}.{extension}"), text);
        let start = Span { file, start: 0, end: 0 };
        match extension {
            "sta" | "lab" if !seen.insert(extension) => {
                return Err(invalid(format!("this is a second `.{extension}` file of the model"), start));
            }
            "sta" => valuations(table, sources, file)?,
            "lab" => labels(table, sources, file)?,
            "srew" | "trew" => {
                if reward_stem.replace(stem) != Some(stem) {
                    table.rewards.push(Rewards::new(None, start));
                }
                rewards(table, sources, file, extension == "trew")?;
            }
            _ => {}
        }
    }
    if !table.labels.contains_key("init") {
        table.labels.insert("init".to_owned(), vec![0]);
        let message = "no `.lab` file has the label \"init\", so the state 0 is taken to be the initial one";
        table.warnings.push(Error::new(Code::Ambiguous, message).at(table.span));
    }
    Ok(())
}

fn is_content(line: &Piece) -> bool {
    !line.text.starts_with('#')
}

/// Reads `(x,b)`, and then a line such as `0:(3,true)` for each state.
fn valuations(table: &mut Table, sources: &Sources, file: FileId) -> Result<()> {
    const NAMES: &str = "the names of the variables, such as `(x,y)`";
    let mut lines = lines(sources, file).filter(is_content);
    let header = lines.next().ok_or_else(|| ends_early(sources, file, NAMES))?;
    let names = header.inside('(', ')').ok_or_else(|| header.expected(NAMES))?;
    let names: Vec<_> = names.split(',').filter(|name| !name.text.is_empty()).collect();
    let mut types = vec![None; names.len()];
    let mut rows = vec![None; table.state_count];
    let mut values = Vec::new();
    for line in lines {
        let (number, tuple) = line.cut(':');
        let state = number.index("state", table.state_count)?;
        let tuple =
            tuple.and_then(|it| it.inside('(', ')')).ok_or_else(|| line.expected("a state such as `0:(3,1)`"))?;
        let start = values.len();
        if rows[state as usize].replace(start).is_some() {
            return Err(invalid(format!("the state {state} is listed twice"), number.span()));
        }
        for (at, cell) in tuple.split(',').filter(|_| !tuple.text.is_empty()).enumerate() {
            let (ty, value) = match cell.text {
                "true" | "false" => (Type::Bool, i64::from(cell.text == "true")),
                text => (Type::Int, text.parse().map_err(|_| cell.expected("an integer, `true` or `false`"))?),
            };
            if let Some(known) = types.get_mut(at).map(|known| *known.get_or_insert(ty)).filter(|&known| known != ty) {
                return Err(cell.expected(&format!("{known}, as in the states before")));
            }
            values.push(value);
        }
        require_claimed(names.len(), values.len() - start, "variables", line.span())?;
    }
    if let Some(state) = rows.iter().position(Option::is_none) {
        return Err(ends_early(sources, file, &format!("the values of the state {state}")));
    }
    let variables = names.iter().zip(types).map(|(name, ty)| (name.text.to_owned(), ty.unwrap_or(Type::Int)));
    table.valuations.variables = variables.collect();
    table.valuations.values = rows.into_iter().flatten().flat_map(|at| &values[at..][..names.len()]).copied().collect();
    Ok(())
}

/// Reads PRISM's `0="init" 1="goal"` with lines such as `4: 0 1`. Storm has `init goal` between `#DECLARATION` and
/// `#END`, with lines such as `4 init goal`.
fn labels(table: &mut Table, sources: &Sources, file: FileId) -> Result<()> {
    const NAMES: &str = "the labels, such as `0=\"init\" 1=\"goal\"`";
    let is_storms = lines(sources, file).next().is_some_and(|line| line.text == "#DECLARATION");
    let mut lines = lines(sources, file).filter(is_content);
    let header = lines.next().ok_or_else(|| ends_early(sources, file, NAMES))?;
    let mut places = FxHashMap::default();
    for word in header.words() {
        let (key, name) = match word.cut('=') {
            _ if is_storms => (word, word),
            (key, Some(name)) => (key, name.inside('"', '"').ok_or_else(|| word.expected(NAMES))?),
            (_, None) => return Err(word.expected(NAMES)),
        };
        let (place, earlier) = table.labels.insert_full(name.text.to_owned(), Vec::new());
        if earlier.is_some() || places.insert(key.text, place).is_some() {
            return Err(Error::new(Code::DuplicateName, "this label is declared twice").at(word.span()));
        }
    }
    for mut line in lines {
        let (state, keys) = if is_storms { (line.word(), Some(line)) } else { line.cut(':') };
        let state = state.index("state", table.state_count)?;
        for key in keys.ok_or_else(|| line.expected("a state with its labels, such as `4: 0 1`"))?.words() {
            let place = places.get(key.text).ok_or_else(|| key.expected("a label that the first line declares"))?;
            table.labels[*place].push(state);
        }
    }
    if table.labels.get("init").is_some_and(Vec::is_empty) {
        return Err(invalid("no state has the label \"init\"", header.span()));
    }
    Ok(())
}

/// Adds to the last reward structure. After the counts, a line is `state reward`, or a transition with its reward.
fn rewards(table: &mut Table, sources: &Sources, file: FileId, of_transitions: bool) -> Result<()> {
    let mut comments = lines(sources, file).map_while(|line| line.after("#"));
    let name = comments.find_map(|it| it.after("Reward structure")).map(|it| it.after(":").unwrap_or(it).unquoted());
    let mut lines = lines(sources, file).filter(is_content);
    let header = lines.next().ok_or_else(|| ends_early(sources, file, "the numbers of states and of rewards"))?;
    let mut counts = header;
    let mut claim = |things| require_count(counts.word().cut(':').0.count(things)?, things, header.span());
    let has_choices = of_transitions && table.kind.is_nondeterministic();
    let states = claim("states")?;
    if states != table.state_count || (has_choices && claim("choices")? != table.choices.len()) {
        return Err(invalid("these are not the counts of the model in the `.tra` file", header.span()));
    }
    let claimed = claim("rewards")?;
    counts.require_empty()?;
    let mut entries = Vec::new();
    let mut has_reward = vec![false; if of_transitions { table.branches.len() } else { table.state_count }];
    let mut found = 0;
    for line in lines {
        let mut rest = line;
        let state = rest.word().cut(':').0.index("state", table.state_count)?;
        let mut earners = state as usize..state as usize + 1;
        if of_transitions {
            earners = transition(table, state, &mut rest)?;
        }
        let reward = rest.word().quantity(&mut table.numbers)?;
        for earner in earners {
            if std::mem::replace(&mut has_reward[earner], true) {
                return Err(invalid("this has been given a reward before", line.span()));
            }
            entries.extend((table.numbers.nearest(reward) != 0.0).then_some((earner as u32, reward)));
        }
        found += 1;
    }
    require_claimed(claimed, found, "rewards", header.span())?;
    let structure = table.rewards.last_mut().expect("the caller has added a structure");
    *(if of_transitions { &mut structure.of_branches } else { &mut structure.of_states }) = entries;
    match (name.filter(|name| !name.is_empty()), &structure.name) {
        (Some(name), Some(other)) if name != other => {
            Err(invalid(format!("these rewards are called `{name}`, but those of the states `{other}`"), header.span()))
        }
        (name, _) => {
            structure.name = name.map(str::to_owned).or(structure.name.take());
            Ok(())
        }
    }
}

/// Reads the choice, if the model has any, and the target of a transition out of `state`. Returns its branches.
fn transition(table: &Table, state: u32, rest: &mut Piece) -> Result<Range<usize>> {
    let span = rest.span();
    let choices = &table.choices[table.choices_of(state)];
    let place = if table.kind.is_nondeterministic() { rest.word().index("choice", choices.len())? } else { 0 };
    let target = rest.word().index("state", table.state_count)?;
    let all = choices.get(place as usize).map_or(0..0, |choice| choice.branches.clone());
    let before = |bound: u32| all.start + table.branches[all.clone()].partition_point(|it| it.target < bound);
    let branches = before(target)..before(target + 1);
    if branches.is_empty() {
        return Err(invalid(format!("the `.tra` file has no such transition from {state} to {target}"), span));
    }
    Ok(branches)
}
