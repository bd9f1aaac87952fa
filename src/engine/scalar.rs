//! The scalar back end, or *reference*: one lane at a time, in 64-bit time, written to be read. The
//! other back ends must give exactly the same results.
//!
//! `max_plus`, `marking` and `clocks` hold the three kernels. `path` holds the operations on a
//! `SamplePath` that the last two share. `observer` defines `Observer`, which watches one path, and
//! `Reallocation`, with which an observer changes the candidate on the way.

pub(crate) mod clocks;
pub(crate) mod marking;
pub(super) mod max_plus;
pub(super) mod observer;
pub(super) mod path;
