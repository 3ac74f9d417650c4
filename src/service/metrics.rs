//! Metrics in Prometheus's text format. All but the requests are read from the store, and describe the whole cluster.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::Mutex;
use std::time::Duration;

use super::cluster::{Cluster, Owner, WorkerState};
use super::lock;
use super::record::Kind;
use super::store::{self, DURATION_BUCKETS, Store};

const OUTCOMES: [&str; 4] = ["succeeded", "failed", "cancelled", "cached"];

#[derive(Default)]
pub struct Metrics {
    requests: Mutex<BTreeMap<String, u64>>,
}

impl Metrics {
    /// `route` is one of ours, never a caller's text.
    pub fn count_request(&self, protocol: &str, route: &str, status: impl Display) {
        let labels = format!(r#"protocol="{protocol}",route="{route}",status="{status}""#);
        *lock(&self.requests).entry(labels).or_default() += 1;
    }

    /// The series of single owners name them, and so are only for administrators.
    pub async fn render(&self, store: &Store, with_owners: bool) -> String {
        let cluster =
            tokio::time::timeout(Duration::from_secs(5), cluster(store, with_owners)).await.ok().and_then(Result::ok);
        let mut page = Page::default();
        page.family("database_up", "gauge", "Whether this server could read the database.");
        page.sample("database_up", "", u8::from(cluster.is_some()));
        page.family("requests_total", "counter", "The requests that this server has answered.");
        for (labels, count) in &*lock(&self.requests) {
            page.sample("requests_total", labels, count);
        }
        page.0 + &cluster.unwrap_or_default().0
    }
}

async fn cluster(store: &Store, with_owners: bool) -> store::Result<Page> {
    let (queues, outcomes) =
        ([store.queue(Kind::Job).await?, store.queue(Kind::Sweep).await?], store.outcomes().await?);
    let (mut page, label) = (Page::default(), |kind: Kind| format!(r#"kind="{}""#, kind.name()));
    let seconds = |millis: u64| millis as f64 / 1000.0;
    for (name, help, values) in [
        (
            "queue_depth",
            "Jobs and chunks of sweeps that wait for a worker.",
            queues.each_ref().map(|queue| queue.waiting as f64),
        ),
        (
            "queue_running",
            "Jobs and chunks of sweeps that a worker holds.",
            queues.each_ref().map(|queue| queue.running as f64),
        ),
        (
            "queue_oldest_age_seconds",
            "The age of the oldest that waits.",
            queues.each_ref().map(|queue| seconds(queue.oldest_millis)),
        ),
    ] {
        page.family(name, "gauge", help);
        queues.iter().zip(values).for_each(|(queue, value)| page.sample(name, &label(queue.kind), value));
    }

    page.family("jobs_total", "counter", "Jobs and sweeps that have ended.");
    for kind in Kind::QUEUED {
        for outcome in OUTCOMES {
            let total: u64 =
                outcomes.iter().filter(|row| row.kind == kind && row.outcome == outcome).map(|row| row.total).sum();
            page.sample("jobs_total", &format!(r#"{},outcome="{outcome}""#, label(kind)), total);
        }
    }

    page.family("job_duration_seconds", "histogram", "From submission to the end, unless answered from the store.");
    for kind in Kind::QUEUED {
        let rows = || outcomes.iter().filter(|row| row.kind == kind && row.outcome != "cached");
        let up_to = |bound| rows().filter(|row| row.bucket <= bound).map(|row| row.total).sum::<u64>();
        let bounds = DURATION_BUCKETS.map(|bound| (seconds(bound).to_string(), bound));
        for (text, bound) in bounds.into_iter().chain([("+Inf".into(), u64::MAX)]) {
            page.sample("job_duration_seconds_bucket", &format!(r#"{},le="{text}""#, label(kind)), up_to(bound));
        }
        page.sample("job_duration_seconds_sum", &label(kind), seconds(rows().map(|row| row.millis).sum()));
        page.sample("job_duration_seconds_count", &label(kind), up_to(u64::MAX));
    }
    let cluster = Cluster::read(store).await?;
    add_workers(&mut page, &cluster);
    if with_owners {
        add_owners(&mut page, &cluster.owners);
    }
    Ok(page)
}

fn add_workers(page: &mut Page, Cluster { paused, workers, owners }: &Cluster) {
    page.family("queue_paused", "gauge", "Whether an administrator has paused the queue.");
    page.sample("queue_paused", "", u8::from(*paused));
    let label = |state: WorkerState| format!(r#"state="{}""#, state.name());
    let in_state = |state| workers.iter().filter(move |worker| worker.state == state);
    page.family("workers", "gauge", "The workers that are known.");
    for state in WorkerState::ALL {
        page.sample("workers", &label(state), in_state(state).count());
    }
    page.family("worker_slots", "gauge", "The slots of those workers.");
    for state in WorkerState::ALL {
        page.sample("worker_slots", &label(state), in_state(state).map(|worker| worker.slots).sum::<u64>());
    }
    page.family("crashes_total", "counter", "Attempts that ended with a crashed process or a silent worker.");
    page.sample("crashes_total", r#"cause="process""#, owners.iter().map(|owner| owner.crashes).sum::<u64>());
    page.sample("crashes_total", r#"cause="worker""#, owners.iter().map(|owner| owner.lost_leases).sum::<u64>());
}

fn add_owners(page: &mut Page, owners: &[Owner]) {
    let mut add = |name, kind, help, value: fn(&Owner) -> f64| {
        page.family(name, kind, help);
        // An owner's name has no quote or backslash.
        owners.iter().for_each(|owner| page.sample(name, &format!(r#"owner="{}""#, owner.name), value(owner)));
    };
    add("owner_slot_seconds_total", "counter", "For how long its work has held slots.", |owner| owner.used_seconds);
    add("owner_waiting", "gauge", "Its jobs and chunks that wait for a worker.", |owner| owner.waiting as f64);
    add("owner_running", "gauge", "Its jobs and chunks that a worker holds.", |owner| owner.running as f64);
    add("owner_crashes_total", "counter", "How often the process of its work crashed.", |owner| owner.crashes as f64);
}

#[derive(Default)]
struct Page(String);

impl Page {
    fn family(&mut self, name: &str, kind: &str, help: &str) {
        self.0 += &format!("# HELP adaptcheck_{name} {help}\n# TYPE adaptcheck_{name} {kind}\n");
    }

    fn sample(&mut self, name: &str, labels: &str, value: impl Display) {
        self.0 += &match labels {
            "" => format!("adaptcheck_{name} {value}\n"),
            _ => format!("adaptcheck_{name}{{{labels}}} {value}\n"),
        };
    }
}
