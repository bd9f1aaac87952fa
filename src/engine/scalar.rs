//! The plain reference: one candidate at a time, in 64-bit time. The other back ends equal it.

pub(crate) mod clocks;
pub(crate) mod marking;
pub(super) mod max_plus;
pub(super) mod observer;
pub(super) mod path;
