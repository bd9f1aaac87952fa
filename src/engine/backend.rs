//! Names where a replay runs and which algorithm it uses.
//!
//! - `Backend` is the user's choice of hardware: automatic, GPU, CPU vectors or the scalar
//!   reference.
//! - `Kernel` is the simulation algorithm: the max-plus recursion, Marking or Clocks.

/// Where the kernels run. The results are the same on all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// `Simd`, or a hardware GPU for each large stage of a job in which a trial shows it to be faster.
    /// If the GPU fails, the job is finished on the CPU.
    #[default]
    Auto,
    /// Compute shaders on any adapter, a software one too. An error if there is none.
    Gpu,
    /// The CPU's vector lanes.
    Simd,
    /// The plain reference, one candidate at a time.
    Scalar,
}

impl Backend {
    pub(crate) const ALL: [Self; 4] = [Self::Auto, Self::Gpu, Self::Simd, Self::Scalar];

    /// Returns the back end's name on the command line and in results.
    pub const fn name(self) -> &'static str {
        ["auto", "gpu", "simd", "scalar"][self as usize]
    }
}

/// An algorithm that replays candidates. Every back end has all three.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Kernel {
    /// The max-plus recursion, for event graphs.
    MaxPlus,
    /// The Marking Algorithm, for any stations.
    Marking,
    /// The general Marking Algorithm on event clocks, for any net or automaton.
    Clocks,
}
