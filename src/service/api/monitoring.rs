//! Monitors that follow a log while it is written. Each has an engine process of its own, and nothing is stored.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::stream::{self, BoxStream, Stream, StreamExt};

use super::validation::CAPACITY;
use super::{Api, Caller, blocking, shutting_down};
use crate::service::engine::{Crash, Engine, Finished, MonitorEvent, Order, Outcome};
use crate::service::error::{Error, Fault, Result};
use crate::service::lock;
use crate::service::packed::Packed;
use crate::service::record::Kind;
use crate::service::submission::Submission;

/// The engine gets so many bytes of the log at a time, which bounds the answers that are under way.
const PIECE: usize = 1 << 14;

/// How many monitors each owner has open.
#[derive(Default)]
pub(super) struct Monitors(Mutex<HashMap<Arc<str>, usize>>);

/// The place of one monitor among those that a server allows.
struct Seat {
    api: Arc<Api>,
    owner: Arc<str>,
}

impl Seat {
    /// One owner may have half of the places.
    fn take(Caller { api, owner, .. }: &Caller) -> Result<Self> {
        let most = usize::from(api.limits.max_monitors);
        let mut open = lock(&api.monitors.0);
        if open.values().sum::<usize>() >= most || open.get(owner).is_some_and(|&own| own >= most.div_ceil(2)) {
            let message = format!("this server runs at most {most} monitors at once, and half of them for one owner");
            return Err(Fault::QueueFull.error("too_many_monitors", message));
        }
        *open.entry(owner.clone()).or_default() += 1;
        Ok(Self { api: api.clone(), owner: owner.clone() })
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        let mut open = lock(&self.api.monitors.0);
        open.entry(self.owner.clone()).and_modify(|own| *own -= 1);
        open.retain(|_, own| *own > 0);
    }
}

/// One open monitor. Dropping it kills its process.
struct Watch {
    seat: Seat,
    engine: Engine,
    timeout: Duration,
    log: BoxStream<'static, Result<Vec<u8>>>,
    /// What has come of the log, but has not gone to the engine.
    unsent: VecDeque<u8>,
    events: VecDeque<MonitorEvent>,
}

impl Caller {
    /// Solves a model, and then answers the rows of a `log` that comes in pieces. `read` decodes the submission, which
    /// has `size` bytes.
    pub async fn monitor(
        &self,
        size: usize,
        read: impl FnOnce() -> Result<Submission> + Send + 'static,
        log: impl Stream<Item = Result<Vec<u8>>> + Send + 'static,
    ) -> Result<BoxStream<'static, Result<MonitorEvent>>> {
        let seat = Seat::take(self)?;
        let caller = self.clone();
        let prepare = move || {
            let submission = read()?;
            if submission.operation.is_some() {
                return Err(Error::malformed("the submission of a monitor has no `operation`"));
            }
            let asked = submission.options.timeout.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
            Ok((submission.prepare(Kind::Job, &caller.owner, None, caller.limits())?.job.input, asked))
        };
        let (input, asked) = self.in_turn(size, prepare).await?;
        let timeout = self.limits().max_monitor_step.min(asked.unwrap_or(Duration::MAX));
        let (unsent, events) = (VecDeque::new(), VecDeque::new());
        let mut watch = Watch { seat, engine: Engine::default(), timeout, log: log.boxed(), unsent, events };
        watch.order(&Order::Follow { capacity: CAPACITY, timeout }, input).await?;
        let events = stream::try_unfold(Some(watch), |watch| async {
            let Some(mut watch) = watch else { return Ok(None) };
            let closing = watch.seat.api.closing.clone();
            let event = closing.run_until_cancelled(watch.next()).await.ok_or_else(shutting_down)??;
            let goes_on = !matches!(event, MonitorEvent::Finished(_));
            Ok(Some((event, goes_on.then_some(watch))))
        });
        Ok(self.until_revoked(events))
    }
}

impl Watch {
    async fn next(&mut self) -> Result<MonitorEvent> {
        loop {
            match self.events.pop_front() {
                Some(MonitorEvent::Failed(error)) => return Err(error.into()),
                Some(event) => return Ok(event),
                None => {}
            }
            let piece = self.next_piece().await?;
            self.order(&Order::Feed { capacity: CAPACITY, timeout: self.timeout }, Packed(piece)).await?;
        }
    }

    /// Waits for some of the log, and adds what else is ready. It is empty at the end.
    async fn next_piece(&mut self) -> Result<Vec<u8>> {
        while self.unsent.len() < PIECE {
            let more = match self.unsent.is_empty() {
                true => self.log.next().await,
                false => futures_util::FutureExt::now_or_never(self.log.next()).flatten(),
            };
            let Some(more) = more else { break };
            self.unsent.extend(more?);
        }
        Ok(self.unsent.drain(..PIECE.min(self.unsent.len())).collect())
    }

    async fn order(&mut self, order: &Order, attachment: Packed) -> Result<()> {
        let finished = self.engine.order(order, Some(&attachment), drop).await;
        let Finished { outcome, mut attachments, .. } = finished.map_err(|Crash(reason)| {
            tracing::error!(reason, owner = &*self.seat.owner, "a monitor crashed");
            Fault::Invalid.error("crashed", format!("the monitor failed: {reason}"))
        })?;
        match (outcome, attachments.pop()) {
            (Outcome::Replied, Some(events)) => self.events = blocking(move || Ok(events.parse()?)).await?,
            (Outcome::Refused(error) | Outcome::Overran(error), _) => return Err(error.into()),
            (outcome, _) => return Err(Error::internal(format!("a monitor answered {outcome:?}"))),
        }
        Ok(())
    }
}
