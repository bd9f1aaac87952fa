//! The scalar back end, or *reference*: one lane at a time, in 64-bit time, written to be read. The
//! other back ends must give exactly the same results.
//!
//! `max_plus`, `marking` and `clocks` hold the three kernels. The Marking kernel's event list is in
//! `agenda`, and `effects` says what each of its moves changes. `amendments` adds rides, set-ups and pauses to a
//! service. `path` and `draws` hold what it
//! shares with the Clocks kernel. `observer` defines `Observer`, which watches one path, and
//! `Reallocation`, with which an observer changes the candidate on the way.

mod agenda;
mod amendments;
pub(crate) mod clocks;
mod draws;
pub(super) mod effects;
pub(crate) mod marking;
pub(super) mod max_plus;
pub(super) mod observer;
pub(super) mod path;
