//! The subcommands that talk to a server.

use std::io::Read;
use std::process::ExitCode;

use adaptcheck_check::{Diagnostic, Report, Request};
use serde::Deserialize;
use serde_json::json;
use uuid::Uuid;

use super::listing::{Listing, Scope};
use crate::cli::input::{Input, Sampling, Selection};
use crate::cli::output::{self, print_point};
use crate::cli::render::{print_error, print_report, print_warning, terminal};
use crate::cli::status::{Judge, Status};
use crate::service::client::{Client, Connection, PointPage, Priority, UNAVAILABLE};
use crate::service::labels;
use crate::service::record::{Job, Kind, Point, State, Sweep};
use crate::service::submission::{NewLimits, Submission};

pub type Outcome = Result<Status, Diagnostic>;

#[derive(clap::Args)]
pub struct Submit {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    selection: Selection,
    /// Keep at most so many steps or decisions of a witness; 0 computes none [default: the server's limit]
    #[arg(long, value_name = "N")]
    witness_limit: Option<u32>,
    /// Also give each number as a fraction
    #[arg(long)]
    exact: bool,
    /// Do the work even if the server has its answer, and replace that answer
    #[arg(long)]
    no_cache: bool,
    /// Repeating a submission with the same key returns the same job
    #[arg(long, value_name = "KEY")]
    idempotency_key: Option<String>,
    /// Among your own work, the higher starts first [default: 0]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    priority: Option<i32>,
    /// A label by which `jobs` can find it; may be repeated
    #[arg(long, value_name = "NAME[=VALUE]")]
    label: Vec<String>,
    #[command(flatten)]
    display: Display,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    sampling: Sampling,
}

#[derive(clap::Args)]
pub struct Jobs {
    #[command(flatten)]
    listing: Listing,
    #[command(flatten)]
    connection: Connection,
}

#[derive(clap::Args)]
pub struct Results {
    /// Print only the whole witness of this result, counted from 0, as JSON
    #[arg(long, value_name = "INDEX")]
    witness: Option<u32>,
    /// Print only a sweep's points that have errors, as JSON
    #[arg(long, conflicts_with = "witness")]
    errors: bool,
    #[command(flatten)]
    display: Display,
    #[command(flatten)]
    target: Target,
}

#[derive(clap::Args)]
pub struct Target {
    /// The id that `submit` printed
    id: Uuid,
    #[command(flatten)]
    connection: Connection,
}

#[derive(clap::Args)]
pub struct Retry {
    #[command(flatten)]
    limits: NewLimits,
    #[command(flatten)]
    target: Target,
}

#[derive(clap::Args)]
pub struct Prioritise {
    #[command(flatten)]
    target: Target,
    /// Among your own work, the higher starts first
    #[arg(allow_negative_numbers = true)]
    priority: i32,
}

#[derive(clap::Args)]
struct Display {
    /// Wait for the work to end, and print its results
    #[arg(long)]
    wait: bool,
    /// Print JSON, as `check` does, instead of a table or a sweep's CSV
    #[arg(long)]
    json: bool,
    /// Exit with 1 when a verdict is false, or else with 3 when one is unsettled; implies --wait
    #[arg(long)]
    assert: bool,
}

/// What jobs, sweeps and searches share.
#[derive(Deserialize)]
pub struct Work {
    id: Uuid,
    pub state: State,
    error: Option<Diagnostic>,
    #[serde(default)]
    warnings: Vec<Diagnostic>,
}

pub fn conclude(outcome: Outcome) -> ExitCode {
    outcome.inspect_err(|error| print_error(error, None)).unwrap_or_else(|error| status_of(&error)).into()
}

fn status_of(error: &Diagnostic) -> Status {
    match &*error.code {
        "queue_full" | "too_many_points" | "option_too_large" | "body_too_large" => Status::Limit,
        UNAVAILABLE | "busy" | "internal" | "crashed" | "no_answer" | "not_finished" | "incomplete" => Status::NoAnswer,
        _ => Status::of_error(error),
    }
}

