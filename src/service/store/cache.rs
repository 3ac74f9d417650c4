//! The result cache. An entry is a job or a sweep that succeeded, and it is found by two columns.
//!
//! The server writes `cache_key`, which says what was asked and under which limits. The worker writes `engine`, the build
//! that computed the answer, or NULL if the answer is incomplete or several builds shared the work. A server takes only
//! the answers of its own build, so servers and workers of different builds can share a database.

use sqlx::Row;
use uuid::Uuid;

use super::{Admission, NewJob, Result, Store};
use crate::service::labels;
use crate::service::record::Kind;

impl Store {
    /// Stores a finished copy of the newest identical work, if there is any. The copy is no entry itself.
    pub async fn reuse(&self, new: &NewJob) -> Result<Option<Admission>> {
        let text = "SELECT id FROM jobs WHERE owner = $1 AND cache_key = $2 AND state = 'succeeded' AND engine = $3
            ORDER BY id DESC LIMIT 1";
        let find = sql!(self, text, &new.owner, &new.cache_key, &new.build);
        let Some(row) = find.fetch_optional(&self.reader).await? else { return Ok(None) };
        let original: String = row.try_get("id")?;
        let id = Uuid::now_v7();
        let mut transaction = self.writer.begin().await?;
        let copy = "INSERT INTO jobs (id, idempotency_key, fingerprint, labels, priority,
                copy_of, created_at, started_at, finished_at, partly_answered,
                kind, owner, name, state, points, chunk_size, succeeded, swept, input, report, operation, files)
            SELECT $1, $2, $3, $5, $6, id, {now}, {now}, {now}, partly_answered,
                kind, owner, name, state, points, chunk_size, succeeded, swept, input, report, operation, files
            FROM jobs WHERE id = $4 {keep} ON CONFLICT DO NOTHING";
        let copied = sql!(
            self,
            copy,
            id.to_string(),
            new.idempotency_key.as_deref(),
            &new.fingerprint,
            &original,
            labels::encode(&new.labels),
            i64::from(new.priority)
        );
        if copied.execute(&mut transaction).await?.rows_affected() == 0 {
            transaction.rollback().await?;
            return self.recognise(new).await;
        }
        let parts = match new.kind {
            Kind::Job => {
                "INSERT INTO witnesses (job_id, place, witness) SELECT $1, place, witness FROM witnesses WHERE job_id = $2"
            }
            Kind::Sweep | Kind::Search => {
                "INSERT INTO batches (job_id, first_point, last_point, failed, partly_answered, results)
                SELECT $1, first_point, last_point, failed, partly_answered, results FROM batches WHERE job_id = $2"
            }
        };
        sql!(self, parts, id.to_string(), &original).execute(&mut transaction).await?;
        if new.operation.is_some() {
            let files = "INSERT INTO file_parts (job_id, name, part, content)
                SELECT $1, name, part, content FROM file_parts WHERE job_id = $2";
            sql!(self, files, id.to_string(), &original).execute(&mut transaction).await?;
        }
        self.count_outcome(&mut transaction, new.kind, "cached", 0).await?;
        transaction.commit().await?;
        Ok(Some(Admission::Stored(id)))
    }
}
