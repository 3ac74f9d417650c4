//! All that depends on the operating system. The engine crates never look at the machine themselves.
//!
//! Each of the two halves has a version for the systems that offer more, and a portable one. The tests compile both.

#[cfg(target_os = "linux")]
mod huge_pages;
#[cfg(target_os = "linux")]
mod machine_linux;
#[cfg(any(not(target_os = "linux"), test))]
mod machine_portable;
#[cfg(all(feature = "service", any(not(unix), test)))]
#[cfg_attr(unix, expect(dead_code, reason = "here it is only compiled"))]
mod processes_portable;
#[cfg(all(feature = "service", unix))]
mod processes_unix;

#[cfg(not(target_os = "linux"))]
pub use machine_portable::*;
#[cfg(all(feature = "service", not(unix)))]
pub use processes_portable::*;
#[cfg(all(feature = "service", unix))]
pub use processes_unix::*;
#[cfg(target_os = "linux")]
pub use {huge_pages::HugePages, machine_linux::*};

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}
