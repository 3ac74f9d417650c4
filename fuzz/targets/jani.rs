#![no_main]

adaptcheck_fuzz::target!(adaptcheck_fuzz::markov::<adaptcheck_lang::Jani>);
