//! The scenarios built into the program.

use crate::error::{Error, Result, quoted};

macro_rules! bundle {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../scenarios/", $name, ".toml")))),*]
    };
}

/// Each scenario's name and text.
pub(crate) const BUNDLED: &[(&str, &str)] = bundle![
    "assembly-cell",
    "breakdown-line",
    "cell",
    "cell-shifting",
    "changeover-cell",
    "failing-queue",
    "flow-line-20",
    "flow-line-50",
    "flow-line-128",
    "kanban-1",
    "kanban-2",
    "kanban-3",
    "kanban-4",
    "kanban-cells",
    "kanban-graph",
    "long-line",
    "long-plant",
    "machining-line",
    "observed-line",
    "pallet-loop",
    "stolletz-24",
    "tempelmeier-a",
];

/// The text of the bundled scenario with this name. The name `table` gives a sheet to fill in.
pub fn bundled_scenario(name: &str) -> Result<&'static str> {
    if name == "table" {
        return Ok(include_str!("../../templates/stations.csv"));
    }
    let stem = name.strip_suffix(".toml").unwrap_or(name);
    BUNDLED.iter().find(|(known, _)| *known == stem).map(|(_, text)| *text).ok_or_else(|| {
        Error::input(format!("no bundled scenario is named {}", quoted(name)))
            .suggest(stem, BUNDLED.iter().map(|(known, _)| known).chain(&["table"]))
    })
}
