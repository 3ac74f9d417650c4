//! An allocator that asks Linux for huge pages.

use std::alloc::{GlobalAlloc, Layout, System};

const LARGE: usize = 4 << 20;
const PAGE: usize = 4096;

/// The system's allocator, with huge pages for large blocks. State spaces are read at random, and with small
/// pages much of the time goes to page faults and to misses of the address cache.
pub struct HugePages;

fn advise(block: *mut u8, size: usize) -> *mut u8 {
    if size >= LARGE && !block.is_null() {
        // The range takes in the block's header, so that its mapping stays one piece and can grow in place.
        let offset = block.addr() % PAGE;
        // SAFETY: the advice changes no content, and its failure does no harm.
        unsafe { libc::madvise(block.wrapping_sub(offset).cast(), size + offset + 8, libc::MADV_HUGEPAGE) };
    }
    block
}

// SAFETY: every call is passed on to `System` unchanged.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advise(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advise(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        advise(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}
