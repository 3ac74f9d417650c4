//! The limits that a server puts on submissions.

use std::time::Duration;

use adaptcheck_check::{Diagnostic, Options};

use super::error::{Error, Fault};
use super::submission::{JobOptions, NewLimits};
use crate::arguments::parse_size;

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Limits")]
pub struct Limits {
    /// The largest request body or gRPC message
    #[arg(long, env = "ADAPTCHECK_MAX_BODY", value_name = "SIZE", default_value = "64MiB", value_parser = parse_size)]
    pub max_body: u64,
    /// The most points in a sweep
    #[arg(long, env = "ADAPTCHECK_MAX_POINTS", value_name = "N", default_value_t = 1_000_000)]
    pub max_points: u32,
    /// The most unfinished jobs of one owner
    #[arg(long, env = "ADAPTCHECK_MAX_QUEUED_JOBS", value_name = "N", default_value_t = 10_000)]
    pub max_queued_jobs: u64,
    /// The most unfinished sweeps and searches of one owner
    #[arg(long, env = "ADAPTCHECK_MAX_QUEUED_SWEEPS", value_name = "N", default_value_t = 100)]
    pub max_queued_sweeps: u64,
    /// The longest that a job, a search, or a point of a sweep may run
    #[arg(long, env = "ADAPTCHECK_MAX_TIME", value_name = "TIME", default_value = "24h", value_parser = parse_duration)]
    pub max_time: Duration,
    /// The most memory that a job may ask for
    #[arg(long, env = "ADAPTCHECK_MAX_MEMORY", value_name = "SIZE", default_value = "256GiB", value_parser = parse_size)]
    pub max_memory: u64,
    /// The most threads that a job may ask for
    #[arg(long, env = "ADAPTCHECK_MAX_THREADS", value_name = "N", default_value_t = 128)]
    pub max_threads: u32,
    /// The most steps or decisions that a stored witness lists
    #[arg(long, env = "ADAPTCHECK_MAX_WITNESS", value_name = "N", default_value_t = 1_000_000)]
    pub max_witness: u32,
    /// The most bytes of all files that one job writes
    #[arg(long, env = "ADAPTCHECK_MAX_OUTPUT", value_name = "SIZE", default_value = "1GiB", value_parser = parse_size)]
    pub max_output: u64,
    /// The longest that parsing a submission, or a call that is not queued, may take
    #[arg(long, env = "ADAPTCHECK_MAX_VALIDATION", value_name = "TIME", default_value = "10s", value_parser = parse_duration)]
    pub max_validation: Duration,
    /// How many submissions are parsed at once, each in a process that may take 2 GiB
    #[arg(long, env = "ADAPTCHECK_VALIDATORS", value_name = "N", default_value_t = 8, value_parser = clap::value_parser!(u16).range(1..))]
    pub validators: u16,
    /// How many gRPC streams may monitor a log at once, each in a process that may take 2 GiB
    #[arg(long, env = "ADAPTCHECK_MAX_MONITORS", value_name = "N", default_value_t = 8)]
    pub max_monitors: u16,
    /// The longest that such a monitor may take to solve its model, or to answer a piece of its log
    #[arg(long, env = "ADAPTCHECK_MAX_MONITOR_STEP", value_name = "TIME", default_value = "5m", value_parser = parse_duration)]
    pub max_monitor_step: Duration,
}

impl Limits {
    pub fn body_too_large(&self) -> Error {
        let message = format!("the request has more than the {} bytes that this server allows", self.max_body);
        Fault::TooLarge.error("body_too_large", message)
    }

    /// The options that a job runs with. A limit that it leaves open is the server's.
    pub fn apply(&self, asked: &JobOptions) -> Result<Options, Diagnostic> {
        let precision = asked.precision.unwrap_or(Options::default().precision);
        if !(precision > 0.0 && precision < 1.0) {
            return Err(Diagnostic::new("invalid_option", "`precision` must lie between 0 and 1"));
        }
        Ok(Options {
            engine: asked.engine.unwrap_or_default(),
            precision,
            threads: Some(within("threads", asked.threads, 1, self.max_threads)? as usize),
            max_states: asked.max_states.map(|states| within("max_states", Some(states), 1, u64::MAX)).transpose()?,
            max_tokens: asked.max_tokens,
            max_memory: Some(within("max_memory", asked.max_memory, 1, self.max_memory)?),
            timeout: Some(within("timeout", asked.timeout, 1e-9, self.max_time.as_secs_f64())?),
            witness_limit: within("witness_limit", asked.witness_limit, 0, self.max_witness)? as usize,
        })
    }

    /// The time that work may take which asks for so many `seconds`.
    pub fn time(&self, seconds: Option<f64>) -> Result<Duration, Diagnostic> {
        within("timeout", seconds, 1e-9, self.max_time.as_secs_f64()).map(Duration::from_secs_f64)
    }

    /// Puts the limits that a retry asks for into the options of its sweep.
    pub fn change(&self, options: &mut Options, asked: NewLimits) -> Result<(), Diagnostic> {
        let NewLimits { timeout, max_memory, max_states, max_tokens, threads } = asked;
        self.apply(&JobOptions { timeout, max_memory, max_states, max_tokens, threads, ..JobOptions::default() })?;
        options.timeout = timeout.or(options.timeout);
        options.max_memory = max_memory.or(options.max_memory);
        options.max_states = max_states.or(options.max_states);
        options.max_tokens = max_tokens.or(options.max_tokens);
        options.threads = threads.map(|threads| threads as usize).or(options.threads);
        Ok(())
    }
}

fn within<T: PartialOrd + std::fmt::Display>(name: &str, asked: Option<T>, least: T, most: T) -> Result<T, Diagnostic> {
    match asked {
        None => Ok(most),
        Some(asked) if asked > most => Err(Diagnostic::new(
            "option_too_large",
            format!("`{name}` is {asked}, but this server allows at most {most}"),
        )),
        Some(asked) if asked >= least => Ok(asked),
        Some(_) => Err(Diagnostic::new("invalid_option", format!("`{name}` must be above 0"))),
    }
}

/// Reads seconds, or a time with units such as `90m` or `30days`.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let duration = match text.parse() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => humantime::parse_duration(text).ok(),
    };
    let sensible = |duration: &Duration| duration.as_secs() < 1 << 32;
    duration.filter(sensible).ok_or("expected seconds, or a time such as 90m or 30days".into())
}

pub fn parse_long_duration(text: &str) -> Result<Duration, String> {
    Some(parse_duration(text)?).filter(|duration| duration.as_secs() >= 1).ok_or("expected at least a second".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_read_with_their_units() {
        assert_eq!(
            ["0.5", "2m", "1day"].map(parse_duration),
            [500, 120_000, 86_400_000].map(|ms| Ok(Duration::from_millis(ms)))
        );
        for bad in ["", "-1", "3 parsecs", "1é", "nan", "1e400"] {
            assert!(parse_duration(bad).is_err(), "{bad}");
        }
    }
}
