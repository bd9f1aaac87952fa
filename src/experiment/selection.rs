//! The settings of `select`.

/// How [`select`](crate::select) chooses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Procedure {
    /// With the stated confidence, the choice is within the tolerance of the best.
    Guaranteed,
    /// Algorithm A3 of Xie (1994).
    Ordinal,
    /// A search among neighbours, for spaces too large to list. It cannot claim the best of all.
    Search,
}

impl Procedure {
    /// Its name on the command line and in results.
    pub const fn name(self) -> &'static str {
        ["guaranteed", "ordinal", "search"][self as usize]
    }
}

/// The settings of [`Procedure::Ordinal`], each with its letter in Xie
/// (1994) and its default. Xie's K is [`Options::parts`](crate::Options::parts), which here
/// defaults to 20,000.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ordinal {
    /// L: the parts in a batch (100).
    pub batch: u32,
    /// r: dropping stops once at most this many candidates are left (5).
    pub keep: u32,
    /// J0: the number of batches before any candidate is dropped (9).
    pub first_batches: u32,
    /// L1: the number of batches in each later stage (5).
    pub every: u32,
    /// P0: the least probability that the candidates kept by a stage include the best (0.98).
    pub keep_probability: f64,
}

impl Default for Ordinal {
    fn default() -> Self {
        Self { batch: 100, keep: 5, first_batches: 9, every: 5, keep_probability: 0.98 }
    }
}

/// One step of a [`Selection`](crate::Selection).
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Stage {
    /// The number of candidates that the stage ran.
    pub entered: usize,
    /// The number of candidates left after the stage.
    pub remaining: usize,
    /// The number of parts measured on each candidate.
    pub parts: u64,
}
