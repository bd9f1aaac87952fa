//! Counters: the whole numbers that make up the state of every model.

/// An index into a network's counters.
pub(crate) type Counter = usize;

/// What a counter counts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum CounterKind {
    /// A station's idle servers.
    Free,
    /// The parts in a queue.
    Waiting,
    /// The room that is left for parts at a station.
    Space,
    /// The unused cards of a kanban stage, or of the `wip_limit`.
    Cards,
    /// The members of a crew who are free.
    Crew,
    /// A net's place or sum of places, an amount that differs between candidates, or the rest of a batch.
    Tokens,
    /// A finite stock that is never refilled. Running out of it is a normal end, not a deadlock.
    Supply,
    /// A number that never changes, and that shapes the order of parts: the size of a lot or a batch.
    Setting,
}

/// Rounds to the nearest whole number. `f64::round` is a function call on baseline x86, and its
/// cost is noticeable with a million candidates.
pub(super) fn whole(count: f64) -> i32 {
    (count + 0.5f64.copysign(count)) as i32
}
