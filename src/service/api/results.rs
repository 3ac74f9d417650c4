//! Results that are too large for one message: whole witnesses, and the points of a sweep.

use std::collections::VecDeque;

use adaptcheck_check::{Report, csv};
use futures_util::stream::{self, BoxStream, StreamExt, TryStreamExt};
use uuid::Uuid;

use super::{Caller, Page, blocking, page_size, shutting_down, without_results};
use crate::service::error::{Error, Result};
use crate::service::packed::Packed;
use crate::service::record::{Kind, Place, Point};
use crate::service::store::{Batch, Subscription, Topic, Wanted};

#[derive(Clone, Copy, Default)]
pub struct PointQuery {
    /// The least index.
    pub from: u64,
    pub wanted: Wanted,
    /// Whether to wait for each point in turn until the sweep has ended, instead of skipping those without a result.
    pub follow: bool,
}

impl Caller {
    pub async fn witness(&self, id: Uuid, place: Place) -> Result<Packed> {
        if let Some(whole) = self.api.store.witness(&self.owner, id, place).await? {
            return Ok(whole);
        }
        let job = self.read(Kind::Job, id).await?.job;
        let Some(report) = job.report else { return Err(without_results(&job, "report")) };
        blocking(move || {
            let report: Report = serde_json::from_str(report.get())?;
            let (what, witness) = match place {
                Place::Result(index) => ("result", report.results.get(index as usize).map(|result| &result.witness)),
                Place::Warning(index) => {
                    ("warning", report.warnings.get(index as usize).map(|warning| &warning.witness))
                }
            };
            let witness = witness.ok_or_else(|| Error::not_found(format!("the report has no such {what}")))?;
            witness.as_ref().map(Packed::json).ok_or_else(|| Error::not_found(format!("that {what} has no witness")))
        })
        .await
    }

    /// The names of a sweep's varying constants, and its results in the order of their indices, some at a time.
    pub async fn points(
        &self,
        id: Uuid,
        query: PointQuery,
    ) -> Result<(Vec<String>, BoxStream<'static, Result<Vec<Point>>>)> {
        let news = self.api.store.notifications.subscribe(Topic::Job(id));
        let record = self.read(Kind::Sweep, id).await?;
        let query = PointQuery { follow: query.follow && !record.job.state.has_ended(), ..query };
        let reader = Reader { caller: self.clone(), id, query, news, fetched: VecDeque::new() };
        let points =
            stream::try_unfold(reader, |mut reader| async { Ok(reader.next().await?.map(|points| (points, reader))) });
        Ok((record.swept, self.until_revoked(points)))
    }

    pub async fn page_of_points(
        &self,
        id: Uuid,
        from: u64,
        wanted: Wanted,
        limit: Option<u32>,
    ) -> Result<Page<Point, u64>> {
        let (limit, mut items) = (page_size(limit)? as usize, Vec::new());
        let (_, mut points) = self.points(id, PointQuery { from, wanted, follow: false }).await?;
        while items.len() <= limit
            && let Some(more) = points.try_next().await?
        {
            items.extend(more);
        }
        let more = items.len() > limit;
        items.truncate(limit);
        Ok(Page { next: items.last().filter(|_| more).map(|point| point.index + 1), items })
    }

    /// The results so far, with a row for each point and property.
    pub async fn csv(&self, id: Uuid) -> Result<BoxStream<'static, Result<String>>> {
        let (swept, points) = self.points(id, PointQuery::default()).await?;
        let header = stream::iter([Ok(csv::header(&swept))]);
        let rows = points.and_then(move |points| {
            let swept = swept.clone();
            let row = move |(constants, outcome)| csv::rows(&swept, &constants, &outcome);
            blocking(|| Ok(points.into_iter().map(Point::into_outcome).map(row).collect()))
        });
        Ok(header.chain(rows).boxed())
    }
}

struct Reader {
    caller: Caller,
    id: Uuid,
    query: PointQuery,
    news: Subscription,
    fetched: VecDeque<Batch>,
}

impl Reader {
    async fn next(&mut self) -> Result<Option<Vec<Point>>> {
        while let Some(batch) = self.next_batch().await? {
            let from = std::mem::replace(&mut self.query.from, batch.points.end);
            let wanted = self.query.wanted;
            if batch.failed || wanted != Wanted::Failed {
                let skipped = from.saturating_sub(batch.points.start) as usize;
                let parse = move || {
                    let text = batch.results.unpack()?;
                    let mut points: Vec<Point> =
                        text.lines().skip(skipped).map(serde_json::from_str).collect::<Result<_, _>>()?;
                    points.retain(|point| wanted == Wanted::All || point.has_errors());
                    Ok(points)
                };
                return blocking(parse).await.map(Some);
            }
        }
        Ok(None)
    }

    async fn next_batch(&mut self) -> Result<Option<Batch>> {
        let api = &self.caller.api;
        loop {
            let PointQuery { from, wanted, follow } = self.query;
            if self.fetched.is_empty() {
                // A follower needs every batch, to tell a gap from a run of points that succeeded.
                self.fetched =
                    api.store.batches(self.id, from, if follow { Wanted::All } else { wanted }).await?.into();
            }
            if !follow || self.fetched.front().is_some_and(|batch| batch.points.start <= from) {
                return Ok(self.fetched.pop_front());
            }
            self.fetched.clear();
            if self.caller.read(Kind::Sweep, self.id).await?.job.state.has_ended() {
                self.query.follow = false;
            } else {
                api.closing.run_until_cancelled(self.news.next()).await.ok_or_else(shutting_down)?;
            }
        }
    }
}
