//! What several parts of a scenario file are checked against.

pub(crate) const MAX_PARTS: u32 = 1_000_000_000;

pub(crate) const MAX_REPLICATIONS: u32 = 10_000_000;

/// The keys of the file itself. Only `name` may also stand in a table.
pub(super) const TOP_KEYS: &[&str] = &[
    "variables",
    "constraints",
    "maximize",
    "minimize",
    "run",
    "resolution",
    "time_unit",
    "count",
    "change",
    "station",
    "blocking",
    "wip_limit",
    "transition",
    "tokens",
    "wip",
    "marked",
    "event",
    "states",
    "start",
    "counters",
];
