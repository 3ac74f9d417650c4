//! Logs, estimates and the stream of a monitor as protobuf.

use adaptcheck_check as check;
use futures_util::stream::{BoxStream, StreamExt, TryStreamExt};
use tonic::Streaming;

use super::messages::file_text;
use super::pb::{self, monitor_request::Part, monitor_response::Event};
use super::report::{list, map};
use crate::service::api::Caller;
use crate::service::engine::MonitorEvent;
use crate::service::error::{Error, Fault, Result};
use crate::service::operation::{EstimateFromLogs, LogFile, MonitorLog};

/// The first request has the submission, and the others have the log.
pub async fn monitor(
    caller: Caller,
    mut requests: Streaming<pb::MonitorRequest>,
) -> Result<BoxStream<'static, Result<pb::MonitorResponse>>> {
    let too_large = caller.limits().body_too_large().diagnostic.message;
    // `OutOfRange` is tonic's code for a message that is too large.
    let unreadable = move |status: tonic::Status| match status.code() {
        tonic::Code::OutOfRange => Fault::TooLarge.error("body_too_large", too_large.clone()),
        _ => Error::malformed(format!("the stream broke off: {}", status.message())),
    };
    let Some(Part::Submission(submission)) = requests.message().await.map_err(&unreadable)?.and_then(|it| it.part)
    else {
        return Err(Error::malformed("the first message of a monitor has the submission"));
    };
    let log = requests.map(move |request| match request.map_err(&unreadable)?.part {
        Some(Part::Log(piece)) => Ok(piece),
        Some(Part::Line(line)) => Ok((line + "\n").into_bytes()),
        Some(Part::Submission(_)) | None => {
            Err(Error::malformed("each later message of a monitor has a part of the log"))
        }
    });
    let size = prost::Message::encoded_len(&submission);
    let events = caller.monitor(size, || submission.try_into(), log.fuse()).await?;
    let response = |event| {
        let event = match event {
            MonitorEvent::Started(report) => Event::Started((*report).into()),
            MonitorEvent::Warning(warning) => Event::Warning(warning.into()),
            MonitorEvent::Answers(answers) => Event::Answers(pb::RowAnswers { answers: list(answers) }),
            MonitorEvent::Finished(report) => Event::Finished((*report).into()),
            MonitorEvent::Failed(error) => return Err(error.into()),
        };
        Ok(pb::MonitorResponse { event: Some(event) })
    };
    Ok(events.and_then(move |event| std::future::ready(response(event))).boxed())
}

impl TryFrom<pb::LogFile> for LogFile {
    type Error = Error;

    fn try_from(pb::LogFile { name, source, source_bytes }: pb::LogFile) -> Result<Self> {
        Ok(Self { name, source: file_text("a log", source, source_bytes)?.unwrap_or_default() })
    }
}

impl From<LogFile> for pb::LogFile {
    fn from(LogFile { name, source }: LogFile) -> Self {
        Self { name, source: Some(source), source_bytes: None }
    }
}

impl TryFrom<pb::EstimateFromLogs> for EstimateFromLogs {
    type Error = Error;

    fn try_from(pb::EstimateFromLogs { logs, unknown, confidence, sequential }: pb::EstimateFromLogs) -> Result<Self> {
        if confidence.is_some_and(|level| !level.is_finite()) {
            return Err(Error::malformed("the confidence is not finite"));
        }
        Ok(Self {
            logs: logs.into_iter().map(TryInto::try_into).collect::<Result<_>>()?,
            unknown,
            confidence,
            sequential,
        })
    }
}

impl From<EstimateFromLogs> for pb::EstimateFromLogs {
    fn from(EstimateFromLogs { logs, unknown, confidence, sequential }: EstimateFromLogs) -> Self {
        Self { logs: list(logs), unknown, confidence, sequential }
    }
}

impl TryFrom<pb::MonitorLog> for MonitorLog {
    type Error = Error;

    fn try_from(pb::MonitorLog { log }: pb::MonitorLog) -> Result<Self> {
        Ok(Self { log: log.ok_or_else(|| Error::malformed("the operation has no log"))?.try_into()? })
    }
}

impl From<check::LogReport> for pb::Report {
    fn from(full: check::LogReport) -> Self {
        Self { estimates: map(full.estimates), conformance: full.conformance.map(Into::into), ..full.report.into() }
    }
}

impl From<check::Estimate> for pb::Estimate {
    fn from(check::Estimate { value, lower, upper, observations, level, sequential, .. }: check::Estimate) -> Self {
        Self { value: value.map(|value| value.0), lower: lower.0, upper: upper.0, observations, level, sequential }
    }
}

impl From<check::Influence> for pb::Influence {
    fn from(influence: check::Influence) -> Self {
        Self { constant: influence.constant, spread: influence.spread.0 }
    }
}

impl From<check::Conformance> for pb::Conformance {
    fn from(check::Conformance { rows, runs, violations, first_violations }: check::Conformance) -> Self {
        Self { rows, runs, violations, first_violations: list(first_violations) }
    }
}

impl From<check::RowAnswer> for pb::RowAnswer {
    fn from(check::RowAnswer { line, conforms, results, zones, reason }: check::RowAnswer) -> Self {
        Self { line, conforms, results: list(results), zones: zones.unwrap_or_default(), reason }
    }
}

impl From<check::Outlook> for pb::Outlook {
    fn from(check::Outlook { value, lower, upper, range, error }: check::Outlook) -> Self {
        Self {
            value: value.map(Into::into),
            lower: lower.map(|bound| bound.0),
            upper: upper.map(|bound| bound.0),
            range: range.map(Into::into),
            error: error.map(|error| (*error).into()),
        }
    }
}
