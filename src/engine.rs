//! Replays one input through many candidate layouts, and returns what it measured on each.
//!
//! A `Job` goes in, and one `Tally` for each candidate comes out. All candidates read the same
//! draws (common random numbers). Time is a whole number of ticks, and the tallies are the same on
//! every back end: scalar, SIMD and GPU.
//!
//! # The life cycle of a replay
//!
//! 1. The caller gives a **`Job`** (model, input, candidates, run length) to `Engine::replay`.
//! 2. A **`Plan`** sorts the candidates by kernel. The fast max-plus recursion takes those that it
//!    can. The others take the Marking kernel (stations) or the Clocks kernel (nets, automata).
//! 3. Each kernel's candidates are cut into **`Tile`**s that fit in memory. The tiles are replayed
//!    one after another.
//! 4. A tile draws a **`Window`** (defined in `input`): the stretch of each input stream that is in
//!    memory. So memory does not grow with the length of the run.
//! 5. The tile has one **`Lane`** for each candidate in each replication. Its lanes share the
//!    window.
//! 6. The **kernel** simulates each lane until it has counted all its parts, cannot go on, or
//!    reaches the end of the window. The host (the CPU code around the kernel) then decides whether
//!    the lane has terminated. While any lane has not, the tile draws the next window and the
//!    kernel runs again.
//! 7. The lanes' batches are added up into one **`Tally`** for each candidate.
//!
//! If a tile outgrows a kernel's 32-bit clock or its room for a queue, the tile is run again with
//! another kernel or with more room.
//!
//! # Types
//!
//! | Type | What it is for |
//! |---|---|
//! | `Job` | Describes one replay: model, input, candidates and run length |
//! | `Length` | The run length: warm-up, parts, replications and batches |
//! | `Hooks` | Reports progress, and lets a deadline or an interrupt stop the replay |
//! | `Timings`, `Phase` | Wall-clock time spent in each phase of a replay, for `bench` |
//! | `Backend` | The user's choice of where to run: auto, GPU, SIMD or scalar |
//! | `Engine` | A back end that is ready to replay jobs |
//! | `Auto` | Decides for each replay between the CPU's engine and a GPU's |
//! | `Kernel` | Names a simulation algorithm: max-plus, Marking or Clocks |
//! | `Plan` | Says which kernel each candidate takes |
//! | `Recursion` | The max-plus recursion for candidates that share a firing order |
//! | `Timetable`, `Firings` | Which stations fire in each cycle of a recursion, and with what draws |
//! | `Journal` | The times of the recursion's entries and exits, until a batch can be closed |
//! | `Tile` | The candidates whose lanes are replayed together |
//! | `TileRequirements` | The memory and layout that a kernel and back end need of a tile |
//! | `WindowPlanner` | Chooses which positions of each stream the next window holds |
//! | `Lane` | One candidate in one replication: its progress and measurements |
//! | `Reading` | A lane's count of parts, and the tick of the last of them |
//! | `Occupancy` | Running totals for work in process, lead time, loss and marked time |
//! | `OccupancyMeter` | A lane's `Occupancy` now, at its last count and at its batch's start |
//! | `Sums` | The totals of one batch |
//! | `Tally` | One candidate's result: `Sums` by batch, steps and any `Anomaly` |
//! | `State` | A network at one moment: clock, counters and services |
//! | `Service` | One part on a server: its finish time and route code |
//! | `SamplePath` | A `State`, plus all else that is needed to continue the simulation |
//! | `SavedState` | The kernel state that one lane keeps between windows or replays |
//! | `Checkpoint` | What a job keeps between replays, so that its lanes can resume |
//! | `KernelExit` | Why one call of a kernel returned a lane to the host |
//! | `Termination` | Why one lane ended |
//! | `Anomaly` | Why a candidate has no figures: a deadlock or a runaway net |
//! | `Abort` | Why a whole tile was given up |
//! | `DeadlockAnalysis` | Works out what can still happen from a `State`, to detect deadlock |
//! | `Deadlock` | A cycle of stations that wait for each other, and when it formed |
//! | `Observer` | Is told of every event on one scalar path, and may steer the path |
//! | `Reallocation` | An observer's change of candidate in the middle of a path |
//! | `PathResult` | How one observed path ended, and what was measured on it |
//!
//! # Files
//!
//! - What to run: `job`, `length`, `hooks`, `backend`, `auto`, `checkpoint`.
//! - The life cycle: `replay`, `plan`, `tile`, `window_planner`, `lane`, `state`, `tally`,
//!   `timings`.
//! - The host's side of the recursion: `recursion`, `timetable`, `firings`, `journal`, `measure`.
//! - How a lane ends: `termination`, `stopping`, `deadlock`, `runaway`.
//! - The back ends: `scalar` (the reference; read it first), `simd` and `gpu`. The last two share
//!   the 32-bit layout in `packed`. Each of these four modules lists its own types.
//! - One path, event by event, for an observer: `follow`, `served`.

mod auto;
mod backend;
mod checkpoint;
mod deadlock;
mod firings;
mod follow;
pub(crate) mod gpu;
mod hooks;
mod job;
mod journal;
mod lane;
mod length;
mod measure;
mod packed;
mod plan;
mod recursion;
mod replay;
mod runaway;
mod scalar;
mod served;
pub(crate) mod simd;
#[cfg(test)]
mod stand_in;
mod state;
mod stopping;
mod tally;
mod termination;
mod tile;
mod timetable;
mod timings;
mod window_planner;

pub(crate) use self::auto::Auto;
pub use self::backend::{Backend, Kernel};
pub(crate) use self::checkpoint::Checkpoint;
pub(crate) use self::follow::PathResult;
pub(crate) use self::hooks::Hooks;
pub(crate) use self::job::{FIRST_PILOT, Job};
pub(crate) use self::length::{Length, MAX_BATCHES};
pub(crate) use self::packed::LANES;
pub(crate) use self::replay::Engine;
pub(crate) use self::runaway::MAX_UNCOUNTED_FIRINGS;
pub(crate) use self::scalar::observer::{Observer, Reallocation};
pub(crate) use self::state::{NEVER, Service, State};
pub(crate) use self::tally::{Sums, Tally};
pub(crate) use self::termination::{Anomaly, Termination};
pub(crate) use self::timings::{Phase, Timings};
