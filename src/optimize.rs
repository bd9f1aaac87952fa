//! Compares candidates, and chooses among them.

pub(crate) mod control;
pub(crate) mod ranking;
pub(crate) mod run;
pub(crate) mod select;
