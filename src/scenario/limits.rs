//! Limits and key names that the readers of several tables share.

pub(crate) const MAX_PARTS: u32 = 1_000_000_000;

pub(crate) const MAX_REPLICATIONS: u32 = 10_000_000;

pub(super) const RUN_KEYS: &[&str] = &["parts", "warmup", "replications", "seed"];

/// The keys that belong at the top level of the file and nowhere else. `name` is left out, because
/// tables have that key too.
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
    "shifts",
    "crews",
    "transition",
    "tokens",
    "wip",
    "marked",
    "event",
    "states",
    "start",
    "counters",
];
