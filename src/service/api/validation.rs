//! Parses submitted models and answers calls in child processes, where a hang or a crash harms nobody else.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use adaptcheck_check::{Constants, Diagnostic};
use tokio::sync::Semaphore;

use crate::service::call::Call;
use crate::service::engine::{Capacity, Crash, Engine, Finished, Order, Outcome};
use crate::service::error::{Error, Fault, Result};
use crate::service::lock;
use crate::service::packed::Packed;
use crate::service::store::NewJob;

pub(super) const CAPACITY: Capacity = Capacity { threads: 1, memory: 2 << 30 };

pub(super) struct Validators {
    idle: Mutex<Vec<Engine>>,
    all: Semaphore,
    by_owner: Mutex<HashMap<String, Arc<Semaphore>>>,
    /// Half of the processes, so that one owner's slow models keep nobody else waiting.
    per_owner: usize,
    timeout: Duration,
}

impl Validators {
    pub fn new(processes: usize, timeout: Duration) -> Self {
        let (all, per_owner) = (Semaphore::new(processes), processes.div_ceil(2));
        Self { idle: Mutex::default(), all, by_owner: Mutex::default(), per_owner, timeout }
    }

    pub async fn validate(&self, job: &NewJob, samples: Vec<Constants>) -> Result<()> {
        let exhaustive = samples.len() as u64 == job.points;
        let order = Order::Validate { samples, exhaustive, capacity: CAPACITY, timeout: self.timeout };
        self.run(job, &order, "the model could not be parsed").await.map(drop)
    }

    /// The JSON that answers a call about the model of `job`.
    pub async fn answer(&self, job: &NewJob, call: Call) -> Result<Packed> {
        let order = Order::Call { call, capacity: CAPACITY, timeout: self.timeout };
        let answer = self.run(job, &order, "the call could not be answered").await?.pop();
        answer.ok_or_else(|| Error::internal("a call got no answer"))
    }

    /// Gives the attachments of an order that succeeded. The message of one that was stopped begins with `failure`.
    async fn run(&self, job: &NewJob, order: &Order, failure: &str) -> Result<Vec<Packed>> {
        let share = || Arc::new(Semaphore::new(self.per_owner));
        let own = lock(&self.by_owner).entry(job.owner.clone()).or_insert_with(share).clone();
        let turn = tokio::time::timeout(self.timeout * 2, async { (own.acquire().await, self.all.acquire().await) });
        let _permits = turn.await.map_err(|_| Fault::Unavailable.error("busy", "too many models wait to be parsed"))?;

        let mut engine = lock(&self.idle).pop().unwrap_or_default();
        let mut finished = engine.order(order, Some(&job.input), drop).await;
        if finished.is_err() {
            // The first crash may have come from outside.
            finished = engine.order(order, Some(&job.input), drop).await;
        }
        engine.shed();
        lock(&self.idle).push(engine);
        let Finished { outcome, attachments, .. } = finished.map_err(|Crash(reason)| {
            tracing::error!(reason, owner = job.owner, "a validator crashed");
            Fault::Invalid.error("crashed", format!("{failure}: {reason}"))
        })?;
        match outcome {
            Outcome::Accepted | Outcome::Replied => Ok(attachments),
            Outcome::Refused(error) => Err(error.into()),
            Outcome::Overran(Diagnostic { code, .. }) => {
                let (time, memory) = (humantime::format_duration(self.timeout), CAPACITY.memory >> 30);
                Err(Fault::Invalid.error(&code, format!("{failure} within {time} and {memory} GiB")))
            }
            outcome => Err(Error::internal(format!("a validator answered {outcome:?}"))),
        }
    }
}
