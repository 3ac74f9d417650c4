//! Prints a list of jobs, sweeps or searches, for their owner or for an administrator.

use adaptcheck_check::Diagnostic;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use crate::cli::render::terminal;
use crate::service::client::{Client, JobList, SearchList, SweepList};
use crate::service::record::{State, Sweep};
use crate::service::search::Search;

#[derive(clap::Args)]
pub struct Listing {
    /// List sweeps instead
    #[arg(long)]
    sweeps: bool,
    /// List searches instead
    #[arg(long, conflicts_with = "sweeps")]
    searches: bool,
    /// Only those in this state
    #[arg(long)]
    state: Option<State>,
    /// Only those with this label; may be repeated
    #[arg(long, value_name = "NAME[=VALUE]")]
    label: Vec<String>,
    /// How many of the newest to list
    #[arg(long, value_name = "N", default_value_t = 20)]
    limit: usize,
    /// Print a JSON object a line
    #[arg(long)]
    json: bool,
}

/// Whose work is listed.
#[derive(Clone, Copy, PartialEq)]
pub enum Scope<'a> {
    Own,
    /// That of the named owner, or of all.
    Admin(Option<&'a str>),
}

impl Listing {
    pub fn print(&self, client: &Client, scope: Scope) -> Result<(), Diagnostic> {
        let (prefix, owner) = match scope {
            Scope::Own => ("/v1", None),
            Scope::Admin(owner) => ("/v1/admin", owner),
        };
        let labels = Some(self.label.join(",")).filter(|labels| !labels.is_empty());
        let filters = [("state", self.state.map(State::name)), ("label", labels.as_deref()), ("owner", owner)];
        let filter: String = (filters.into_iter())
            .filter_map(|(name, value)| Some(format!("&{name}={}", utf8_percent_encode(value?, NON_ALPHANUMERIC))))
            .collect();
        let (mut left, mut cursor) = (self.limit, Some(String::new()));
        while let Some(after) = cursor.filter(|_| left > 0) {
            let query = format!("?limit={}{filter}{after}", left.min(1000));
            let (rows, next): (Vec<_>, _) = if self.sweeps {
                let SweepList { sweeps, next } = client.get(&format!("{prefix}/sweeps{query}"))?;
                (sweeps.iter().map(|sweep| (json!(sweep), counts(sweep))).collect(), next)
            } else if self.searches {
                let SearchList { searches, next } = client.get(&format!("{prefix}/searches{query}"))?;
                (searches.iter().map(|search| (json!(search), progress(search))).collect(), next)
            } else {
                let JobList { jobs, next } = client.get(&format!("{prefix}/jobs{query}"))?;
                (jobs.iter().map(|job| (json!(job), String::new())).collect(), next)
            };
            for (row, counts) in &rows {
                terminal::print_raw(if self.json { row.to_string() } else { line(row, counts, scope) } + "\n");
            }
            (left, cursor) = (left.saturating_sub(rows.len()), next.map(|next| format!("&cursor={next}")));
        }
        Ok(())
    }
}

fn counts(Sweep { points, pending, failed, with_errors, reused, .. }: &Sweep) -> String {
    let mut text = format!("  {} of {points} points, {failed} failed", points - pending);
    if with_errors > failed {
        text += &format!(", {with_errors} with errors");
    }
    if *reused > 0 {
        text += &format!(", {reused} reused");
    }
    text
}

fn progress(Search { progress, complete, .. }: &Search) -> String {
    format!(
        "  {} checked, {} on the front{}",
        progress.evaluated,
        progress.front,
        if *complete { ", complete" } else { "" }
    )
}

fn line(row: &Value, counts: &str, scope: Scope) -> String {
    let [id, state, created, owner, name] =
        ["id", "state", "created_at", "owner", "name"].map(|field| row[field].as_str().unwrap_or_default());
    let owner = if scope == Scope::Own { String::new() } else { format!("{owner}  ") };
    let mut text = format!("{id}  {state:9}  {created}  {owner}{name}{counts}");
    if row["priority"] != 0 {
        text += &format!("  priority {}", row["priority"]);
    }
    for (name, value) in row["labels"].as_object().into_iter().flatten() {
        text += &format!("  {name}={}", value.as_str().unwrap_or_default());
    }
    text
}