impl Submit {
    pub fn run(self) -> Outcome {
        let client = Client::new(self.connection)?;
        let (request, grid) = match self.input.load() {
            Ok(loaded) => loaded,
            Err(error) => return self.display.refuse(&error, None),
        };
        let kind = if grid.count() > 1 { Kind::Sweep } else { Kind::Job };
        let mut submission = Submission::new(request.clone(), grid, self.selection.only)
            .with_statistics(Some(self.sampling.statistics()));
        submission.options.witness_limit = self.witness_limit;
        submission.options.cache = self.no_cache.then_some(false);
        submission.options.exact = self.exact.then_some(true);
        submission.priority = self.priority;
        submission.labels = labels::parse(&self.label.join(","))?;
        let key = self.idempotency_key.unwrap_or_else(|| Uuid::now_v7().into());
        let Work { id, state, warnings, .. } = match client.submit(&format!("/v1/{}", kind.plural()), &submission, &key)
        {
            Ok(work) => work,
            Err(error) => return self.display.refuse(&error, Some(&request)),
        };
        warnings.iter().for_each(|warning| print_warning(warning, None));
        if self.display.waits() {
            eprintln!("{} {id}", kind.name());
            return self.display.show(&client, kind, id, Some(&request));
        }
        say(if self.display.json {
            json!({"id": id, "kind": kind.name(), "state": state}).to_string()
        } else {
            id.into()
        })
    }
}

impl Jobs {
    pub fn run(self) -> Outcome {
        self.listing.print(&Client::new(self.connection)?, Scope::Own).map(|()| Status::Answered)
    }
}

impl Results {
    pub fn run(self) -> Outcome {
        let (client, id) = (Client::new(self.target.connection)?, self.target.id);
        if self.errors {
            let route = route(Kind::Sweep, id);
            self.display.await_end(&client, &route)?;
            for_each_point(&client, &route, "&errors=true", |point| terminal::print_json(&point))?;
            return Ok(Status::Answered);
        }
        match (kind_of(&client, id)?, self.witness) {
            (kind, None) => self.display.show(&client, kind, id, None),
            (kind @ (Kind::Sweep | Kind::Search), Some(_)) => {
                Err(Diagnostic::new("not_found", format!("a {} has no witnesses", kind.name())))
            }
            (Kind::Job, Some(index)) => {
                let route = route(Kind::Job, id);
                self.display.await_end(&client, &route)?;
                copy(&client, &format!("{route}/results/{index}/witness")).and_then(|()| say(""))
            }
        }
    }
}

impl Target {
    pub fn cancel(self) -> Outcome {
        let client = Client::new(self.connection)?;
        say(client.post::<Work>(&format!("{}/cancel", route(kind_of(&client, self.id)?, self.id)))?.state.name())
    }
}

impl Retry {
    pub fn run(self) -> Outcome {
        let route = format!("{}/retry", route(Kind::Sweep, self.target.id));
        say(Client::new(self.target.connection)?.send::<Work>(&route, &self.limits)?.state.name())
    }
}

impl Prioritise {
    pub fn run(self) -> Outcome {
        let (client, id) = (Client::new(self.target.connection)?, self.target.id);
        let route = format!("{}/priority", route(kind_of(&client, id)?, id));
        say(client.send::<Work>(&route, &Priority { priority: self.priority })?.state.name())
    }
}

impl Display {
    fn waits(&self) -> bool {
        self.wait || self.assert
    }

    fn await_end(&self, client: &Client, route: &str) -> Result<(), Diagnostic> {
        while self.waits() && !client.get::<Work>(&format!("{route}?wait=60"))?.state.has_ended() {}
        Ok(())
    }

    /// `request` has the text for the excerpts in errors and warnings.
    fn show(&self, client: &Client, kind: Kind, id: Uuid, request: Option<&Request>) -> Outcome {
        let route = route(kind, id);
        self.await_end(client, &route)?;
        match kind {
            Kind::Job => self.show_job(client.get(&route)?, request),
            Kind::Sweep => self.show_sweep(client, &route),
            Kind::Search => self.show_search(client, &route),
        }
    }

