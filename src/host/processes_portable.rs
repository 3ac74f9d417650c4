//! Processes, signals and files where there is no Unix. `processes_unix` says what each function is for.

use std::fs::OpenOptions;
use std::io;
use std::path::PathBuf;
use std::process::Command;

pub fn executable() -> io::Result<PathBuf> {
    std::env::current_exe()
}

pub fn isolate(command: &mut Command) {
    // Windows needs this one variable to load its libraries.
    command.env_clear().envs(std::env::var_os("SystemRoot").map(|value| ("SystemRoot", value)));
    #[cfg(windows)]
    {
        const CREATE_NEW_PROCESS_GROUP: u32 = 0x200;
        std::os::windows::process::CommandExt::creation_flags(command, CREATE_NEW_PROCESS_GROUP);
    }
}

/// A child in a group of its own gets no interrupt, and there is no other signal.
pub fn defer_to_parent() {}

/// There is no low limit to raise.
pub fn allow_many_files() {}

/// The file gets the permissions of its folder.
pub fn private_file() -> OpenOptions {
    OpenOptions::new()
}

pub struct StopSignals;

impl StopSignals {
    pub fn listen() -> io::Result<Self> {
        Ok(Self)
    }

    pub async fn any(&mut self) {
        self.interrupt().await;
    }

    pub async fn interrupt(&mut self) {
        // A process without a console is never interrupted.
        if tokio::signal::ctrl_c().await.is_err() {
            std::future::pending().await
        }
    }
}
