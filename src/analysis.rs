//! Questions about one candidate, or one log.

pub(crate) mod discover;
pub(crate) mod ending;
pub(crate) mod explain;
pub(crate) mod reachable;
pub(crate) mod trace;