    fn show_job(&self, job: Job, request: Option<&Request>) -> Outcome {
        let Some(text) = job.report else {
            let no_answer = || Diagnostic::new("no_answer", format!("the job is {}", job.state.name()));
            return self.refuse(&job.error.unwrap_or_else(no_answer), request);
        };
        let mut report: Report = serde_json::from_str(text.get())
            .map_err(|error| Diagnostic::new("incomplete", format!("cannot read the report: {error}")))?;
        let mut judge = Judge::new(self.assert);
        if self.json {
            let warnings = report.warnings.len();
            judge.annotate(&mut report);
            if report.warnings.len() == warnings {
                // The server's own text keeps the fields that this version does not know.
                say(text.get())?;
            } else {
                terminal::print_json(&report);
            }
        } else {
            print_report(&report, request);
        }
        let status = judge.status(&report);
        judge.finish();
        Ok(status)
    }

    fn show_sweep(&self, client: &Client, route: &str) -> Outcome {
        let sweep: Sweep = client.get(route)?;
        if !self.json {
            copy(client, &format!("{route}/results.csv"))?;
        }
        let mut judge = Judge::new(self.assert);
        let mut status = Status::Answered;
        for_each_point(client, route, "", |point| {
            let (constants, mut outcome) = point.into_outcome();
            status = status.max(outcome.as_ref().map_or_else(status_of, |report| judge.status(report)));
            if self.json {
                if let Ok(report) = &mut outcome {
                    judge.annotate(report);
                }
                print_point(&constants, &outcome);
            }
        })?;
        judge.finish();
        if sweep.pending > 0 {
            let message = format!(
                "the sweep is {}: {} of {} points have no result",
                sweep.state.name(),
                sweep.pending,
                sweep.points
            );
            return Err(Diagnostic::new("no_answer", message));
        }
        Ok(status)
    }

    fn show_search(&self, client: &Client, route: &str) -> Outcome {
        match client.get::<Work>(route)?.error {
            Some(error) => self.refuse(&error, None),
            None if self.json => copy(client, &format!("{route}/front")).and_then(|()| say("")),
            None => copy(client, &format!("{route}/front.csv")).map(|()| Status::Answered),
        }
    }

    fn refuse(&self, error: &Diagnostic, request: Option<&Request>) -> Outcome {
        output::refuse(error, request, self.json);
        Ok(status_of(error))
    }
}

/// Visits the results so far of the sweep at `route`. `filter` is added to the query.
fn for_each_point(client: &Client, route: &str, filter: &str, mut visit: impl FnMut(Point)) -> Result<(), Diagnostic> {
    let mut cursor = Some(0);
    while let Some(from) = cursor {
        let PointPage { points, next } = client.get(&format!("{route}/results?limit=1000&cursor={from}{filter}"))?;
        points.into_iter().for_each(&mut visit);
        cursor = next;
    }
    Ok(())
}

fn route(kind: Kind, id: Uuid) -> String {
    format!("/v1/{}/{id}", kind.plural())
}

fn kind_of(client: &Client, id: Uuid) -> Result<Kind, Diagnostic> {
    // Reading a job fetches its report, and what is neither of the others may as well be taken for one.
    let probe = |kind| if kind == Kind::Job { Ok(()) } else { client.get::<Work>(&route(kind, id)).map(drop) };
    of_any_kind(probe).map(|(kind, ())| kind)
}

/// Makes a call for each kind of work in turn, until one finds it.
pub fn of_any_kind<T>(call: impl Fn(Kind) -> Result<T, Diagnostic>) -> Result<(Kind, T), Diagnostic> {
    for kind in [Kind::Sweep, Kind::Search] {
        match call(kind) {
            Err(error) if error.code == "not_found" => {}
            found => return found.map(|answer| (kind, answer)),
        }
    }
    call(Kind::Job).map(|answer| (Kind::Job, answer))
}

/// Prints a command's whole answer, or a line of it.
pub fn say(line: impl std::fmt::Display) -> Outcome {
    terminal::print_raw(format!("{line}\n"));
    Ok(Status::Answered)
}

fn copy(client: &Client, route: &str) -> Result<(), Diagnostic> {
    let (mut body, mut piece) = (client.download(route)?, vec![0; 1 << 16]);
    let incomplete = |error| Diagnostic::new("incomplete", format!("the output is incomplete: {error}"));
    while let length @ 1.. = body.read(&mut piece).map_err(incomplete)? {
        terminal::print_raw(&piece[..length]);
    }
    Ok(())
}
