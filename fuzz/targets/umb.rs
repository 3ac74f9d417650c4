#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| adaptcheck_fuzz::explicit::archive(bytes));
