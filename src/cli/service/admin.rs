//! `admin`: shows and steers the cluster through a server.

use adaptcheck_check::Diagnostic;
use uuid::Uuid;

use super::listing::{Listing, Scope};
use super::remote::{Outcome, Work, of_any_kind, say};
use crate::cli::render::terminal;
use crate::cli::status::Status;
use crate::service::client::{Client, Connection};
use crate::service::cluster::{Cluster, Owner, OwnerChange, QueueChange, Worker, WorkerChange};
use crate::service::record::Kind;

#[derive(clap::Args)]
pub struct Admin {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    connection: Connection,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Show the workers with what each runs, and the owners with what each uses
    Status {
        /// Print JSON instead of tables
        #[arg(long)]
        json: bool,
    },
    /// List the jobs or sweeps of all owners
    Jobs {
        /// Only this owner's
        #[arg(long)]
        owner: Option<String>,
        #[command(flatten)]
        listing: Listing,
    },
    /// Cancel any owner's job or sweep
    Cancel { id: Uuid },
    /// Start no more work of this owner, or of anybody; what runs goes on
    Pause { owner: Option<String> },
    /// Undo a pause of this owner, or of the whole queue
    Resume { owner: Option<String> },
    /// Let an owner's work take at most so many slots at once; 0 lifts the cap
    Cap { owner: String, slots: u32 },
    /// Have a worker finish what it runs and take no more
    Drain {
        /// Its name, as `status` shows it
        worker: String,
        /// Let it take work again
        #[arg(long)]
        undo: bool,
    },
}

impl Admin {
    pub fn run(self) -> Outcome {
        let client = Client::new(self.connection)?;
        let cluster: Cluster = match self.action {
            Action::Status { json: false } => client.get("/v1/admin/cluster")?,
            Action::Status { json: true } => return say(client.get::<serde_json::Value>("/v1/admin/cluster")?),
            Action::Jobs { owner, listing } => {
                return listing.print(&client, Scope::Admin(owner.as_deref())).map(|()| Status::Answered);
            }
            Action::Cancel { id } => return cancel(&client, id),
            Action::Pause { owner } => set_paused(&client, owner, true)?,
            Action::Resume { owner } => set_paused(&client, owner, false)?,
            Action::Cap { owner, slots } => {
                client.send("/v1/admin/owners", &OwnerChange { name: owner, paused: None, max_slots: Some(slots) })?
            }
            Action::Drain { worker, undo } => {
                client.send("/v1/admin/workers", &WorkerChange { name: worker, draining: !undo })?
            }
        };
        print_cluster(&cluster);
        Ok(Status::Answered)
    }
}

fn cancel(client: &Client, id: Uuid) -> Outcome {
    let cancel_as = |kind: Kind| client.post::<Work>(&format!("/v1/admin/{}/{id}/cancel", kind.plural()));
    say(of_any_kind(cancel_as)?.1.state.name())
}

fn set_paused(client: &Client, owner: Option<String>, paused: bool) -> Result<Cluster, Diagnostic> {
    match owner {
        Some(name) => client.send("/v1/admin/owners", &OwnerChange { name, paused: Some(paused), max_slots: None }),
        None => client.send("/v1/admin/queue", &QueueChange { paused }),
    }
}

fn print_cluster(Cluster { paused, workers, owners }: &Cluster) {
    terminal::print_raw(if *paused { "The queue is paused.\n" } else { "The queue is running.\n" });
    print_table(["worker", "state", "busy", "job memory", "crashes", "last seen"], workers.iter().map(worker_row));
    print_table(["on worker", "kind", "id", "owner", "model", "since"], workers.iter().flat_map(task_rows));
    print_table(["owner", "state", "running", "waiting", "cap", "slot seconds"], owners.iter().map(owner_row));
}

fn worker_row(worker: &Worker) -> [String; 6] {
    [
        worker.name.clone(),
        worker.state.name().into(),
        format!("{} of {}", worker.running.len(), worker.slots),
        format!("{} MiB", worker.job_memory >> 20),
        worker.crashes.to_string(),
        worker.seen_at.to_string(),
    ]
}

fn task_rows(worker: &Worker) -> impl Iterator<Item = [String; 6]> {
    worker.running.iter().map(|task| {
        let (id, since) = (task.id.to_string(), task.since.to_string());
        [&worker.name, &task.kind, &id, &task.owner, &task.name, &since].map(String::clone)
    })
}

fn owner_row(owner: &Owner) -> [String; 6] {
    [
        owner.name.clone(),
        if owner.paused { "paused" } else { "active" }.into(),
        owner.running.to_string(),
        owner.waiting.to_string(),
        owner.max_slots.map_or("none".into(), |slots| slots.to_string()),
        format!("{:.1}", owner.used_seconds),
    ]
}

/// Prints nothing if there are no rows.
fn print_table(header: [&str; 6], rows: impl Iterator<Item = [String; 6]>) {
    let plain = |row: [String; 6]| row.iter().map(|cell| terminal::plain(cell)).collect();
    let rows: Vec<_> = [header.map(str::to_owned)].into_iter().chain(rows).map(plain).collect();
    if rows.len() > 1 {
        terminal::print_raw(format!("\n{}\n", terminal::table(&rows, 0).trim_end()));
    }
}
