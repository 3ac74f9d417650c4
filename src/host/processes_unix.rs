//! Processes, signals and files on Unix.

use std::fs::OpenOptions;
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use tokio::signal::unix::{Signal, SignalKind, signal};

/// The file of the running program. Through /proc, it is still this program after an upgrade has replaced its file.
pub fn executable() -> io::Result<PathBuf> {
    if cfg!(target_os = "linux") { Ok("/proc/self/exe".into()) } else { std::env::current_exe() }
}

/// Keeps the environment, which may hold passwords, and the terminal's interrupt away from a child.
pub fn isolate(command: &mut Command) {
    command.arg0("adaptcheck").process_group(0).env_clear();
}

/// Leaves it to the parent to act on a request to stop, and makes this process the first to go when memory runs out.
pub fn defer_to_parent() {
    for signal in [libc::SIGTERM, libc::SIGINT] {
        // SAFETY: ignoring a signal installs no handler.
        unsafe { libc::signal(signal, libc::SIG_IGN) };
    }
    if cfg!(target_os = "linux") {
        std::fs::write("/proc/self/oom_score_adj", "1000").ok();
        std::fs::write("/proc/self/comm", "adaptcheck").ok();
    }
}

/// Each client holds a file. Under the usual soft limit of 1,024, enough of them would leave none for a job's pipes.
pub fn allow_many_files() {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: both calls only use the structure that they are given.
    unsafe {
        if libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) == 0 {
            libc::setrlimit(libc::RLIMIT_NOFILE, &libc::rlimit { rlim_cur: limit.rlim_max, ..limit });
        }
    }
}

/// Options that create a file which only its owner can read.
pub fn private_file() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.mode(0o600);
    options
}

/// The signals that ask this process to stop.
pub struct StopSignals {
    terminate: Signal,
    interrupt: Signal,
}

impl StopSignals {
    pub fn listen() -> io::Result<Self> {
        Ok(Self { terminate: signal(SignalKind::terminate())?, interrupt: signal(SignalKind::interrupt())? })
    }

    /// Returns at SIGTERM or at an interrupt.
    pub async fn any(&mut self) {
        tokio::select! {
            _ = self.terminate.recv() => {}
            _ = self.interrupt.recv() => {}
        }
    }

    pub async fn interrupt(&mut self) {
        self.interrupt.recv().await;
    }
}
