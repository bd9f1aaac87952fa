//! The SIMD back end: the kernels on the CPU's vector units, with the instruction set chosen at run
//! time.
//!
//! - `SimdKernel` is the trait that runs a `PackedKernel` on one group of lanes.
//! - `Group` holds a group's words and history between windows.
//!
//! Each vector element is one lane. Lanes may take different steps, so the kernels use masks in
//! place of branches. `max_plus`, `marking`, `plain` and `clocks` each have a *twin*: a shader of
//! the same name that takes the same steps. `marking` leaves the part of a step that goes lane by
//! lane to `stepper`, `passes` and `amendments`, schedules to `starts`, and crews to `rosters`. `tandem`
//! and `sprint` are fast paths of the max-plus kernel. `vector` and `lanes` hold the basic operations.

mod amendments;
mod clocks;
mod lanes;
mod marking;
mod max_plus;
mod passes;
mod plain;
mod rosters;
pub(super) mod sprint;
mod starts;
mod stepper;
mod tandem;
mod vector;

use fearless_simd::{Level, dispatch};

use super::Job;
use super::lane::Lane;
use super::packed::clocks::Clocks;
use super::packed::marking::Marking;
use super::packed::max_plus::MaxPlus;
use super::packed::{PackedKernel, Row};
use super::termination::Abort;
use crate::error::{Error, Result, quoted};
use crate::input::window::Window;

/// The environment variable that selects a narrower instruction set than the CPU's best, so that
/// the sets can be compared.
const LEVEL_VARIABLE: &str = "MANYPATH_SIMD";

/// A `plain` step looks at every move, so with more than these the general step is as quick.
const MAX_PLAIN_MOVES: usize = 14;

/// Returns the instruction set to use, and its name.
pub(crate) fn level() -> Result<(Level, &'static str)> {
    let best = Level::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    let levels = [
        (best.as_avx512().map(Level::Avx512), "AVX-512"),
        (best.as_avx2().map(Level::Avx2), "AVX2"),
        (best.as_sse4_2().map(Level::Sse4_2), "SSE4.2"),
        (Some(Level::baseline()), "SSE2"),
    ];
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    let levels = [(Some(best), if cfg!(target_arch = "aarch64") { "NEON" } else { "portable" })];

    let present = levels.into_iter().filter_map(|(level, name)| Some((level?, name)));
    let wanted = std::env::var(LEVEL_VARIABLE).unwrap_or_default();
    let suits = |(_, name): &(Level, &str)| wanted.is_empty() || name.eq_ignore_ascii_case(&wanted);
    present.clone().find(suits).ok_or_else(|| {
        let names: Vec<&str> = present.map(|(_, name)| name).collect();
        Error::input(format!(
            "{LEVEL_VARIABLE} is {}, which this CPU does not have",
            quoted(&wanted)
        ))
        .help(format!("unset it, or use one of: {}", names.join(", ")))
    })
}

/// A kernel that has a vector implementation.
pub(super) trait SimdKernel: PackedKernel {
    /// Runs a group until every lane has paused. Of the `lanes`, only the calendars are used.
    fn run(
        &self,
        level: Level,
        lanes: &mut [Lane],
        rows: &mut [Row],
        history: &mut Vec<Row>,
        window: &Window<'_>,
    );
}

impl SimdKernel for Marking<'_> {
    fn run(
        &self,
        level: Level,
        lanes: &mut [Lane],
        rows: &mut [Row],
        history: &mut Vec<Row>,
        window: &Window<'_>,
    ) {
        match self.plain.as_ref().filter(|plain| plain.moves.len() <= MAX_PLAIN_MOVES) {
            Some(plain) => {
                dispatch!(level, simd => plain::run(simd, plain, self.tick_bits, rows, window.words()))
            }
            None if self.crews.is_empty() => {
                dispatch!(level, simd => marking::run::<_, false>(simd, self, lanes, rows, history, window.words()))
            }
            None => {
                dispatch!(level, simd => marking::run::<_, true>(simd, self, lanes, rows, history, window.words()))
            }
        }
    }
}

impl SimdKernel for Clocks<'_> {
    fn run(
        &self,
        level: Level,
        _: &mut [Lane],
        rows: &mut [Row],
        _: &mut Vec<Row>,
        window: &Window<'_>,
    ) {
        dispatch!(level, simd => clocks::run(simd, self, rows, window.words()));
    }
}

impl SimdKernel for MaxPlus<'_> {
    fn run(
        &self,
        level: Level,
        lanes: &mut [Lane],
        rows: &mut [Row],
        history: &mut Vec<Row>,
        window: &Window<'_>,
    ) {
        dispatch!(level, simd => max_plus::run(simd, self, lanes, rows, history, window));
    }
}

/// The words and history of a group of lanes. They are allocated at the group's first window, and
/// freed after its last.
#[derive(Default)]
pub(super) struct Group {
    rows: Vec<Row>,
    history: Vec<Row>,
}

/// Runs a group of lanes as far as the window allows.
pub(super) fn advance(
    job: &Job<'_>,
    level: Level,
    kernel: &impl SimdKernel,
    group: &mut Group,
    lanes: &mut [Lane],
    window: &Window<'_>,
) -> Result<(), Abort> {
    let Group { rows, history } = group;
    let is_new = rows.is_empty();
    rows.resize(kernel.words(), Row::ZERO);
    if is_new {
        *history = kernel.begin(lanes, rows, window)?;
    }
    while kernel.prepare(lanes, rows, window) {
        kernel.run(level, lanes, rows, history, window);
        kernel.collect(lanes, rows, window)?;
    }
    if job.resumes && lanes.iter().all(|lane| lane.termination.is_some()) {
        kernel.save(lanes, rows, history);
    }
    Ok(())
}
