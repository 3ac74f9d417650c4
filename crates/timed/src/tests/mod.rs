//! The checker against a brute-force one on seeded random nets, and the DBMs against sets of points.

mod agreement;
mod dbm;
mod monitor;
mod random;
mod reference;
mod replay;
