#![no_main]

adaptcheck_fuzz::target!(adaptcheck_fuzz::explicit::with_siblings);
