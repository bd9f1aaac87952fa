//! Analyses of one candidate or one log, as opposed to comparisons of many candidates.
//!
//! A scenario and options go in (for `discover`, a log). Out comes plain data, which the library
//! returns or `report` prints.
//!
//! - `trace` lists the candidate's sample path, with a row for each visit of a part to a station.
//! - `explain` finds where each station's time goes, and which durations matter most.
//! - `reachable` searches the states that the candidate can reach, for deadlocks and traps.
//! - `discover` writes a scenario from a log, and `table` from a sheet of stations. `ranges` serves both.
//! - `mistakes` finds all the errors of a scenario.
//! - `ending` describes in words why a path ended early.

pub(crate) mod discover;
pub(crate) mod ending;
pub(crate) mod explain;
pub(crate) mod mistakes;
mod ranges;
pub(crate) mod reachable;
pub(crate) mod table;
pub(crate) mod trace;
