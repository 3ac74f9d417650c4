//! Runs a search on this machine.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::{Chunk, Evaluator, Outcome, Search, SearchProgress, SearchReport, Settings};
use crate::session::require_valid;
use crate::{Diagnostic, Observer, Request};

/// Searches the designs of a request on its [`threads`](crate::Options::threads), on whose number no result depends.
///
/// `on_batch` hears of the progress. If the `observer` cancels or time runs out, the report has the front so far.
///
/// # Errors
///
/// If the input is bad. A design that is invalid or reaches a limit only counts as failed.
pub fn search(
    request: &Request,
    settings: &Settings,
    observer: &dyn Observer,
    on_batch: &mut dyn FnMut(&SearchProgress),
) -> Result<SearchReport, Diagnostic> {
    require_valid(&request.options)?;
    let allowed = settings.timeout.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let observer = Deadline { observer, started: Instant::now(), allowed };
    let threads =
        request.options.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
    let mut search = Search::new(settings.clone());
    let mut evaluators = Vec::new();
    loop {
        let batch = search.ask();
        if batch.is_empty() {
            return Ok(search.report());
        }
        while evaluators.len() < threads.min(batch.len()) {
            evaluators.push(Evaluator::new(request, settings)?);
        }
        search.tell(run_batch(&mut evaluators, &batch, &observer)?);
        on_batch(&search.progress());
    }
}

fn run_batch(
    evaluators: &mut [Evaluator],
    batch: &[Chunk],
    observer: &dyn Observer,
) -> Result<Vec<Outcome>, Diagnostic> {
    let claimed = AtomicUsize::new(0);
    let work = |evaluator: &mut Evaluator| {
        let indices = std::iter::repeat_with(|| claimed.fetch_add(1, Relaxed)).take_while(|&index| index < batch.len());
        let mut run = |chunk: &Chunk| evaluator.run(chunk, observer).or_else(|error| chunk.lost(error));
        indices.map(|index| (index, run(&batch[index]))).collect::<Vec<_>>()
    };
    let mut outcomes: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = evaluators.iter_mut().take(batch.len()).map(|it| scope.spawn(|| work(it))).collect();
        threads.into_iter().flat_map(|it| it.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))).collect()
    });
    outcomes.sort_by_key(|&(index, _)| index);
    outcomes.into_iter().map(|(_, outcome)| outcome).collect()
}

/// An observer that also cancels once the time is up.
struct Deadline<'a> {
    observer: &'a dyn Observer,
    started: Instant,
    allowed: Option<Duration>,
}

impl Observer for Deadline<'_> {
    fn cancelled(&self) -> bool {
        self.observer.cancelled() || self.allowed.is_some_and(|allowed| self.started.elapsed() > allowed)
    }

    fn memory_in_use(&self) -> Option<u64> {
        self.observer.memory_in_use()
    }
}
