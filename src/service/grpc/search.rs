//! Searches and their fronts as protobuf.

use adaptcheck_check::search::{self, Design, Failure, Objective, SearchProgress, SearchReport};

use super::messages::{in_parts, timestamp, variant};
use super::pb;
use super::report::{list, map, twin_enums};
use crate::service::error::{Error, Result};
use crate::service::record::Record;
use crate::service::search::{Search, SearchOptions};

twin_enums! {
    search::Method { Auto, Enumeration, Refinement, Evolution }
    search::Sense { Min, Max }
}

impl TryFrom<pb::SearchOptions> for SearchOptions {
    type Error = Error;

    fn try_from(message: pb::SearchOptions) -> Result<Self> {
        let pb::SearchOptions { maximize, minimize, evaluations, timeout, seed, method } = message;
        let method = variant::<pb::Method, _>("method", method)?.unwrap_or_default();
        Ok(Self { maximize, minimize, evaluations, timeout, seed, method })
    }
}

impl From<SearchOptions> for pb::SearchOptions {
    fn from(SearchOptions { maximize, minimize, evaluations, timeout, seed, method }: SearchOptions) -> Self {
        Self { maximize, minimize, evaluations, timeout, seed, method: pb::Method::from(method).into() }
    }
}

impl From<Record> for pb::Search {
    fn from(record: Record) -> Self {
        let search = Search::from(record);
        let SearchProgress { evaluated, failed, bounded, front, share } = search.progress;
        Self {
            id: search.id.into(),
            state: pb::State::from(search.state).into(),
            name: search.name,
            owner: search.owner,
            priority: search.priority,
            labels: search.labels,
            created_at: Some(timestamp(search.created_at)),
            started_at: search.started_at.map(timestamp),
            finished_at: search.finished_at.map(timestamp),
            progress: Some(pb::SearchProgress { evaluated, failed, bounded, front, share }),
            complete: search.complete,
            error: search.error.map(Into::into),
            warnings: list(search.warnings),
        }
    }
}

impl From<Objective> for pb::SearchObjective {
    fn from(Objective { property, direction }: Objective) -> Self {
        Self { property, direction: pb::Sense::from(direction).into() }
    }
}

impl From<Design> for pb::Design {
    fn from(Design { constants, values, results }: Design) -> Self {
        Self { constants: map(constants), values, results: list(results) }
    }
}

pub fn front_parts(report: SearchReport) -> impl Iterator<Item = pb::FrontPart> {
    let SearchReport { objectives, designs, complete, evaluated, failed, space, variables, method, bounded, failure } =
        report;
    let failed_design =
        |Failure { constants, error }| pb::FailedDesign { constants: map(constants), error: Some(error.into()) };
    let head = pb::FrontPart {
        objectives: list(objectives),
        designs: Vec::new(),
        complete,
        evaluated,
        failed,
        space,
        variables,
        method: pb::Method::from(method).into(),
        bounded,
        failure: failure.map(failed_design),
    };
    std::iter::once(head).chain(in_parts(designs).map(|designs| pb::FrontPart { designs, ..pb::FrontPart::default() }))
}
