//! Results as text, CSV, JSON and HTML.

pub(crate) mod advice;
pub(crate) mod bench;
pub(crate) mod check;
pub(crate) mod control;
pub(crate) mod destination;
pub(crate) mod explanation;
pub(crate) mod format;
pub(crate) mod headline;
pub(crate) mod html;
pub(crate) mod ranking;
pub(crate) mod reachability;
