//! Compares candidates, and chooses among them.
//!
//! A scenario and its options go in. A ranking of the candidates comes out, or for `control` a
//! decision for each period. Candidates are always compared on the same input (common random
//! numbers).
//!
//! - `run` replays every candidate for the same length, and ranks them all.
//! - `select` looks for the best candidate in stages, and drops clearly worse ones early.
//! - `control` chooses a candidate for each period of a running plant.
//! - `discover` lends a search to the inference of a scenario from a log or a sheet.
//! - `ranking` orders the candidates and estimates the gains between them.

pub(crate) mod control;
pub(crate) mod discover;
pub(crate) mod ranking;
pub(crate) mod run;
pub(crate) mod select;
