//! Evaluates the chunks of a search.

use std::io;

use adaptcheck_check::search::Evaluator;
use adaptcheck_check::{Observer, Options};

use super::{Done, Outcome, Watchdog};
use crate::service::packed::Packed;
use crate::service::submission::Input;

/// The `evaluator` is made for the first chunk, and keeps its state spaces for the next.
pub(super) fn evaluate(
    input: &Input,
    evaluator: &mut Option<Evaluator>,
    work: &Packed,
    watchdog: &Watchdog,
) -> io::Result<Done> {
    let settings = input.search.as_ref().ok_or_else(|| io::Error::other("the open input is not that of a search"))?;
    let (chunk, observer) = (work.parse()?, Rearming { watchdog, options: &input.request.options });
    watchdog.arm(observer.options);
    let made = evaluator.take().map_or_else(|| Evaluator::new(&input.request, settings), Ok);
    Ok(match made.and_then(|made| evaluator.insert(made).run(&chunk, &observer)) {
        Ok(outcome) => (Outcome::Replied, vec![Packed::json(&[outcome])]),
        Err(error) => (Outcome::Refused(error), vec![]),
    })
}

/// The time limit is that of each design, and a chunk has many. An engine that asks whether it was cancelled also looks at
/// its clock, so the watchdog only ends one that has stopped asking.
struct Rearming<'a> {
    watchdog: &'a Watchdog,
    options: &'a Options,
}

impl Observer for Rearming<'_> {
    fn cancelled(&self) -> bool {
        self.watchdog.arm(self.options);
        false
    }

    fn memory_in_use(&self) -> Option<u64> {
        self.watchdog.memory_in_use()
    }
}
