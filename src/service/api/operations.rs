//! Jobs that work on the submission of an earlier one, the files that they write, and calls that are not queued.

use std::time::Duration;

use futures_util::stream::{self, BoxStream};
use serde::de::DeserializeOwned;
use uuid::Uuid;

use super::{Caller, blocking, missing, without_results};
use crate::service::call::Call;
use crate::service::error::{Error, Result};
use crate::service::operation::Operation;
use crate::service::record::{Kind, Record, State, StoredFile};
use crate::service::submission::Submission;

impl Caller {
    /// Queues a job that has the model, properties, constants and limits of the job `id`, and another operation.
    pub async fn derive(&self, id: Uuid, operation: Operation, wait: Duration) -> Result<Record> {
        let submission = Submission { operation: Some(operation), ..self.submission(Kind::Job, id).await? };
        self.submit(Kind::Job, submission.model.source.len(), || Ok(submission), None, wait).await
    }

    /// A file that a job wrote, a part at a time.
    pub async fn file(&self, id: Uuid, name: &str) -> Result<(StoredFile, BoxStream<'static, Result<Vec<u8>>>)> {
        let job = self.read(Kind::Job, id).await?.job;
        if job.state != State::Succeeded {
            return Err(without_results(&job, "files"));
        }
        let file = job.files.into_iter().find(|file| file.name == name);
        let file = file.ok_or_else(|| Error::not_found("the job has no such file"))?;
        let (store, name) = (self.api.store.clone(), file.name.clone());
        let parts = stream::try_unfold((0, file.bytes), move |(number, bytes_left)| {
            let (store, name) = (store.clone(), name.clone());
            async move {
                if bytes_left == 0 {
                    return Ok(None);
                }
                // A part is missing if the job was deleted meanwhile.
                let part = store.file_part(id, &name, number).await?.ok_or_else(|| missing(Kind::Job))?;
                let bytes = blocking(move || Ok(part.unpack_bytes()?)).await?;
                let next = (number + 1, bytes_left.saturating_sub(bytes.len() as u64));
                Ok(Some((bytes, next)))
            }
        });
        Ok((file, self.until_revoked(parts)))
    }

    /// Answers a call about a model. `read` decodes the request, which has `size` bytes. Nothing is stored.
    pub async fn call<T: DeserializeOwned + Send + 'static>(
        &self,
        size: usize,
        read: impl FnOnce() -> Result<(Submission, Call)> + Send + 'static,
    ) -> Result<T> {
        let caller = self.clone();
        let prepare = move || {
            let (submission, call) = read()?;
            Ok((submission.prepare(Kind::Job, &caller.owner, None, caller.limits())?.job, call))
        };
        let (job, call) = self.in_turn(size, prepare).await?;
        let answer = self.api.validators.answer(&job, call).await?;
        blocking(move || Ok(answer.parse()?)).await
    }
}
