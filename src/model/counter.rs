//! Counters: the whole numbers that make up the state of every model.

/// An index into a network's counters.
pub(crate) type Counter = usize;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum CounterKind {
    Free,
    Waiting,
    Space,
    Cards,
    Tokens,
    /// Nothing ever gives to it. Its running out is an end and not a deadlock.
    Supply,
}

/// Rounds without the call that `round` is on baseline x86, which shows among a million candidates.
pub(super) fn whole(count: f64) -> i32 {
    (count + 0.5f64.copysign(count)) as i32
}
