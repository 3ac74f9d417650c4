//! The machine's memory and name, on macOS, Windows and the other systems that sysinfo knows.

use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

/// The memory that this process holds.
pub fn resident_bytes() -> Option<u64> {
    let (pid, mut system) = (sysinfo::get_current_pid().ok()?, System::new().ok()?);
    let only_memory = ProcessRefreshKind::nothing().with_memory();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[pid]), false, only_memory);
    Some(system.process(pid)?.memory())
}

/// The memory of the machine.
pub fn total_bytes() -> Option<u64> {
    let mut system = System::new().ok()?;
    system.refresh_memory();
    Some(system.total_memory()).filter(|&bytes| bytes > 0)
}

#[cfg(feature = "service")]
pub fn name() -> String {
    System::host_name().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_memory_of_the_process_counts_what_it_has_written() {
        let block = std::hint::black_box(vec![1_u8; 64 << 20]);
        assert!((block.len() as u64..total_bytes().unwrap()).contains(&resident_bytes().unwrap()));
        #[cfg(feature = "service")]
        assert_eq!(name(), crate::host::name());
    }
}
