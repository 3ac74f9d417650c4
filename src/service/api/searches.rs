//! The calls that only searches have.

use adaptcheck_check::search::SearchReport;
use uuid::Uuid;

use super::{Caller, blocking, missing};
use crate::service::error::Result;
use crate::service::packed::Packed;
use crate::service::record::{Kind, Record};
use crate::service::search::{Allowance, SearchLimits};
use crate::service::submission::Input;

impl Caller {
    /// The JSON of the front so far.
    pub async fn packed_front(&self, id: Uuid) -> Result<Packed> {
        self.api.store.front(&self.owner, id).await?.ok_or_else(|| missing(Kind::Search))
    }

    pub async fn front(&self, id: Uuid) -> Result<SearchReport> {
        let front = self.packed_front(id).await?;
        blocking(move || Ok(front.parse()?)).await
    }

    /// Lets an ended search go on from where it stopped.
    pub async fn resume(&self, id: Uuid, limits: SearchLimits) -> Result<Record> {
        let (caller, input) = (self.clone(), self.input(Kind::Search, id).await?);
        let change = move || {
            let mut input: Input = input.parse()?;
            let settings = input.search.get_or_insert_default();
            settings.evaluations = limits.evaluations.or(settings.evaluations);
            settings.timeout = limits.timeout.or(settings.timeout);
            let allowance = Allowance::new(settings, caller.limits())?;
            Ok((Packed::json(&input), allowance))
        };
        let (input, allowance) = blocking(change).await?;
        let verdict =
            self.api.store.resume(&self.owner, id, &input, allowance, self.max_unfinished(Kind::Search)).await?;
        self.queued_again(Kind::Search, id, verdict).await
    }
}
