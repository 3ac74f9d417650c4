//! The progress line of a search, and Ctrl-C.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use adaptcheck_check::Observer;
use adaptcheck_check::search::SearchProgress;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::cli::render::terminal::counted;

static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// The first Ctrl-C ends the search, which then prints its front. A second one ends the program.
extern "C" fn on_interrupt(_: libc::c_int) {
    IS_INTERRUPTED.store(true, Relaxed);
    // SAFETY: `signal` may be called from a handler.
    unsafe { libc::signal(libc::SIGINT, libc::SIG_DFL) };
}

/// It shows only on a terminal.
pub struct SearchLine(ProgressBar);

impl SearchLine {
    pub fn new() -> Self {
        // SAFETY: the handler does only what a handler may.
        unsafe { libc::signal(libc::SIGINT, on_interrupt as extern "C" fn(libc::c_int) as libc::sighandler_t) };
        let style =
            ProgressStyle::with_template("{elapsed}: {wide_msg}").unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(ProgressBar::no_length().with_style(style).with_finish(ProgressFinish::AndClear))
    }

    pub fn show(&self, progress: &SearchProgress) {
        let share = progress.share.map(|share| format!(", {:.1}% done", (share * 1000.0).floor() / 10.0));
        let checked = counted(progress.evaluated, "design");
        self.0.set_message(format!("{checked} checked, {} on the front{}", progress.front, share.unwrap_or_default()));
    }
}

impl Observer for SearchLine {
    fn cancelled(&self) -> bool {
        IS_INTERRUPTED.load(Relaxed)
    }

    fn memory_in_use(&self) -> Option<u64> {
        crate::host::resident_bytes()
    }
}
